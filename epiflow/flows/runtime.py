"""The Prefect server that a flow talks to."""

import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from typing import Any

from prefect import get_client, settings
from prefect.client.schemas import filters
from prefect.client.schemas.objects import StateType
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.utilities.asyncutils import run_coro_as_sync

from epiflow.errors import WorkspaceError
from epiflow.project import Project
from epiflow.runtime.prefect_server import OwnServer
from epiflow.store.workspace import Workspace, whole_database
from epiflow.tracking.stores import local_experiment, remote_uri

log = logging.getLogger(__name__)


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
            server = stack.enter_context(OwnServer(workspace.folder("prefect"), port))
            if not remote_uri():
                local_experiment(workspace, project.name)  # slow too, so do it meanwhile
            address = server.wait()
        ours: dict[Any, object] = {"api.url": f"{address}/api", "ui_url": address, "home": server.home}
        stack.enter_context(settings.temporary_settings(ours))
        stack.callback(_flush_events, datetime.now(UTC))
        yield


def _answers() -> bool:
    with get_client(sync_client=True, httpx_settings={"timeout": 10}) as client:
        return client.api_healthcheck() is None


def _flush_events(since: datetime) -> None:
    """Task states and logs travel in the background: let them arrive before the server stops.

    Tasks from before `since` belong to a run that was killed, and will never finish.
    """

    async def drain() -> None:
        for service in (APILogWorker, EventsWorker):
            if waiting := service.drain_all(timeout=30, at_exit=False):
                await waiting  # type: ignore[misc]

    run_coro_as_sync(drain())
    unfinished = filters.TaskRunFilter(
        state=filters.TaskRunFilterState(
            type=filters.TaskRunFilterStateType(any_=[StateType.PENDING, StateType.RUNNING])
        ),
        start_time=filters.TaskRunFilterStartTime(after_=since),  # type: ignore[arg-type]
    )
    deadline = time.monotonic() + 3
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline and client.read_task_runs(task_run_filter=unfinished, limit=1):
            time.sleep(0.1)
