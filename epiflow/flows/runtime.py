"""The Prefect server that a flow talks to."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import httpx
from packaging.version import Version
from prefect import get_client, settings
from prefect.client.base import ServerType
from prefect.client.schemas import filters
from prefect.client.schemas.sorting import FlowRunSort
from prefect.exceptions import ObjectNotFound

from epiflow.errors import WorkspaceError
from epiflow.flows.prefect_internals import drain_events
from epiflow.network import without_proxy
from epiflow.project import Project
from epiflow.runtime.empty_databases import from_empty_copy, whole_database
from epiflow.runtime.prefect_server import OwnServer, own_server
from epiflow.store.workspace import Workspace
from epiflow.tracking.queued_runs import open_experiment
from epiflow.tracking.stores import remote_uri

log = logging.getLogger(__name__)

_MOST_PRUNED = 50  # flow runs at a time, so that a long history holds no morning up
_OLDEST_SERVER = Version("3.6.14")  # the first to take the greeting with which a client opens the stream of events


@contextmanager
def prefect_server(project: Project, port: int | None = None) -> Iterator[OwnServer | None]:
    """Use the server that Prefect's settings name, or else one of our own: with `port`, a lasting one."""
    url = settings.get_current_settings().api.url
    with without_proxy(url):
        if url and _answers():
            yield None
            return
    if url and port:
        raise WorkspaceError("Prefect's server at PREFECT_API_URL does not answer. Start it, or unset that.")
    if url:
        log.warning("Prefect's server at PREFECT_API_URL does not answer, so this run is recorded in the workspace.")
    workspace = Workspace(project.paths.workspace)
    with ExitStack() as stack:
        home = workspace.prefect_home
        database = home / "prefect.db"
        # Two first starts would both create the database.
        with workspace.lock("prefect"), whole_database(database, "flow_run"), from_empty_copy(database):
            server = stack.enter_context(own_server(home, port))
            server.begin()
            if not remote_uri():
                open_experiment(workspace, project.name)  # slow too, so do it meanwhile
            address = server.wait()
        ours: dict[Any, object] = {
            settings.PREFECT_API_URL: f"{address}/api",
            settings.PREFECT_API_AUTH_STRING: server.password,
            settings.PREFECT_UI_URL: address,
            settings.PREFECT_HOME: home,
        }
        told = [project.notify.url, project.notify.bulletin_url] if project.notify else []
        urls = [remote_uri(), *told, *(each.url for each in project.feeds.values())]
        stack.enter_context(without_proxy(address, others=[os.path.expandvars(url) for url in urls if url]))
        stack.enter_context(settings.temporary_settings(ours))
        stack.callback(drain_events)  # the server records them as it stops
        yield server


def _answers() -> bool:
    """Whether the server at PREFECT_API_URL is up. One that refuses us is set up wrongly, which is an error."""
    at = "Prefect's server at PREFECT_API_URL"
    try:
        with get_client(sync_client=True, httpx_settings={"timeout": 10}) as client:
            if not isinstance(down := client.api_healthcheck(), httpx.HTTPStatusError | None):
                return False
            if down and down.response.is_server_error:
                return False
            client.read_flows(limit=1)
            if client.server_type != ServerType.CLOUD:  # which has no version, and takes every client
                _require_version(Version(client.api_version()))
            return True
    except httpx.HTTPStatusError as error:
        if (status := error.response.status_code) >= httpx.codes.INTERNAL_SERVER_ERROR:
            return False
        fix = "Set PREFECT_API_AUTH_STRING or PREFECT_API_KEY" if status in (401, 403) else "Check that it ends in /api"
        raise WorkspaceError(f"{at} answers {status}. {fix}, or unset PREFECT_API_URL.") from None
    except httpx.TransportError:
        return False
    except (ValueError, TypeError, RuntimeError):
        raise WorkspaceError(f"{at} is no Prefect 3. Correct that variable, or unset it.") from None


def _require_version(version: Version) -> None:
    """Prefect's own check lets an early 3 pass, with which tasks go unrecorded and deployments crash."""
    if version < _OLDEST_SERVER or version.major != _OLDEST_SERVER.major:
        raise WorkspaceError(
            f"Prefect's server at PREFECT_API_URL is version {version}, and epiflow needs a Prefect "
            f"{_OLDEST_SERVER.major} server, {_OLDEST_SERVER} or later.\nNothing was run. Use such a server, or unset "
            "that variable to record runs in the workspace."
        )


def prune_flow_runs(workspace: Workspace, kept: int) -> int:
    """Delete old flow runs, and count them. A team's server, or another workspace's, is left alone."""
    if settings.get_current_settings().home != workspace.prefect_home:
        return 0
    begun = filters.FlowRunFilter(start_time=filters.FlowRunFilterStartTime(is_null_=False))
    with get_client(sync_client=True) as client:
        old = client.read_flow_runs(
            flow_run_filter=begun, sort=FlowRunSort.START_TIME_DESC, offset=kept, limit=_MOST_PRUNED
        )
        for run in old:
            own = filters.ArtifactFilter(flow_run_id=filters.ArtifactFilterFlowRunId(any_=[run.id]))
            with suppress(ObjectNotFound):
                for artifact in client.read_artifacts(artifact_filter=own):
                    client.delete_artifact(artifact.id)
                client.delete_flow_run(run.id)
    return len(old)
