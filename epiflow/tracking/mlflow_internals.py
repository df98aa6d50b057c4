"""All that tracking uses of MLflow's undocumented parts. If one has changed, the run goes on without it."""

import importlib
import inspect
import json
import logging
import sqlite3
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path

from packaging.version import Version

log = logging.getLogger(__name__)
VIEW_TAG = "mlflow.sharedViewState."  # of an experiment. A UI that does not know it shows its usual table.
_ABSOLUTE_PATHS = {"experiments": "artifact_location", "runs": "artifact_uri", "logged_models": "artifact_location"}


def load_sql_store() -> None:
    """Import what MLflow would only on opening a database, while a command is still at work."""
    importlib.import_module("mlflow")
    with suppress(ImportError):
        importlib.import_module("mlflow.store.tracking.sqlalchemy_store")


def save_model(folder: Path, **options: object) -> None:
    """`pyfunc.save_model`, without its wrapper that pauses tracing, of which there is none to pause.

    Up to MLflow 3.14 at least, that wrapper makes an empty `mlflow.db` in the user's working folder.
    """
    import mlflow.pyfunc

    inspect.unwrap(mlflow.pyfunc.save_model)(str(folder), **options)


def server_version(uri: str) -> Version | None:
    """What the server says of itself, asked with the credentials of MLflow's other calls. A hosted one may not say."""
    with suppress(Exception):
        from mlflow.utils.credentials import get_default_host_creds
        from mlflow.utils.rest_utils import http_request

        if uri.startswith(("http://", "https://")):
            return Version(http_request(get_default_host_creds(uri), "/version", "GET", max_retries=0).text)
    return None


def view_state(runs: str, order: str, metrics: Sequence[str], params: Sequence[str]) -> str:
    """The value of a `VIEW_TAG`: a table of the `runs` that match a filter, with the lowest `order` first."""
    view = {
        "searchFilter": runs,
        "orderByKey": f"metrics.`{order}`",
        "orderByAsc": True,
        "selectedColumns": [*(f"params.`{each}`" for each in params), *(f"metrics.`{each}`" for each in metrics)],
        "runsHiddenMode": "SHOW_ALL",
    }
    return json.dumps(view)


def move_artifacts(database: Path, here: str) -> None:
    """MLflow keeps absolute paths, and has no call to change them once a workspace has been moved."""
    try:
        with closing(sqlite3.connect(database, timeout=30)) as connection, connection:
            places = [place for (place,) in connection.execute("SELECT DISTINCT artifact_location FROM experiments")]
            for old in (place for place in places if place.endswith("/mlflow/artifacts") and place != here):
                for table, column in _ABSOLUTE_PATHS.items():
                    connection.execute(f"UPDATE {table} SET {column} = replace({column}, ?, ?)", (old, here))
    except sqlite3.OperationalError as error:
        log.warning(f"If this workspace has been moved, MLflow looks for its artifacts in the old place ({error}).")
