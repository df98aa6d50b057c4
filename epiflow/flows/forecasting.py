"""One origin, or many. Both take the same steps, which is why a backfill is the live run."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Literal

import pandas as pd

from epiflow.flows.ingestion import ingest_signals
from epiflow.flows.runtime import ProjectLike, as_project, project_flow, tracked
from epiflow.project import Project
from epiflow.store.forecasts import Selection
from epiflow.store.workspace import Workspace
from epiflow.tasks.combining import combine_members
from epiflow.tasks.plan import Plan, line_up, origins_between, single_origin
from epiflow.tasks.recording import record_forecasts, record_inputs
from epiflow.tasks.results import forecasts_of, score_forecasts, store_forecasts
from epiflow.tasks.snapshots import load_snapshots, load_truth
from epiflow.tasks.training import forecast_members
from epiflow.tasks.workers import Workers


@project_flow
def forecast(
    project: ProjectLike,
    origin: date | None = None,
    *,
    models: list[str] | None = None,
    workers: int | None = None,
) -> pd.DataFrame:
    """Forecast from `origin`, by default the latest day with new target data. Returns an export's columns."""
    project = as_project(project)
    made, _ = _forecast(project, "forecast", lambda: single_origin(project, origin), models, workers)
    return forecasts_of(project).table(made).to_pandas(date_as_object=False)


@project_flow
def backfill(
    project: ProjectLike,
    start: date,
    end: date,
    *,
    every: int | Literal["vintage"] | None = None,
    models: list[str] | None = None,
    workers: int | None = None,
) -> pd.DataFrame:
    """Forecast from each period, `every` days or each vintage from `start` to `end`. Returns the scores."""
    project = as_project(project)
    _, scores = _forecast(project, "backfill", lambda: origins_between(project, start, end, every), models, workers)
    return scores


def _forecast(
    project: Project,
    command: str,
    origins: Callable[[], Sequence[date]],
    models: Sequence[str] | None,
    workers: int | None,
) -> tuple[Selection, pd.DataFrame]:
    with Workspace(project.paths.workspace).lock("store"), tracked(project, command) as run, Workers(workers) as pool:
        lineup = line_up(project, models)
        ingest_signals(project, run)
        plan = Plan(project, lineup, origins())
        snapshots = load_snapshots(project, plan.snapshot_days())
        record = record_inputs(run, plan, snapshots) | {"command": command}
        outcomes = forecast_members(plan, snapshots, pool)
        combined = combine_members(plan, snapshots, outcomes)
        made = store_forecasts(project, combined.forecasts, record)
        cells = score_forecasts(project, made, load_truth(project))
        return made, record_forecasts(run, plan, outcomes, combined, made, cells)
