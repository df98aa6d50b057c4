"""All that tracking uses of MLflow's undocumented parts. If one has changed, the run goes on without it."""

import importlib
import inspect
import json
import logging
import sqlite3
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path

from packaging.version import Version

log = logging.getLogger(__name__)
VIEW_TAG = "mlflow.sharedViewState."  # of an experiment. A UI that does not know it shows its usual table.
_NAME_COLUMN, _CREATED_COLUMN = "attributes.`Run Name`", "runDateAndNestInfo"  # which stay at the left
# In pixels. Of 1280, MLflow's assistant leaves 625: for a name, its status and a ranking's first two columns.
_WIDTHS = {_NAME_COLUMN: 345, "tags.`best_model`": 120, "metrics.`best_relative_wis`": 135}
_USUAL_WIDTH, _TIME_WIDTH, _STATUS_WIDTH = 115, 130, 40
# The UI's own defaults. That of MLflow 3.10 does not fill them in, and shows an error in place of the table.
_VIEW_DEFAULTS: dict[str, object] = {
    "runsExpanded": {},
    "runsPinned": [],
    "runsHidden": [],
    "runsVisibilityMap": {},
    "groupBy": None,
    "groupsExpanded": {},
    "autoRefreshEnabled": True,
    "hideEmptyCharts": True,
    "globalLineChartConfig": {"xAxisKey": "step", "lineSmoothness": 0, "selectedXAxisMetricKey": ""},
}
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


def view_tag(title: str, columns: Sequence[str], runs: str = "", lowest_first: str | None = None) -> str:
    """The value of a `VIEW_TAG`: a table of the `runs` that match a filter, by default the latest first.

    Columns are named as in a filter, such as `metrics.wis`. A later UI lists the view by its title and reads its
    `state`. An earlier one reads the same keys at the top, and takes neither the columns' order nor their widths.
    """
    shown = [_column_id(name) for name in columns]
    created = {_CREATED_COLUMN: _STATUS_WIDTH if lowest_first else _TIME_WIDTH}  # which has the status, then the time
    state = {
        "searchFilter": runs,
        "orderByKey": _column_id(lowest_first) if lowest_first else "attributes.start_time",
        "orderByAsc": bool(lowest_first),
        "selectedColumns": shown,
        "columnOrder": [_NAME_COLUMN, _CREATED_COLUMN, *shown],
        "columnWidths": dict.fromkeys(shown, _USUAL_WIDTH) | _WIDTHS | created,
        "runsHiddenMode": "SHOW_ALL",
    }
    listed = {"name": title, "createdAt": time.time_ns() // 1_000_000, "state": json.dumps(state)}
    return json.dumps(listed | _VIEW_DEFAULTS | state)


def view_title(view: str) -> str | None:
    """None for one that the UI does not list."""
    with suppress(ValueError, TypeError, KeyError):
        return json.loads(view)["name"]
    return None


def _column_id(name: str) -> str:
    kind, _, key = name.partition(".")
    return f"{kind}.`{key}`"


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
