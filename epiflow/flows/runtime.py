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

from epiflow.flows.server import TemporaryServer
from epiflow.outputs.tracking import Run, open_experiment, start_run
from epiflow.project import Project, load_project
from epiflow.store.workspace import Workspace

P = ParamSpec("P")
R = TypeVar("R")

ProjectLike = Project | Path | str


def as_project(project: ProjectLike) -> Project:
    return project if isinstance(project, Project) else load_project(project)


class _ProjectFlow(Flow):
    """A flow that finds its project from its arguments, so that its server can start in the workspace."""

    locate: Callable[[dict[str, Any]], Project]

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        with prefect_server(self.locate(dict(zip(inspect.signature(self.fn).parameters, args, strict=False)) | kwargs)):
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
def prefect_server(project: Project) -> Iterator[None]:
    """Use the server that Prefect's settings name, or else a temporary one in the workspace."""
    if settings.get_current_settings().api.url:
        yield
        return
    workspace = Workspace(project.paths.workspace)
    with ExitStack() as stack:
        with workspace.lock("prefect"):  # two first starts would both create the database
            server = stack.enter_context(TemporaryServer(workspace))
            open_experiment(workspace, project.name)  # slow too, so do it meanwhile
            address = server.wait()
        stack.enter_context(settings.temporary_settings({"api.url": address, "home": server.home}))
        stack.callback(_settle, datetime.now(UTC))
        yield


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


@contextmanager
def tracked(project: Project, name: str, **params: object) -> Iterator[Run]:
    """The flow run's MLflow run. Whatever epiflow warns of meanwhile goes to it and to Prefect's log."""
    logger, warnings = logging.getLogger("epiflow"), _Warnings()
    handlers = [warnings, APILogHandler(logging.WARNING)]
    with start_run(Workspace(project.paths.workspace), project.name, name) as run:
        run.tag(command=name, prefect_flow_run=runtime.flow_run.id)
        run.log_params(project.model_dump(include={"target", "frequency", "horizon", "total"}) | params)
        run.log_json("project.json", project.model_dump(mode="json"))
        for handler in handlers:
            logger.addHandler(handler)
        try:
            yield run
        finally:
            for handler in handlers:
                logger.removeHandler(handler)
            if warnings.texts:
                run.log_text("warnings.txt", "".join(warnings.texts))
                run.tag(warnings=len(warnings.texts))
