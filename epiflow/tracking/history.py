"""The latest runs, for `status`."""

import pandas as pd

from epiflow.errors import WorkspaceError
from epiflow.network import without_proxy
from epiflow.project import Project
from epiflow.store.workspace import Workspace
from epiflow.tracking.queued_runs import opened
from epiflow.tracking.stores import experiment_name, remote_experiment, remote_uri


def latest_runs(workspace: Workspace, project: Project, most: int = 8) -> pd.DataFrame:
    commands = "tags.mlflow.source.name = 'epiflow' AND tags.mlflow.parentRunId IS NULL"
    try:
        with without_proxy(remote_uri(), any_port=True):
            client, experiment, _ = (
                remote_experiment(experiment_name(project.name)) if remote_uri() else opened(workspace, project.name)
            )
            runs = client.search_runs([experiment], commands, max_results=most, order_by=["start_time DESC"])
    except Exception:
        if not remote_uri():
            raise
        raise WorkspaceError("MLflow at MLFLOW_TRACKING_URI does not answer, so the runs cannot be listed.") from None
    rows = [
        (
            f"{pd.Timestamp.fromtimestamp(run.info.start_time / 1000, project.timezone):%Y-%m-%d %H:%M}",
            run.info.run_name,
            run.info.status.lower(),
            run.info.end_time and round((run.info.end_time - run.info.start_time) / 1000),
            int(run.data.tags.get("warnings", 0)),
            run.data.tags.get("error", run.data.tags.get("outcome", "")).partition("\n")[0][:100],
        )
        for run in runs
    ]
    table = pd.DataFrame(rows, columns=["started", "command", "status", "seconds", "warnings", "note"])
    return table.astype({"seconds": "Int64"})
