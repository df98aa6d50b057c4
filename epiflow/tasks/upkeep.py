"""Keeping a workspace tidy. The caller holds the store's lock."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from uuid import UUID

from prefect import get_client, runtime
from prefect.exceptions import ObjectNotFound
from prefect.states import Crashed

from epiflow.outputs.tracking import Run
from epiflow.project import Project
from epiflow.store.members import MemberCache
from epiflow.store.workspace import Workspace
from epiflow.tasks.results import forecasts_of
from epiflow.tasks.snapshots import observations_of

log = logging.getLogger(__name__)


@contextmanager
def upkeep(project: Project, run: Run) -> Iterator[None]:
    """Around a run. One that is killed cannot say so: it leaves a note, by which the next closes its records."""
    workspace = Workspace(project.paths.workspace)
    if killed := workspace.recall("running").get("flow_run"):
        log.info("The last run was killed. Its finished work is kept.")
        workspace.sweep()
        run.close_killed(killed)
        with get_client(sync_client=True) as client, suppress(ObjectNotFound, ValueError):
            if (state := client.read_flow_run(UUID(killed)).state) and state.is_running():
                client.set_flow_run_state(killed, Crashed(message="Its process was killed."), force=True)
    workspace.note("running", flow_run=str(runtime.flow_run.id))
    try:
        yield
        _compact(project, workspace)
    finally:
        with suppress(OSError):
            workspace.note("running")


def _compact(project: Project, workspace: Workspace) -> None:
    """Merge small files, unless another command is reading them: then a later run does it."""
    MemberCache(workspace).compact()
    with workspace.lock("readers", wait=False) as alone:
        if alone:
            forecasts_of(project).compact()
            for name in project.signals:
                observations_of(project, name).compact()
