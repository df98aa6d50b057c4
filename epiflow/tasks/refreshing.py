"""What a refresh has to do, given what the last one did."""

import hashlib
from datetime import date, timedelta

import pandas as pd

from epiflow.project import Project
from epiflow.store.forecasts import Selection
from epiflow.store.workspace import Workspace
from epiflow.tasks.plan import Lineup, latest_origin
from epiflow.tasks.results import forecasts_of
from epiflow.tasks.snapshots import data_fingerprint, target_of


def is_up_to_date(project: Project, lineup: Lineup) -> bool:
    """Whether a refresh has finished with this data and these settings, and its results are still there."""
    return (
        Workspace(project.paths.workspace).recall(_note(project)).get("inputs") == _inputs(project, lineup)
        and not forecasts_of(project).catalogue(Selection(origins=[latest_origin(project)])).empty
        and project.paths.report.exists()
    )


def mark_refreshed(project: Project, lineup: Lineup) -> None:
    Workspace(project.paths.workspace).note(_note(project), inputs=_inputs(project, lineup), day=str(project.today()))


def origins_due(project: Project) -> list[date]:
    """The latest origin, after those that were missed.

    Missed are the days since the last issued forecast on which target data appeared. Where data is dated by its
    arrival, which a missed run has delayed, so are the periods since the last refresh.
    """
    latest, signal = latest_origin(project), project.signal
    issued = forecasts_of(project).catalogue(Selection(end=latest - timedelta(1), kind="issued"))["origin"]
    if issued.empty:
        return [latest]
    due = {latest, *target_of(project).days_with_news(after=issued.max())}
    last_run = Workspace(project.paths.workspace).recall(_note(project)).get("day")
    if last_run and (signal.vintage is None or (signal.url and signal.vintage == "filename")):
        since = pd.Timestamp(last_run) + pd.Timedelta(days=1)
        due |= set(
            pd.date_range(latest, since, freq=f"-{project.calendar.days}D").date if since.date() < latest else ()
        )
    return sorted(due)


def _note(project: Project) -> str:
    return f"refresh-{target_of(project).slug}"


def _inputs(project: Project, lineup: Lineup) -> str:
    settings = project.model_dump_json(exclude={"paths", "schedule", "timezone"})
    return hashlib.sha256(repr((data_fingerprint(project), settings, lineup)).encode()).hexdigest()
