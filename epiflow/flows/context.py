"""What every flow has around it: a Prefect server, the store and its locks, and an MLflow run with its warnings."""

import inspect
import logging
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, ParamSpec, TypeVar
from uuid import UUID

from prefect import Flow, get_client, runtime
from prefect.exceptions import ObjectNotFound, ParameterTypeError
from prefect.logging.handlers import APILogHandler
from prefect.states import Crashed

from epiflow.errors import EpiflowError, ProjectError
from epiflow.flows.pruning import prune
from epiflow.flows.runtime import prefect_server
from epiflow.pipeline.notify import tell_of_kill, telling_of_failure
from epiflow.project import Project, load_project
from epiflow.store.space import needing_space
from epiflow.store.store import Store
from epiflow.store.workspace import Workspace
from epiflow.tracking.runs import Run, start_run

log = logging.getLogger(__name__)

P = ParamSpec("P")
R = TypeVar("R")

ProjectLike = Project | Path | str

for _engine in ("prefect.flow_runs", "prefect.task_runs"):  # a user's mistake is a message, and no traceback
    logging.getLogger(_engine).addFilter(
        lambda line: not (line.exc_info and isinstance(line.exc_info[1], EpiflowError))
    )


def as_project(project: ProjectLike) -> Project:
    if not isinstance(project, ProjectLike):
        hint = "For a DataFrame, use `epiflow.predict` or `epiflow.backtest`."
        raise ProjectError(f"A {type(project).__name__} is neither a project nor its file. {hint}")
    return project if isinstance(project, Project) else load_project(project)


class _ProjectFlow(Flow):
    """A flow that finds its project from its arguments, so that its server can start in the workspace."""

    locate: Callable[[dict[str, Any]], Project]

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        given = dict(zip(inspect.signature(self.fn).parameters, args, strict=False)) | kwargs
        try:
            project = self.locate(given)
            watch = telling_of_failure(project) if self.name == "epiflow-refresh" else nullcontext()
            with watch, needing_space(project.paths.workspace), prefect_server(project):
                return super().__call__(*args, **kwargs)
        except ParameterTypeError as error:
            wrong = re.search(r"- (\w+)\S*: Input (.*)", str(error))
            words = wrong and f"`{wrong[1]}` is {given.get(wrong[1])!r}, but it {wrong[2]}."
            raise ProjectError(words or str(error)) from None
        except EpiflowError as error:
            raise error.with_traceback(None) from error.__cause__


def flow_in(locate: Callable[[dict[str, Any]], Project]) -> Callable[[Callable[P, R]], Flow[P, R]]:
    """A decorator for a flow whose project `locate` finds from its arguments by name."""

    def decorate(function: Callable[P, R]) -> Flow[P, R]:
        flow = _ProjectFlow(function, name=f"epiflow-{function.__name__}", persist_result=False)
        flow.locate = locate
        return flow

    return decorate


def project_flow(function: Callable[P, R]) -> Flow[P, R]:
    """A decorator for a flow that has a `project` parameter."""
    return flow_in(lambda given: as_project(given.get("project")))(function)  # type: ignore[arg-type]


@contextmanager
def writing(project: ProjectLike, name: str) -> Iterator[tuple[Store, Run]]:
    """For a flow that adds to the store. It waits for any other that does.

    A run that is killed cannot say so: it leaves a note, by which the next closes its records.
    """
    workspace = Workspace((project := as_project(project)).paths.workspace)
    with needing_space(workspace.root), workspace.lock("store"):
        killed = workspace.recall("running").get("flow_runs", [])
        workspace.note("running", flow_runs=[*killed, str(runtime.flow_run.id)])
        try:
            with _tracked(workspace, project, name) as run:
                workspace.sweep()
                if killed and name == "refresh":
                    tell_of_kill(project)
                while killed:
                    _close_killed(run, killed.pop())
                yield (store := Store(project, workspace)), run
                store.compact()
                prune(store, run)
        finally:
            with suppress(OSError):
                workspace.note("running", flow_runs=killed)


@contextmanager
def reading(project: ProjectLike, name: str, **params: object) -> Iterator[tuple[Store, Run]]:
    """For a flow that only reads the store. Its lock keeps files from being merged under it."""
    workspace = Workspace((project := as_project(project)).paths.workspace)
    with workspace.lock("readers"), _tracked(workspace, project, name, **params) as run:
        yield Store(project, workspace), run


def _close_killed(run: Run, flow_run: str) -> None:
    log.info("The last run was killed. Its finished work is kept.")
    run.close_killed(flow_run)
    with get_client(sync_client=True) as client, suppress(ObjectNotFound, ValueError):
        if (state := client.read_flow_run(UUID(flow_run)).state) and state.is_running():
            client.set_flow_run_state(flow_run, Crashed(message="Its process was killed."), force=True)


class _Warnings(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.texts: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.texts.append(f"{record.getMessage()}\n{getattr(record, 'trace', '')}")

    def record(self, run: Run) -> None:
        if self.texts:
            run.log_text("warnings.txt", "".join(self.texts))
            run.tag(warnings=len(self.texts))


@contextmanager
def _tracked(workspace: Workspace, project: Project, name: str, **params: object) -> Iterator[Run]:
    """The flow run's MLflow run. Whatever epiflow warns of meanwhile goes to it and to Prefect's log."""
    logger, warnings = logging.getLogger("epiflow"), _Warnings()
    with ExitStack() as stack:
        for handler in (warnings, APILogHandler(logging.INFO)):
            logger.addHandler(handler)
            stack.callback(logger.removeHandler, handler)
        tags = {"command": name, "prefect_flow_run": str(runtime.flow_run.id)}
        run = stack.enter_context(start_run(workspace, project.name, name, tags))
        stack.callback(warnings.record, run)
        run.log_params(project.model_dump(include={"target", "frequency", "horizon", "total"}) | params)
        run.log_json("project.json", project.model_dump(mode="json"))
        yield run
