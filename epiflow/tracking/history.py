"""The latest runs, for `status`."""

from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING

import pandas as pd

from epiflow.errors import WorkspaceError
from epiflow.network import without_proxy
from epiflow.project import Project
from epiflow.store.workspace import Workspace
from epiflow.tracking.queued_runs import open_experiment
from epiflow.tracking.stores import Experiment, experiment_name, remote_experiment, remote_uri

if TYPE_CHECKING:
    from mlflow.entities import Run

_COLUMNS = ["started", "command", "status", "seconds", "warnings", "note"]
_LONGEST_NOTE = 100  # characters, for a terminal's line
_PAGE = 50  # runs: a backfill has one nested in it for each model, so this holds several commands


def latest_runs(workspace: Workspace, project: Project, most: int = 8) -> pd.DataFrame:
    try:
        with without_proxy(remote_uri(), any_port=True):
            remote = remote_experiment(experiment_name(project.name)) if remote_uri() else None
            runs = list(islice(_commands(remote or open_experiment(workspace, project.name)), most))
    except Exception:
        if not remote_uri():
            raise
        raise WorkspaceError("MLflow at MLFLOW_TRACKING_URI does not answer, so the runs cannot be listed.") from None
    table = pd.DataFrame([_row(run, project.timezone) for run in runs], columns=_COLUMNS)
    return table.astype({"seconds": "Int64"})


def _row(run: "Run", timezone: str | None) -> tuple[object, ...]:
    info, tags = run.info, run.data.tags
    started = pd.Timestamp.fromtimestamp(info.start_time / 1000, timezone)
    command = tags.get("command", info.run_name)  # the first release had it only as the name
    seconds = info.end_time and round((info.end_time - info.start_time) / 1000)
    note = tags.get("error", tags.get("outcome", "")).partition("\n")[0][:_LONGEST_NOTE]
    return f"{started:%Y-%m-%d %H:%M}", command, info.status.lower(), seconds, int(tags.get("warnings", 0)), note


def _commands(experiment: Experiment) -> Iterator["Run"]:
    """The runs that are nested in no other, latest first. An early MLflow 3 cannot search for a tag's absence."""
    ours, token = "tags.mlflow.source.name = 'epiflow'", None
    while True:
        page = experiment.client.search_runs(
            [experiment.id], ours, max_results=_PAGE, order_by=["start_time DESC"], page_token=token
        )
        yield from (run for run in page if "mlflow.parentRunId" not in run.data.tags)
        if not (token := page.token):
            return
