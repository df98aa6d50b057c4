"""Sources to the store."""

import pandas as pd

from epiflow.flows.runtime import ProjectLike, as_project, project_flow, writing
from epiflow.outputs.tracking import Run
from epiflow.project import Project
from epiflow.store.downloads import Download
from epiflow.tasks.ingestion import store_signal, validate_signal
from epiflow.tasks.memory import give_back
from epiflow.tasks.population import store_population, validate_population
from epiflow.tasks.snapshots import data_fingerprint


@project_flow
def ingest(project: ProjectLike, *, allow_shorter: bool = False) -> pd.DataFrame:
    """Validate the source files that have changed and store what is new. Returns a row per signal.

    `allow_shorter` accepts a release that has lost much of the history before it.
    """
    project = as_project(project)
    with writing(project, "ingest") as run:
        return ingest_signals(project, run, allow_shorter)


def ingest_signals(
    project: Project, run: Run, allow_shorter: bool = False, downloads: dict[str, Download] | None = None
) -> pd.DataFrame:
    """Every signal is validated before any is stored, so one bad file changes nothing."""
    deliveries = [
        validate_signal(project, name, run, allow_shorter, (downloads or {}).get(name)) for name in project.signals
    ]
    people = validate_population(project)
    lines = [store_signal(project, delivery, run) for delivery in deliveries]
    summary = pd.DataFrame(lines if people is None else [*lines, store_population(project, people, run)])
    del deliveries
    give_back(summary["new_rows"].sum())
    run.tag(data_fingerprint=data_fingerprint(project))
    run.log_table("ingestion.csv", summary)
    return summary
