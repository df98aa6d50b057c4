"""One origin, or many. These and the morning's refresh take the same steps, which is why a backfill is the live run."""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial

import pandas as pd

from epiflow.commands.context import ProjectLike
from epiflow.commands.exports import copies_to_log, export_frame
from epiflow.commands.forecasting import backfill_origins, forecast_live, to_withdraw, withdraw_issued
from epiflow.commands.inputs import choose_lineup, plan_run, source_of, target_of
from epiflow.commands.model_runs import ModelDetails, log_ensemble_scores, log_models, log_results
from epiflow.commands.picture import drawing_picture
from epiflow.commands.refresh import late_targets, note_missing
from epiflow.commands.targets import for_each_target
from epiflow.engine.origins import backfill_days, single_origin
from epiflow.engine.plan import Lineup, Plan
from epiflow.engine.tables import with_targets
from epiflow.flows.context import project_flow, writing
from epiflow.flows.ingestion import ingest_signals
from epiflow.runtime.jobs import Runner
from epiflow.store.catalogue import Selection
from epiflow.store.store import Store
from epiflow.tasks import steps
from epiflow.tasks.workers import open_runner
from epiflow.tracking.logged_model import log_ensemble
from epiflow.tracking.runs import Run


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

    Examples:
        >>> import epiflow
        >>> forecasts = epiflow.forecast("epiflow.toml")
        >>> sorted(set(forecasts["location"]))
        ['north', 'south']
    """
    with writing(project, "forecast") as (stores, run):
        made = _forecast_all(stores, run, origin, models, workers, scheduler)
        tables = {store.project.target: export_frame(store, made[store.project.target]) for store in stores}
        return with_targets(tables, stores[0].project)


@partial(project_flow, name="forecast")
def forecast_without_table(
    project: ProjectLike,
    origin: date | None = None,
    *,
    models: list[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> dict[str, date]:
    """`forecast` for the command line, which needs only each origin: many regions' rows take seconds and a gigabyte."""
    with writing(project, "forecast") as (stores, run):
        made = _forecast_all(stores, run, origin, models, workers, scheduler)
        return {target: max(own.origins or ()) for target, own in made.items()}


@project_flow
def backfill(
    project: ProjectLike,
    start: date,
    end: date,
    *,
    every: int | str | None = None,
    models: list[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Forecast from past origins with only what was known on each day, store the forecasts, and score them.

    Args:
        project: a project, or its file.
        start: the first origin.
        end: the last origin.
        every: the days between origins, months as in "3 months", or "vintage" for each release; by default one period.
        models: other members than the project's, which makes the run a trial. "default" stands for the default ones.
        workers: the processes that train; by default one for each core.
        scheduler: the address of a Dask scheduler, to train on its cluster instead.

    Returns:
        The scores, with a row for each scope and model, and for each `target` if the project lists several.

    Raises:
        EpiflowError: if the project, a file or an argument is wrong, or no member makes a forecast.

    Examples:
        >>> from datetime import date
        >>> import epiflow
        >>> scores = epiflow.backfill("epiflow.toml", date(2023, 2, 1), date(2023, 2, 2))
        >>> scores.query("model == 'naive'")["relative_wis"].tolist()
        [1.0]
    """
    with writing(project, "backfill") as (stores, run):
        lineups = lineups_of(stores, models)

        def one(store: Store, run: Run) -> pd.DataFrame:
            to_warm_up = lineups[store].specs.values() if store.cache.is_empty() else ()
            with open_runner(workers, scheduler, to_warm_up) as runner:
                ingest_signals(store, run)
                origins = backfill_days(store.project, store.archives(), target_of(store), start, end, every)
                plan = plan_run(store, lineups[store], origins)
                made, results = backfill_origins(store, plan, runner, run.id)
            scores = _score_and_log(store, run, made, log_results(run, plan, results, made.trial))
            log_ensemble_scores(run, scores)
            return scores

        outcomes = for_each_target(stores, run, one)
        return with_targets(outcomes.require_all("The backfill of {} is stored."), stores[0].project)


@project_flow
def withdraw(project: ProjectLike, origin: date | None = None, *, reason: str, which: str | None = None) -> date:
    """Withdraw an issued forecast, so that it no longer counts and its origin can be issued anew.

    Its values stay in the workspace, with the day and the reason of the withdrawal.

    Args:
        project: a project, or its file.
        origin: the day that the forecast was issued from; by default the latest.
        reason: why, for the record.
        which: "first" or "last". It is needed only if a change of the target's keys has issued a second forecast.

    Returns:
        The origin. Of several targets, each that has a forecast from that day withdraws it.

    Raises:
        EpiflowError: if no forecast was issued from that day.

    Examples:
        >>> import epiflow
        >>> origin = epiflow.withdraw("epiflow.toml", reason="North's file was incomplete")
    """
    with writing(project, "withdraw") as (stores, run):
        entries = to_withdraw(stores, origin, which)

        def one(store: Store, run: Run) -> date:
            entry = entries[store]
            withdraw_issued(store, entry, reason, run.id)
            run.log_params({"origin": entry.origin, "reason": reason})
            return entry.origin

        outcomes = for_each_target(list(entries), run, one, needs_parts=False)
        return max(outcomes.require_all("Those of {} are withdrawn.").values())


def lineups_of(stores: Sequence[Store], models: list[str] | None) -> dict[Store, Lineup]:
    return {store: choose_lineup(store.project, models) for store in stores}


def _forecast_all(
    stores: Sequence[Store],
    run: Run,
    origin: date | None,
    models: list[str] | None,
    workers: int | None,
    scheduler: str | None,
) -> dict[str, Selection]:
    """Each target's stored forecasts."""
    lineups = lineups_of(stores, models)

    def one(store: Store, run: Run) -> Selection:
        with open_runner(workers, scheduler, lineups[store].specs.values()) as runner:
            ingest_signals(store, run)
            plan = plan_run(store, lineups[store], single_origin(store.project, source_of(store), origin))
            made, details = forecast_and_log(store, run, plan, runner)
        _score_and_log(store, run, made, details)
        return made

    outcomes = for_each_target(stores, run, one)
    if origin is None and models is None:
        done = [store for store in stores if store.project.target in outcomes.done]
        note_missing(stores, outcomes.failed | late_targets(done))
    return outcomes.require_all("The forecasts of {} are stored.")


def _score_and_log(store: Store, run: Run, made: Selection, details: Mapping[str, ModelDetails]) -> pd.DataFrame:
    truth = steps.load_truth(store)
    with drawing_picture(store, made, truth, run.show_picture):
        return log_models(run, steps.score_forecasts(store, made, truth), details, copies_to_log(store, made))


def forecast_and_log(store: Store, run: Run, plan: Plan, runner: Runner) -> tuple[Selection, dict[str, ModelDetails]]:
    """Make and store the plan's forecasts, and log the last origin's fitted ensemble."""
    made, results = forecast_live(store, plan, runner, run.id)
    if results[-1].forecaster:
        log_ensemble(run, results[-1].forecaster, plan.lineup)
    return made, log_results(run, plan, results, made.trial)
