"""MLflow's UI on a workspace, on loopback only."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from epiflow.errors import ProjectError, WorkspaceError
from epiflow.project import Project
from epiflow.runtime.ports import HOST, answers, require_free
from epiflow.store.workspace import Workspace
from epiflow.tracking.runs import LEADERBOARD, LEADERBOARD_TAG
from epiflow.tracking.stores import local_experiment, local_uri, remote_uri


@contextmanager
def serve_ui(project: Project, port: int) -> Iterator[tuple[dict[str, str], Callable[[], object]]]:
    """Yields the addresses of the project's pages, and a function that waits until the server is stopped."""
    if remote_uri():
        raise ProjectError("Runs go to MLFLOW_TRACKING_URI: open that, or unset it to see the workspace's.")
    if not (project.paths.workspace / "mlflow").exists():
        raise WorkspaceError(f"{project.paths.workspace} has no runs yet. Run `epiflow forecast` first.")
    require_free(port)

    workspace = Workspace(project.paths.workspace)
    client, experiment, _ = local_experiment(workspace, project.name)
    runs = f"http://{HOST}:{port}/#/experiments/{experiment}/runs?workflowType=machine_learning"
    pages = {"All runs": runs}
    if LEADERBOARD_TAG in client.get_experiment(experiment).tags:
        pages["The latest scores, best model first"] = f"{runs}&viewStateShareKey={LEADERBOARD}"
    log = workspace.folder("mlflow") / "ui.log"
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--host", HOST, "--port", str(port)]
    with log.open("w") as output:
        server = subprocess.Popen(
            [*command, "--backend-store-uri", local_uri(workspace), "--workers", "1"],
            cwd=log.parent,
            env={"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", **os.environ},
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    for stop in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, stop):
            signal.signal(getattr(signal, stop), signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            while not answers(port):
                if server.poll() is not None:
                    raise WorkspaceError(f"MLflow's server did not start. {log} says why.")
                time.sleep(0.2)
            yield pages, server.wait
    finally:
        with suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGTERM) if hasattr(os, "killpg") else server.terminate()
        server.wait()
