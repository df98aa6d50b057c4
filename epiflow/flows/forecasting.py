"""One origin, many, or the morning's. All take the same steps, which is why a backfill is the live run."""

from datetime import date
from pathlib import Path
from typing import Literal, NamedTuple

import pandas as pd

from epiflow.commands.backfill_cache import remember
from epiflow.commands.context import ProjectLike
from epiflow.commands.exports import copies_to_log, export_frame
from epiflow.commands.model_runs import ModelDetails, describe_models, log_backfill, log_models, log_records
from epiflow.commands.picture import drawing_picture
from epiflow.commands.refresh import is_up_to_date, mark_refreshed, origins_due
from epiflow.commands.results import publish_report
from epiflow.commands.scoring import store_forecasts
from epiflow.engine.combine import Combined
from epiflow.engine.plan import Lineup, Plan, choose_models, latest_origin, origins_between, single_origin
from epiflow.engine.train import train_members
from epiflow.flows.context import notifying, project_flow, writing
from epiflow.flows.ingestion import ingest_signals
from epiflow.runtime.jobs import Workers
from epiflow.store.forecasts import Selection
from epiflow.store.store import Store
from epiflow.tasks import steps
from epiflow.tasks.workers import open_workers
from epiflow.tracking.logged_model import log_ensemble
from epiflow.tracking.runs import Run


class Refreshed(NamedTuple):
    """The new `forecasts`, as in an export, and the `scores` of recent ones. Both are empty if nothing was new."""

    forecasts: pd.DataFrame
    scores: pd.DataFrame
    report: Path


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
    with writing(project, "forecast") as (store, run):
        lineup = choose_models(store.project, models)
        with open_workers(workers, scheduler, lineup.specs.values()) as pool:
            ingest_signals(store, run)
            plan = Plan(store.project, lineup, single_origin(store, origin))
            made, details = _forecast(store, run, plan, pool, live=True)
        with drawing_picture(store, made, truth := steps.load_truth(store), run.show_picture):
            log_models(run, steps.score_forecasts(store, made, truth), details, copies_to_log(store, made))
        return export_frame(store, made)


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
    with writing(project, "backfill") as (store, run):
        lineup = choose_models(store.project, models)
        with open_workers(workers, scheduler, lineup.specs.values() if store.cache.is_empty() else ()) as pool:
            ingest_signals(store, run)
            plan = Plan(store.project, lineup, origins_between(store, start, end, every))
            made, details = _forecast(store, run, plan, pool)
        with drawing_picture(store, made, truth := steps.load_truth(store), run.show_picture):
            scores = log_models(run, steps.score_forecasts(store, made, truth), details, copies_to_log(store, made))
            log_backfill(run, scores)
        return scores


@notifying
@project_flow
def refresh(
    project: ProjectLike,
    *,
    allow_shorter: bool = False,
    models: list[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Refreshed:
    """Download, ingest, forecast the new origin and any that were missed, score what has matured, and report."""
    with writing(project, "refresh", notify=True) as (store, run):
        lineup, report = choose_models(store.project, models), store.project.paths.report
        ingest_signals(store, run, allow_shorter, download=True)
        done = Refreshed(pd.DataFrame(), pd.DataFrame(), report)
        if not is_up_to_date(store, lineup):
            with open_workers(workers, scheduler, lineup.specs.values()) as pool:
                made, details = _forecast(store, run, Plan(store.project, lineup, origins_due(store)), pool, live=True)
            with drawing_picture(store, made, truth := steps.load_truth(store), run.show_picture):
                cells = steps.score_recent(store, truth)
                scores = log_models(run, cells, details, copies_to_log(store, made), curves_of=["ensemble"])
            publish_report(run, steps.write_report(store, made, truth, cells, run.id, report), report)
            done = Refreshed(export_frame(store, made), scores, report)
        run.tag(outcome="nothing new" if done.forecasts.empty else "new forecast")
        mark_refreshed(store, lineup)
        if store.project.notify:
            steps.send_notifications(store)
        return done


def _forecast(
    store: Store, run: Run, plan: Plan, pool: Workers, live: bool = False
) -> tuple[Selection, dict[str, ModelDetails]]:
    """Make and store the plan's forecasts. A `live` run keeps its last ensemble, and issues it if no data is later."""
    combined, details = _train_and_combine(store, run, plan, pool, live)
    last = plan.origins[-1]
    lineup, issued = (
        Lineup(plan.specs, plan.members, plan.ensembles),
        last if live and last >= latest_origin(store) else None,
    )
    made = store_forecasts(
        store, combined.forecasts + combined.nowcasts, combined.records, lineup, plan.origins, run.id, issued
    )
    remember(store, combined.digests)
    if combined.ensemble:
        log_ensemble(run, combined.ensemble, plan)
    return made, details


def _train_and_combine(
    store: Store, run: Run, plan: Plan, pool: Workers, keep: bool
) -> tuple[Combined, dict[str, ModelDetails]]:
    """The snapshots and the members' past forecasts are most of the memory, and end with this step."""
    snapshots = steps.load_snapshots(store, plan.snapshot_days(), plan.origins)
    log_records(run, store, plan, snapshots)
    outcomes = train_members(store, plan, snapshots, pool, keep)
    combined = steps.combine_members(store, plan, snapshots, outcomes, reuse=not keep)
    return combined, describe_models(run, plan, outcomes, combined)
