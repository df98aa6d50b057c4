"""What every flow has around it: a Prefect server, the store and its locks, and an MLflow run with its warnings."""

import functools
import inspect
import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, ParamSpec, TypeVar
from uuid import UUID

from prefect import Flow, get_client, runtime
from prefect.artifacts import create_link_artifact
from prefect.exceptions import ObjectNotFound, ParameterTypeError
from prefect.logging.handlers import APILogHandler
from prefect.states import Crashed

from epiflow.commands.context import FlowRun, ProjectLike, as_project, flow_run, tracked
from epiflow.commands.notifications import notify_of_kill, notifying_of_failure
from epiflow.errors import EpiflowError, ProjectError
from epiflow.flows.prefect_internals import forgetting_results, note_flow_run
from epiflow.flows.pruning import prune
from epiflow.flows.runtime import prefect_server
from epiflow.project import Project
from epiflow.store.space import needing_space
from epiflow.store.store import Store, open_stores
from epiflow.store.workspace import Workspace
from epiflow.tracking.runs import Run

log = logging.getLogger(__name__)

P = ParamSpec("P")
R = TypeVar("R")

for _engine in ("prefect.flow_runs", "prefect.task_runs"):  # a user's mistake is a message, and no traceback
    logging.getLogger(_engine).addFilter(
        lambda line: not (line.exc_info and isinstance(line.exc_info[1], EpiflowError))
    )


class _ProjectFlow(Flow):
    """A flow that finds its project from its arguments, so that its server can start in the workspace."""

    locate: Callable[[dict[str, Any]], Project]
    notifies = False

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        given = dict(zip(inspect.signature(self.fn).parameters, args, strict=False)) | kwargs
        try:
            project = self.locate(given)
            watch = notifying_of_failure(project, given.get("models")) if self.notifies else nullcontext()
            with watch, needing_space(project.paths.workspace), prefect_server(project), forgetting_results():
                return super().__call__(*args, **kwargs)
        except ParameterTypeError as error:
            wrong = re.search(r"- (\w+)\S*: Input (.*)", str(error))
            words = wrong and f"`{wrong[1]}` is {given.get(wrong[1])!r}, but it {wrong[2]}."
            raise ProjectError(words or str(error)) from None
        except EpiflowError as error:
            raise error.with_traceback(None) from error.__cause__


def flow_in(locate: Callable[[dict[str, Any]], Project], name: str = "") -> Callable[[Callable[P, R]], Flow[P, R]]:
    """A decorator for a flow whose project `locate` finds from its arguments. Its `name` is its function's."""

    def decorate(function: Callable[P, R]) -> Flow[P, R]:
        @functools.wraps(function)
        def in_flow(*args: P.args, **kwargs: P.kwargs) -> R:
            note_flow_run()
            outer = flow_run.set(FlowRun(str(runtime.flow_run.id), APILogHandler(logging.INFO), _link_report))
            try:
                return function(*args, **kwargs)
            finally:
                flow_run.reset(outer)

        flow = _ProjectFlow(in_flow, name=f"epiflow-{name or function.__name__}", persist_result=False)
        flow.locate = locate
        return flow

    return decorate


def project_flow(function: Callable[P, R], name: str = "") -> Flow[P, R]:
    """A decorator for a flow that has a `project` parameter."""
    return flow_in(lambda given: as_project(given.get("project")), name)(function)  # type: ignore[arg-type]


def notifying(flow: Flow[P, R]) -> Flow[P, R]:
    """A decorator for a `project_flow` whose failures go to the project's `[notify]`, even before it starts."""
    assert isinstance(flow, _ProjectFlow)
    flow.notifies = True
    return flow


@contextmanager
def writing(project: ProjectLike, name: str, notify: bool = False) -> Iterator[tuple[list[Store], Run]]:
    """The targets' locked stores and an MLflow run, for a flow that adds to them. It waits for any other that does.

    A run that is killed cannot say so: it leaves a note, by which the next closes its records and may `notify`.
    """
    project = as_project(project)
    workspace = Workspace(project.paths.workspace)
    with needing_space(workspace.root), workspace.lock("store"):
        killed = workspace.recall("running").get("flow_runs", [])
        workspace.note("running", flow_runs=[*killed, str(runtime.flow_run.id)])
        try:
            with tracked(workspace, project, name) as run:
                workspace.sweep()
                if killed and notify:
                    notify_of_kill(project)
                while killed:
                    _close_killed(run, killed.pop())
                stores = open_stores(project, workspace)
                yield stores, run
                stores[0].compact()
                prune(stores[0], run)
        finally:
            with suppress(OSError):
                workspace.note("running", flow_runs=killed)


def _link_report(run: Run, out: Path) -> None:
    link = run.address_of("report.html") or out.resolve().as_uri()
    create_link_artifact(link, "The report", key="epiflow-report", description=f"Also in the MLflow run {run.id}.")


def _close_killed(run: Run, killed: str) -> None:
    log.info("The last run was killed. Its finished work is kept.")
    run.close_killed(killed)
    with get_client(sync_client=True) as client, suppress(ObjectNotFound, ValueError):
        if (state := client.read_flow_run(UUID(killed)).state) and state.is_running():
            client.set_flow_run_state(killed, Crashed(message="Its process was killed."), force=True)
