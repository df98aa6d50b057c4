"""What every flow needs around it: a Prefect server, an MLflow run, and a record of its warnings."""

import inspect
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from prefect import Flow, get_client, runtime, settings
from prefect.client.schemas.filters import (
    TaskRunFilter,
    TaskRunFilterStartTime,
    TaskRunFilterState,
    TaskRunFilterStateType,
)
from prefect.client.schemas.objects import StateType
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogHandler, APILogWorker
from prefect.utilities.asyncutils import run_coro_as_sync

from epiflow.errors import WorkspaceError
from epiflow.flows.server import OwnServer
from epiflow.outputs.mlflow_stores import local_experiment, remote_uri
from epiflow.outputs.tracking import Run, start_run
from epiflow.project import Project, load_project
from epiflow.store.space import needing_space
from epiflow.store.workspace import Workspace, whole_database
from epiflow.tasks.upkeep import upkeep

log = logging.getLogger(__name__)

P = ParamSpec("P")
R = TypeVar("R")

ProjectLike = Project | Path | str


def as_project(project: ProjectLike) -> Project:
    return project if isinstance(project, Project) else load_project(project)


class _ProjectFlow(Flow):
    """A flow that finds its project from its arguments, so that its server can start in the workspace."""

    locate: Callable[[dict[str, Any]], Project]

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        project = self.locate(dict(zip(inspect.signature(self.fn).parameters, args, strict=False)) | kwargs)
        with needing_space(project.paths.workspace), prefect_server(project):
            return super().__call__(*args, **kwargs)


def flow_in(locate: Callable[[dict[str, Any]], Project]) -> Callable[[Callable[P, R]], Flow[P, R]]:
    """A decorator for a flow whose project `locate` finds from its arguments by name."""

    def decorate(function: Callable[P, R]) -> Flow[P, R]:
        flow = _ProjectFlow(function, name=f"epiflow-{function.__name__}", persist_result=False)
        flow.locate = locate
        return flow

    return decorate


def project_flow(function: Callable[P, R]) -> Flow[P, R]:
    """A decorator for a flow that has a `project` parameter."""
    return flow_in(lambda given: as_project(given["project"]))(function)


@contextmanager
def prefect_server(project: Project, port: int | None = None) -> Iterator[None]:
    """Use the server that Prefect's settings name, or else one in the workspace: with `port`, a lasting one."""
    if settings.get_current_settings().api.url and (port or _answers()):
        if port and not _answers():
            raise WorkspaceError("Prefect's server at PREFECT_API_URL does not answer. Start it, or unset that.")
        yield
        return
    if settings.get_current_settings().api.url:
        log.warning("Prefect's server at PREFECT_API_URL does not answer, so this run is recorded in the workspace.")
    workspace = Workspace(project.paths.workspace)
    with ExitStack() as stack:
        # Two first starts would both create the database.
        with workspace.lock("prefect"), whole_database(workspace.folder("prefect") / "prefect.db"):
            server = stack.enter_context(OwnServer(workspace, port))
            if not remote_uri():
                local_experiment(workspace, project.name)  # slow too, so do it meanwhile
            address = server.wait()
        ours: dict[Any, object] = {"api.url": f"{address}/api", "ui_url": address, "home": server.home}
        stack.enter_context(settings.temporary_settings(ours))
        stack.callback(_settle, datetime.now(UTC))
        yield


def _answers() -> bool:
    with get_client(sync_client=True, httpx_settings={"timeout": 10}) as client:
        return client.api_healthcheck() is None


def _settle(since: datetime) -> None:
    """Task states and logs travel in the background: let them arrive before the server stops.

    Tasks from before `since` belong to a run that was killed, and will never finish.
    """

    async def drain() -> None:
        for service in (APILogWorker, EventsWorker):
            if waiting := service.drain_all(timeout=30, at_exit=False):
                await waiting  # type: ignore[misc]

    run_coro_as_sync(drain())
    unfinished = TaskRunFilter(
        state=TaskRunFilterState(type=TaskRunFilterStateType(any_=[StateType.PENDING, StateType.RUNNING])),
        start_time=TaskRunFilterStartTime(after_=since),  # type: ignore[arg-type]
    )
    deadline = time.monotonic() + 3
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline and client.read_task_runs(task_run_filter=unfinished, limit=1):
            time.sleep(0.1)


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
def _tracked(project: Project, name: str, **params: object) -> Iterator[Run]:
    """The flow run's MLflow run. Whatever epiflow warns of meanwhile goes to it and to Prefect's log."""
    logger, warnings = logging.getLogger("epiflow"), _Warnings()
    handlers = [warnings, APILogHandler(logging.INFO)]
    with ExitStack() as stack:
        for handler in handlers:
            logger.addHandler(handler)
            stack.callback(logger.removeHandler, handler)
        tags = {"command": name, "prefect_flow_run": str(runtime.flow_run.id)}
        run = stack.enter_context(start_run(Workspace(project.paths.workspace), project.name, name, tags))
        stack.callback(warnings.record, run)
        run.log_params(project.model_dump(include={"target", "frequency", "horizon", "total"}) | params)
        run.log_json("project.json", project.model_dump(mode="json"))
        yield run


@contextmanager
def writing(project: Project, name: str) -> Iterator[Run]:
    """The run of a flow that adds to the store. It waits for any other that does."""
    workspace = Workspace(project.paths.workspace)
    with needing_space(workspace.root), workspace.lock("store"), _tracked(project, name) as run, upkeep(project, run):
        yield run


@contextmanager
def reading(project: Project, name: str, **params: object) -> Iterator[Run]:
    """The run of a flow that only reads the store. Its lock keeps files from being merged under it."""
    with Workspace(project.paths.workspace).lock("readers"), _tracked(project, name, **params) as run:
        yield run
