"""One origin, many, or the morning's. All take the same steps, which is why a backfill is the live run."""

from datetime import date
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

import pandas as pd

from epiflow.commands.context import ProjectLike
from epiflow.commands.exports import copies_to_log, export_frame
from epiflow.commands.forecasting import backfill_origins, forecast_live, withdraw_issued
from epiflow.commands.inputs import choose_lineup, plan_run, source_of, trial_of
from epiflow.commands.model_runs import ModelDetails, log_backfill, log_models, log_results
from epiflow.commands.picture import drawing_picture
from epiflow.commands.refresh import is_published, is_up_to_date, mark_refreshed, origins_due
from epiflow.commands.results import publish_report
from epiflow.engine.plan import Plan, origins_between, single_origin
from epiflow.flows.context import notifying, project_flow, writing
from epiflow.flows.ingestion import ingest_signals
from epiflow.runtime.jobs import Runner
from epiflow.store.forecasts import Selection
from epiflow.store.store import Store
from epiflow.tasks import steps
from epiflow.tasks.workers import open_runner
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
    """Ingest what is new, forecast from one origin, store the forecasts, and log the fitted ensemble.

    Args:
        project: a project, or its file.
        origin: the day to forecast from; by default the latest with new target data.
        models: other members than the project's, which makes the run a trial. "default" stands for the default ones.
        workers: the processes that train; by default one for each core.
        scheduler: the address of a Dask scheduler, to train on its cluster instead.

    Returns:
        Every model's quantiles, in an export's columns.

    Raises:
        EpiflowError: if the project, a file or an argument is wrong, or no member makes a forecast.

    Example:
        >>> import epiflow
        >>> forecasts = epiflow.forecast("epiflow.toml")
        >>> sorted(set(forecasts["location"]))
        ['north', 'south']
    """
    with writing(project, "forecast") as (store, run):
        return export_frame(store, _forecast(store, run, origin, models, workers, scheduler))


@partial(project_flow, name="forecast")
def forecast_without_table(
    project: ProjectLike,
    origin: date | None = None,
    *,
    models: list[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> date:
    """`forecast` for the command line, which needs only the origin: many regions' rows take seconds and a gigabyte."""
    with writing(project, "forecast") as (store, run):
        return max(_forecast(store, run, origin, models, workers, scheduler).origins or ())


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
    """Forecast from past origins with only what was known on each day, store the forecasts, and score them.

    Args:
        project: a project, or its file.
        start: the first origin.
        end: the last origin.
        every: the days between origins, or "vintage" for each release; by default one period.
        models: other members than the project's, which makes the run a trial. "default" stands for the default ones.
        workers: the processes that train; by default one for each core.
        scheduler: the address of a Dask scheduler, to train on its cluster instead.

    Returns:
        The scores, with a row for each scope and model.

    Raises:
        EpiflowError: if the project, a file or an argument is wrong, or no member makes a forecast.

    Example:
        >>> from datetime import date
        >>> import epiflow
        >>> scores = epiflow.backfill("epiflow.toml", date(2023, 2, 1), date(2023, 2, 2))
        >>> scores.query("model == 'naive'")["relative_wis"].tolist()
        [1.0]
    """
    with writing(project, "backfill") as (store, run):
        lineup = choose_lineup(store.project, models)
        with open_runner(workers, scheduler, lineup.specs.values() if store.cache.is_empty() else ()) as runner:
            ingest_signals(store, run)
            plan = plan_run(store, lineup, origins_between(store.project, source_of(store), start, end, every))
            made, results = backfill_origins(store, plan, runner, run.id)
        details = log_results(run, plan, results)
        truth = steps.load_truth(store)
        with drawing_picture(store, made, truth, run.show_picture):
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
    """Download, ingest, forecast the new origin and any that were missed, score what has matured, and report.

    Args:
        project: a project, or its file.
        allow_shorter: accepts a release that has lost much of its history.
        models: other members than the project's, which makes the run a trial. "default" stands for the default ones.
        workers: the processes that train; by default one for each core.
        scheduler: the address of a Dask scheduler, to train on its cluster instead.

    Returns:
        The new `forecasts` as in an export, the `scores` of recent ones, and the `report`'s path. Both tables are
        empty if nothing was new.

    Raises:
        EpiflowError: if a download, a file, the project or an argument is wrong. The project's `[notify]` is told.

    Example:
        >>> import epiflow
        >>> epiflow.refresh("epiflow.toml").report.name
        'report.html'
    """
    with writing(project, "refresh", notify=True) as (store, run):
        lineup = choose_lineup(store.project, models)
        ingest_signals(store, run, allow_shorter, download=True)
        trial = trial_of(store.project, lineup)
        publishes = is_published(store, trial)
        report = store.project.paths.report if publishes else store.workspace.root / "trial.html"
        done = Refreshed(pd.DataFrame(), pd.DataFrame(), report)
        if not (publishes and is_up_to_date(store, lineup)):
            with open_runner(workers, scheduler, lineup.specs.values()) as runner:
                made, details = _forecast_live(store, run, plan_run(store, lineup, origins_due(store, lineup)), runner)
            truth = steps.load_truth(store)
            with drawing_picture(store, made, truth, run.show_picture):
                cells = steps.score_recent(store, truth, trial=trial)
                scores = log_models(run, cells, details, copies_to_log(store, made), curves_of=["ensemble"])
            publish_report(run, steps.write_report(store, made, truth, cells, run.id, report), report)
            done = Refreshed(export_frame(store, made), scores, report)
        run.tag(outcome="nothing new" if done.forecasts.empty else "new forecast")
        if publishes:
            mark_refreshed(store, lineup)
        if publishes and store.project.notify:
            steps.send_notifications(store, trial)
        return done


@project_flow
def withdraw(project: ProjectLike, origin: date | None = None, *, reason: str) -> date:
    """Withdraw an issued forecast, so that it no longer counts and its origin can be issued anew.

    Its values stay in the workspace, with the day and the reason of the withdrawal.

    Args:
        project: a project, or its file.
        origin: the day that the forecast was issued from; by default the latest.
        reason: why, for the record.

    Returns:
        The origin.

    Raises:
        EpiflowError: if no forecast was issued from that day.

    Example:
        >>> import epiflow
        >>> origin = epiflow.withdraw("epiflow.toml", reason="North's file was incomplete")
    """
    with writing(project, "withdraw") as (store, run):
        origin = withdraw_issued(store, origin, reason, run.id)
        run.log_params({"origin": origin, "reason": reason})
        return origin


def _forecast(
    store: Store, run: Run, origin: date | None, models: list[str] | None, workers: int | None, scheduler: str | None
) -> Selection:
    lineup = choose_lineup(store.project, models)
    with open_runner(workers, scheduler, lineup.specs.values()) as runner:
        ingest_signals(store, run)
        plan = plan_run(store, lineup, single_origin(store.project, source_of(store), origin))
        made, details = _forecast_live(store, run, plan, runner)
    truth = steps.load_truth(store)
    with drawing_picture(store, made, truth, run.show_picture):
        log_models(run, steps.score_forecasts(store, made, truth), details, copies_to_log(store, made))
    return made


def _forecast_live(store: Store, run: Run, plan: Plan, runner: Runner) -> tuple[Selection, dict[str, ModelDetails]]:
    """Make and store the plan's forecasts, and log the last origin's fitted ensemble."""
    made, results = forecast_live(store, plan, runner, run.id)
    if results[-1].forecaster:
        log_ensemble(run, results[-1].forecaster, plan.lineup)
    return made, log_results(run, plan, results)
