"""The latest runs, for `status`."""

from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING

import pandas as pd

from epiflow.errors import WorkspaceError
from epiflow.network import without_proxy
from epiflow.project import Project
from epiflow.store.workspace import Workspace
from epiflow.tracking.queued_runs import opened
from epiflow.tracking.stores import Experiment, experiment_name, remote_experiment, remote_uri

if TYPE_CHECKING:
    from mlflow.entities import Run

_PAGE = 50  # runs: a backfill has one nested in it for each model, so this holds several commands


def latest_runs(workspace: Workspace, project: Project, most: int = 8) -> pd.DataFrame:
    try:
        with without_proxy(remote_uri(), any_port=True):
            remote = remote_experiment(experiment_name(project.name)) if remote_uri() else None
            runs = list(islice(_commands(remote or opened(workspace, project.name)), most))
    except Exception:
        if not remote_uri():
            raise
        raise WorkspaceError("MLflow at MLFLOW_TRACKING_URI does not answer, so the runs cannot be listed.") from None
    rows = [
        (
            f"{pd.Timestamp.fromtimestamp(run.info.start_time / 1000, project.timezone):%Y-%m-%d %H:%M}",
            run.data.tags.get("command", run.info.run_name),  # the first release had it as the name alone
            run.info.status.lower(),
            run.info.end_time and round((run.info.end_time - run.info.start_time) / 1000),
            int(run.data.tags.get("warnings", 0)),
            run.data.tags.get("error", run.data.tags.get("outcome", "")).partition("\n")[0][:100],
        )
        for run in runs
    ]
    table = pd.DataFrame(rows, columns=["started", "command", "status", "seconds", "warnings", "note"])
    return table.astype({"seconds": "Int64"})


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
