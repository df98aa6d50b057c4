"""One origin, or many. Both take the same steps, which is why a backfill is the live run."""

from datetime import date
from typing import Literal

import pandas as pd

from epiflow.flows.ingestion import ingest_signals
from epiflow.flows.runtime import ProjectLike, as_project, project_flow, writing
from epiflow.outputs.model_runs import ModelDetails, log_models
from epiflow.outputs.tracking import Run
from epiflow.store.forecasts import Selection
from epiflow.tasks.combining import combine_members, describe_members
from epiflow.tasks.fitting import fit_ensemble, record_ensemble
from epiflow.tasks.memory import give_back
from epiflow.tasks.plan import Plan, latest_origin, line_up, origins_between, single_origin
from epiflow.tasks.recording import describe_models, record_inputs
from epiflow.tasks.results import export_table, score_forecasts, store_forecasts
from epiflow.tasks.snapshots import load_snapshots, load_truth
from epiflow.tasks.training import forecast_members
from epiflow.tasks.workers import Workers, open_workers


@project_flow
def forecast(
    project: ProjectLike,
    origin: date | None = None,
    *,
    models: list[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Forecast from `origin`, by default the latest day with new target data. Returns an export's columns."""
    project = as_project(project)
    with writing(project, "forecast") as run, open_workers(workers, scheduler) as pool:
        lineup = line_up(project, models)
        ingest_signals(project, run)
        made, details = forecast_origins(run, Plan(project, lineup, single_origin(project, origin)), pool, live=True)
        cells, forecasts = score_forecasts(project, made, load_truth(project)), export_table(project, made)
        log_models(run, cells, details, forecasts)
        del cells
        give_back(len(forecasts))
        return forecasts.to_pandas(date_as_object=False)


@project_flow
def backfill(
    project: ProjectLike,
    start: date,
    end: date,
    *,
    every: int | Literal["vintage"] | None = None,
    models: list[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Forecast from each period, `every` days or each vintage from `start` to `end`. Returns the scores."""
    project = as_project(project)
    with writing(project, "backfill") as run, open_workers(workers, scheduler) as pool:
        lineup = line_up(project, models)
        ingest_signals(project, run)
        made, details = forecast_origins(run, Plan(project, lineup, origins_between(project, start, end, every)), pool)
        cells = score_forecasts(project, made, load_truth(project))
        return log_models(run, cells, details, export_table(project, made))


def forecast_origins(
    run: Run, plan: Plan, pool: Workers, live: bool = False
) -> tuple[Selection, dict[str, ModelDetails]]:
    """Make and store the plan's forecasts. A `live` run keeps its last ensemble, and issues it if no data is later."""
    project, last = plan.project, plan.origins[-1]
    snapshots = load_snapshots(project, plan.snapshot_days())
    record = record_inputs(run, plan, snapshots)
    outcomes = forecast_members(plan, snapshots, pool)
    combined = combine_members(plan, snapshots, outcomes)
    record |= describe_members(plan, outcomes, combined)
    made = store_forecasts(
        project, combined.forecasts, record, last if live and last >= latest_origin(project) else None
    )
    if live:
        record_ensemble(run, fit_ensemble(plan, snapshots, outcomes, combined, pool), plan)
    return made, describe_models(run, plan, outcomes, combined)
