"""One origin, many, or the morning's. All take the same steps, which is why a backfill is the live run."""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from epiflow.commands.context import ProjectLike
from epiflow.commands.exports import copies_to_log, export_frame
from epiflow.commands.forecasting import backfill_origins, forecast_live, to_withdraw, withdraw_issued
from epiflow.commands.inputs import choose_lineup, plan_run, source_of, target_of, trial_of
from epiflow.commands.model_runs import ModelDetails, log_backfill, log_ensemble_scores, log_models, log_results
from epiflow.commands.picture import drawing_picture
from epiflow.commands.refresh import (
    is_published,
    is_up_to_date,
    late_targets,
    mark_refreshed,
    note_missing,
    origins_due,
)
from epiflow.commands.report import stored_facts
from epiflow.commands.results import publish_report
from epiflow.commands.targets import for_each_target
from epiflow.engine.origins import backfill_days, single_origin
from epiflow.engine.plan import Lineup, Plan
from epiflow.engine.tables import with_targets
from epiflow.flows.context import notifying, project_flow, writing
from epiflow.flows.ingestion import ingest_signals
from epiflow.reports.morning.facts import Facts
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


class _News(NamedTuple):
    """What a refresh has made of one target."""

    forecasts: pd.DataFrame
    scores: pd.DataFrame
    facts: Facts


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
    with writing(project, "forecast") as (stores, run):
        made = _forecast_all(stores, run, origin, models, workers, scheduler)
        return with_targets(
            {store.project.target: export_frame(store, made[store.project.target]) for store in stores},
            stores[0].project,
        )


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

    Example:
        >>> from datetime import date
        >>> import epiflow
        >>> scores = epiflow.backfill("epiflow.toml", date(2023, 2, 1), date(2023, 2, 2))
        >>> scores.query("model == 'naive'")["relative_wis"].tolist()
        [1.0]
    """
    with writing(project, "backfill") as (stores, run):
        lineups = _lineups(stores, models)

        def one(store: Store, run: Run) -> pd.DataFrame:
            with open_runner(
                workers, scheduler, lineups[store].specs.values() if store.cache.is_empty() else ()
            ) as runner:
                ingest_signals(store, run)
                origins = backfill_days(store.project, store.archives(), target_of(store), start, end, every)
                plan = plan_run(store, lineups[store], origins)
                made, results = backfill_origins(store, plan, runner, run.id)
            return _score_backfill(store, run, made, log_results(run, plan, results))

        outcomes = for_each_target(stores, run, one)
        return with_targets(outcomes.require_all("The backfill of {} is stored."), stores[0].project)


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
            One of several targets that fails, or is late, is raised only once the others are forecast and reported.

    Example:
        >>> import epiflow
        >>> epiflow.refresh("epiflow.toml").report.name
        'report.html'
    """
    with writing(project, "refresh", notify=True) as (stores, run):
        lineups = _lineups(stores, models)
        publishes = all(is_published(store, trial_of(store.project, own)) for store, own in lineups.items())
        report = stores[0].project.paths.report if publishes else stores[0].workspace.root / "trial.html"

        def one(store: Store, run: Run) -> _News | None:
            ingest_signals(store, run, allow_shorter, download=True)
            is_done = publishes and is_up_to_date(store, lineups[store])
            return None if is_done else _refresh(store, run, lineups[store], workers, scheduler)

        outcomes = for_each_target(stores, run, one)
        refreshed = [store for store in stores if store.project.target in outcomes.done]
        outcomes.failed |= late_targets(refreshed)
        news = {target: own for target, own in outcomes.done.items() if own}
        if (publishes and note_missing(stores, outcomes.failed)) or news:
            _report(stores, run, news, report)
        run.tag(outcome="new forecast" if news else "nothing new")
        for store in refreshed if publishes else ():
            mark_refreshed(store, lineups[store])
            if store.project.notify:
                steps.send_notifications(store, trial_of(store.project, lineups[store]))
        outcomes.require_all(f"The forecasts of {{}} are up to date, in {report}")
        if not news:
            return Refreshed(pd.DataFrame(), pd.DataFrame(), report)
        forecasts = with_targets({target: own.forecasts for target, own in news.items()}, stores[0].project)
        return Refreshed(
            forecasts, with_targets({target: own.scores for target, own in news.items()}, stores[0].project), report
        )


@project_flow
def withdraw(project: ProjectLike, origin: date | None = None, *, reason: str) -> date:
    """Withdraw an issued forecast, so that it no longer counts and its origin can be issued anew.

    Its values stay in the workspace, with the day and the reason of the withdrawal.

    Args:
        project: a project, or its file.
        origin: the day that the forecast was issued from; by default the latest.
        reason: why, for the record.

    Returns:
        The origin. Of several targets, each that has a forecast from that day withdraws it.

    Raises:
        EpiflowError: if no forecast was issued from that day.

    Example:
        >>> import epiflow
        >>> origin = epiflow.withdraw("epiflow.toml", reason="North's file was incomplete")
    """
    with writing(project, "withdraw") as (stores, run):

        def one(store: Store, run: Run) -> date:
            withdrawn = withdraw_issued(store, origin, reason, run.id)
            run.log_params({"origin": withdrawn, "reason": reason})
            return withdrawn

        outcomes = for_each_target(to_withdraw(stores, origin), run, one, needs_parts=False)
        return max(outcomes.require_all("Those of {} are withdrawn.").values())


def _lineups(stores: Sequence[Store], models: list[str] | None) -> dict[Store, Lineup]:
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
    lineups = _lineups(stores, models)

    def one(store: Store, run: Run) -> Selection:
        with open_runner(workers, scheduler, lineups[store].specs.values()) as runner:
            ingest_signals(store, run)
            plan = plan_run(store, lineups[store], single_origin(store.project, source_of(store), origin))
            made, details = _forecast_live(store, run, plan, runner)
        truth = steps.load_truth(store)
        with drawing_picture(store, made, truth, run.show_picture):
            log_models(run, steps.score_forecasts(store, made, truth), details, copies_to_log(store, made))
        return made

    outcomes = for_each_target(stores, run, one)
    if origin is None and models is None:
        note_missing(
            stores, outcomes.failed | late_targets([each for each in stores if each.project.target in outcomes.done])
        )
    return outcomes.require_all("The forecasts of {} are stored.")


def _score_backfill(store: Store, run: Run, made: Selection, details: Mapping[str, ModelDetails]) -> pd.DataFrame:
    truth = steps.load_truth(store)
    with drawing_picture(store, made, truth, run.show_picture):
        scores = log_models(run, steps.score_forecasts(store, made, truth), details, copies_to_log(store, made))
        log_backfill(run, scores)
    return scores


def _refresh(store: Store, run: Run, lineup: Lineup, workers: int | None, scheduler: str | None) -> _News:
    with open_runner(workers, scheduler, lineup.specs.values()) as runner:
        made, details = _forecast_live(store, run, plan_run(store, lineup, origins_due(store, lineup)), runner)
    truth = steps.load_truth(store)
    with drawing_picture(store, made, truth, run.show_picture):
        cells = steps.score_recent(store, truth, trial=trial_of(store.project, lineup))
        scores = log_models(run, cells, details, copies_to_log(store, made), curves_of=["ensemble"])
        log_ensemble_scores(run, scores)
        facts = steps.gather_facts(store, made, truth, cells, run.id)
    return _News(export_frame(store, made), scores, facts)


def _report(stores: Sequence[Store], run: Run, news: Mapping[str, _News], out: Path) -> None:
    """A target without news is shown with its latest stored forecast."""
    facts = {}
    for store in stores:
        target = store.project.target
        if own := news[target].facts if target in news else stored_facts(store, None, run.id):
            facts[target] = own
    if facts:
        publish_report(run, steps.write_report(stores, facts, out), out)


def _forecast_live(store: Store, run: Run, plan: Plan, runner: Runner) -> tuple[Selection, dict[str, ModelDetails]]:
    """Make and store the plan's forecasts, and log the last origin's fitted ensemble."""
    made, results = forecast_live(store, plan, runner, run.id)
    if results[-1].forecaster:
        log_ensemble(run, results[-1].forecaster, plan.lineup)
    return made, log_results(run, plan, results)
