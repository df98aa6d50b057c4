"""Opening MLflow: the workspace's own SQLite store, or the one that MLFLOW_TRACKING_URI names."""

import logging
import os
import shutil
import sqlite3
import subprocess
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from epiflow.errors import WorkspaceError
from epiflow.files import drafted, sqlite_url
from epiflow.runtime.empty_databases import whole_database
from epiflow.store.workspace import Workspace
from epiflow.tracking.mlflow_internals import move_artifacts, server_version

if TYPE_CHECKING:
    from mlflow import MlflowClient

log = logging.getLogger(__name__)

_OLDEST_SERVER = 3  # the major version that brought logged models
_DEFAULTS = {
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    # MLflow's own would hold a forecast up for four minutes, or for a quarter of an hour if the server hangs.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
}


class Experiment(NamedTuple):
    client: "MlflowClient"
    id: str
    remote: bool


def remote_uri() -> str | None:
    return os.environ.get("MLFLOW_TRACKING_URI") or None


def local_uri(workspace: Workspace) -> str:
    return sqlite_url(_database(workspace))


def artifacts_folder(workspace: Workspace) -> Path:
    return workspace.folder("mlflow") / "artifacts"


def _database(workspace: Workspace) -> Path:
    return workspace.folder("mlflow") / "mlflow.db"


def experiment_name(project: str) -> str:
    return os.environ.get("MLFLOW_EXPERIMENT_NAME") or project


def remote_experiment(name: str) -> Experiment | None:
    """On the team's server, or None if that is too old. Then nothing is written there, and a warning says why."""
    uri = remote_uri() or ""
    client = _client(uri)
    client.get_experiment_by_name(name)  # first, so that a server that hangs is waited for only once
    if (version := server_version(uri)) and version.major < _OLDEST_SERVER:
        _warn_of_old_server(uri, str(version))
        return None
    return Experiment(client, _find_or_create(client, name, None), True)


@cache  # once, though a command may have several runs
def _warn_of_old_server(uri: str, version: str) -> None:
    log.warning(
        f"MLflow at MLFLOW_TRACKING_URI is version {version}, and epiflow needs {_OLDEST_SERVER}.0 or later, so runs "
        "are recorded in the workspace. Upgrade that server, or unset the variable and run `epiflow ui`."
    )


def local_experiment(workspace: Workspace, name: str) -> Experiment:
    with _opening(workspace) as client:
        return Experiment(client, _find_or_create(client, name, _local_artifacts(workspace)), False)


def local_client(workspace: Workspace) -> "MlflowClient":
    with _opening(workspace) as client:
        return client


@contextmanager
def _opening(workspace: Workspace) -> Iterator["MlflowClient"]:
    """The first call creates the database."""
    database = _database(workspace)
    with workspace.lock("mlflow"), whole_database(database, "runs"):
        try:
            if database.exists():  # MLflow would retry a damaged one for minutes
                with closing(sqlite3.connect(database, timeout=30)) as connection:
                    connection.execute("SELECT count(*) FROM sqlite_master")
            yield _upgraded_client(workspace, database)
        except WorkspaceError:
            raise
        except Exception as error:
            raise WorkspaceError(
                f"{database} cannot be used: {str(error).splitlines()[0].rstrip('.')}.\nRestore it from a backup, or "
                "move it away to start a new list of runs. No data or forecast is in it."
            ) from error


def _upgraded_client(workspace: Workspace, database: Path) -> "MlflowClient":
    """A later MLflow refuses an earlier one's database until it is migrated. That is done on a copy."""
    try:
        return _client(local_uri(workspace))
    except Exception as error:
        if "out-of-date database schema" not in str(error):
            raise
    with drafted(database.parent) as draft:
        shutil.copyfile(database, draft)
        command = [sys.executable, "-P", "-m", "mlflow", "db", "upgrade", sqlite_url(draft)]
        upgrade = subprocess.run(command, capture_output=True)
        if upgrade.returncode and b"locate revision" in upgrade.stderr:
            raise WorkspaceError(
                f"A newer MLflow has written {database}. Upgrade MLflow (pip install --upgrade mlflow), or move that "
                "file away to start a new list of runs. No data or forecast is in it."
            )
        if upgrade.returncode:
            raise RuntimeError("MLflow could not migrate it to its present version")
        with closing(sqlite3.connect(draft)) as new, closing(sqlite3.connect(database)) as old:
            new.backup(old)  # one transaction, which MLflow's open connection sees too
    return _client(local_uri(workspace))


def _client(uri: str) -> "MlflowClient":
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)

    import mlflow

    for library in ("mlflow", "alembic"):
        logging.getLogger(library).setLevel(logging.WARNING)
    logging.getLogger("mlflow.store").setLevel(logging.CRITICAL)  # it logs the traceback of what it also raises
    logging.getLogger("mlflow.utils.environment").setLevel(logging.ERROR)  # it misses pip in uv's environments
    return mlflow.MlflowClient(uri)


def _find_or_create(client: "MlflowClient", name: str, artifacts: str | None) -> str:
    experiment = client.get_experiment_by_name(name)
    if experiment is None:
        # Without the tag, the UI opens on its pages for language models.
        return client.create_experiment(name, artifacts, {"mlflow.experimentKind": "custom_model_development"})
    if experiment.lifecycle_stage == "deleted":
        log.warning(
            f'The MLflow experiment "{name}" had been deleted, and is restored with its runs to take this one. '
            "To start another, rename it, or set MLFLOW_EXPERIMENT_NAME."
        )
        client.restore_experiment(experiment.experiment_id)
    return experiment.experiment_id


def _local_artifacts(workspace: Workspace) -> str:
    """Where artifacts go, also those of earlier runs if the workspace has been moved."""
    here = artifacts_folder(workspace).as_uri()
    move_artifacts(_database(workspace), here)
    return here
