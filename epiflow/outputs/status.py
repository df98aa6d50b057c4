"""What a workspace holds, read without Prefect."""

import pandas as pd

from epiflow.errors import WorkspaceError
from epiflow.outputs.mlflow_stores import local_experiment, remote_experiment, remote_uri
from epiflow.project import Project
from epiflow.store.forecasts import KINDS, Forecasts, Selection
from epiflow.store.observations import Observations
from epiflow.store.workspace import Workspace

_COMMANDS = "tags.mlflow.source.name = 'epiflow' AND tags.mlflow.parentRunId IS NULL"


def signal_status(project: Project) -> pd.DataFrame:
    """A row per signal: its extent, its age, and how many values its latest change revised, by how much in all."""
    rows = []
    for name, signal in project.signals.items():
        stored = Observations(Workspace(project.paths.workspace), name, signal)
        extent = stored.extent()
        age = (project.today() - extent["last_date"]).days if extent["last_date"] else None
        rows.append(
            {"signal": name, **extent, "days_old": age, "releases": len(stored.release_days)} | stored.revision()
        )
    return pd.DataFrame(rows).astype({"days_old": "Int64"})


def forecast_status(project: Project) -> pd.DataFrame:
    stored = Forecasts(Workspace(project.paths.workspace), project)
    origins = {kind: set(stored.catalogue(Selection(kind=kind))["origin"]) for kind in KINDS}
    rows = [(kind, len(days), min(days, default=None), max(days, default=None)) for kind, days in origins.items()]
    return pd.DataFrame(rows, columns=["kind", "origins", "first", "latest"])


def latest_runs(project: Project, most: int = 8) -> pd.DataFrame:
    workspace = Workspace(project.paths.workspace)
    try:
        client, experiment, _ = (
            remote_experiment(project.name) if remote_uri() else local_experiment(workspace, project.name)
        )
        runs = client.search_runs([experiment], _COMMANDS, max_results=most, order_by=["start_time DESC"])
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
