"""Sources to the store."""

import pandas as pd

from epiflow.flows.runtime import ProjectLike, as_project, project_flow, tracked
from epiflow.outputs.tracking import Run
from epiflow.project import Project
from epiflow.store.workspace import Workspace
from epiflow.tasks.ingestion import store_signal, validate_signal
from epiflow.tasks.snapshots import data_fingerprint


@project_flow
def ingest(project: ProjectLike, *, allow_shorter: bool = False) -> pd.DataFrame:
    """Validate the source files that have changed and store what is new. Returns a row per signal.

    `allow_shorter` accepts a release that has lost much of the history before it.
    """
    project = as_project(project)
    with Workspace(project.paths.workspace).lock("store"), tracked(project, "ingest") as run:
        return ingest_signals(project, run, allow_shorter)


def ingest_signals(project: Project, run: Run, allow_shorter: bool = False) -> pd.DataFrame:
    """Every signal is validated before any is stored, so one bad file changes nothing."""
    deliveries = [validate_signal(project, name, run, allow_shorter) for name in project.signals]
    summary = pd.DataFrame([store_signal(delivery, run) for delivery in deliveries])
    run.tag(data_fingerprint=data_fingerprint(project))
    run.log_text("ingestion.csv", summary.to_csv(index=False))
    return summary
