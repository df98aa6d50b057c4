"""MLflow's UI on a workspace, on loopback only."""

import os
import secrets
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from urllib.parse import quote

from epiflow.errors import ProjectError, WorkspaceError
from epiflow.project import Project
from epiflow.runtime.lifetime import start_apart, stop
from epiflow.runtime.ports import HOST, answers, require_free
from epiflow.store.workspace import Workspace
from epiflow.tracking.queued_runs import open_experiment, record_queued_runs
from epiflow.tracking.stores import local_uri, remote_uri
from epiflow.tracking.ui_app import PARENT, SECRET
from epiflow.tracking.views import save_overviews, saved_views


@contextmanager
def serve_ui(project: Project, port: int) -> Iterator[tuple[dict[str, str], Callable[[], object]]]:
    """Yields the addresses of the project's pages, and a function that waits until the server is stopped."""
    if remote_uri():
        raise ProjectError("Runs go to MLFLOW_TRACKING_URI: open that, or unset it to see the workspace's.")
    if not (project.paths.workspace / "mlflow").exists():
        raise WorkspaceError(f"{project.paths.workspace} has no runs yet. Run `epiflow forecast` first.")
    require_free(port)

    workspace = Workspace(project.paths.workspace)
    experiment = open_experiment(workspace, project.name)
    save_overviews(experiment)
    secret = secrets.token_urlsafe(16)
    runs = f"http://{HOST}:{port}/?secret={secret}#/experiments/{experiment.id}/runs?workflowType=machine_learning"
    pages = {title: f"{runs}&viewStateShareKey={quote(key)}" for key, title in saved_views(experiment).items()}
    log_file = workspace.folder("mlflow") / "ui.log"
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--host", HOST, "--port", str(port)]
    command += ["--backend-store-uri", local_uri(workspace), "--workers", "1", "--app-name", "epiflow"]
    command += ["--uvicorn-opts=--no-access-log"]  # which would show the secret
    settings = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", **os.environ, PARENT: str(os.getpid()), SECRET: secret}
    with log_file.open("wb") as output:
        server = start_apart(command, cwd=log_file.parent, env=settings, stdout=output, stderr=output)
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)

    def wait() -> None:
        while server.poll() is None:  # on Windows, Ctrl-C cannot end one long wait
            time.sleep(0.5)
            record_queued_runs(workspace)

    try:
        with suppress(KeyboardInterrupt):
            while not answers(port):
                if server.poll() is not None:
                    raise WorkspaceError(f"MLflow's server did not start. {log_file} says why.")
                time.sleep(0.2)
            yield pages, wait
    finally:
        stop(server)
