"""The project's schedule on one machine: a Prefect server, a deployment, and a runner that follows it."""

import asyncio
import re
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast
from uuid import UUID

import tzlocal
from prefect import get_client, settings
from prefect.client.schemas.schedules import CronSchedule
from prefect.deployments.runner import EntrypointType
from prefect.exceptions import TerminationSignal
from prefect.runner import Runner
from prefect.schedules import Cron

from epiflow.commands.inputs import choose_lineup
from epiflow.errors import ProjectError, WorkspaceError
from epiflow.flows import deployed
from epiflow.flows.runtime import prefect_server
from epiflow.project import Project
from epiflow.runtime.prefect_server import OwnServer
from epiflow.store.disks import private_folder
from epiflow.store.workspace import Workspace

_POLL_SECONDS = 5


def serve(project: Project, port: int, announce: Callable[[str], object], **options: Any) -> None:
    """Refresh now, which catches up on any time that this was not running, and then on schedule until stopped."""
    zone = project.timezone or tzlocal.get_localzone_name() or "UTC"
    try:
        CronSchedule(cron=project.schedule, timezone=zone)
    except ValueError:
        raise ProjectError(
            f'{project.paths.file.name}: "schedule" is "{project.schedule}", which is neither a time such as "07:30" '
            'nor a cron line such as "30 7 * * 1-5".'
        ) from None
    for each in project.each_target():
        choose_lineup(each, options.get("models"))
    paths = project.paths
    parameters = options | {"project": str(paths.file), "data": str(paths.data), "workspace": str(paths.workspace)}
    parameters |= {"target": paths.chosen} if paths.chosen else {}

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with Workspace(paths.workspace).lock("serve", wait=False) as alone, suppress(KeyboardInterrupt, TerminationSignal):
        if not alone:
            raise WorkspaceError(f"Another `epiflow serve` is using {paths.workspace}. Stop that one first.")
        with prefect_server(project, port) as own, _password_file(project, own) as sign_in:
            name = re.sub(r"[/%&<>]", "-", project.name)  # Prefect refuses these
            runner = Runner(name=name, limit=1, query_seconds=_POLL_SECONDS)
            deployment = runner.add_flow(
                deployed.refresh,
                name=name,
                schedule=Cron(project.schedule, timezone=zone),
                parameters=parameters,
                entrypoint_type=EntrypointType.MODULE_PATH,
            )
            with get_client(sync_client=True) as client:
                client.create_flow_run_from_deployment(cast(UUID, deployment))
            announce(
                f'Refreshing {project.name} now, and then on "{project.schedule}" ({zone}). Ctrl-C stops it.\n'
                f"Runs: {settings.get_current_settings().ui_url}{sign_in}\nReport: {paths.report}"
            )
            asyncio.run(runner.start())


@contextmanager
def _password_file(project: Project, server: OwnServer | None) -> Iterator[str]:
    """Yields how to sign in. Others may read a service's log, so only a terminal is shown the password."""
    if not server:
        yield ""
        return
    file = private_folder(project.paths.workspace) / "password.txt"
    file.touch(0o600)
    file.write_text(server.password + "\n", encoding="utf-8")
    try:
        shown = f", {server.password}," if sys.stdout.isatty() else ""
        yield f"\nIts password{shown} is in {file}"
    finally:
        file.unlink(missing_ok=True)
