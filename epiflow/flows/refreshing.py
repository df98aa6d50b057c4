"""The morning's flow."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from epiflow.commands.context import ProjectLike
from epiflow.commands.exports import copies_to_log, export_frame
from epiflow.commands.inputs import plan_run, trial_of
from epiflow.commands.model_runs import log_ensemble_scores, log_models
from epiflow.commands.notifications import queue_bulletin
from epiflow.commands.pages import publish_report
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
from epiflow.commands.targets import for_each_target
from epiflow.engine.plan import Lineup
from epiflow.engine.tables import with_targets
from epiflow.flows.context import notifying, project_flow, writing
from epiflow.flows.forecasting import forecast_and_log, lineups_of
from epiflow.flows.ingestion import ingest_signals
from epiflow.reports.morning.facts import Facts
from epiflow.store.store import Store
from epiflow.tasks import steps
from epiflow.tasks.workers import open_runner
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

    It writes the report and the bulletin into the workspace, and sends what the project's `[notify]` asks for.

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

    Examples:
        >>> import epiflow
        >>> epiflow.refresh("epiflow.toml").report.name
        'report.html'
    """
    with writing(project, "refresh", notify=True) as (stores, run):
        lineups = lineups_of(stores, models)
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
            _report(stores, run, news, report, publishes)
        run.tag(outcome="new forecast" if news else "nothing new")
        for store in refreshed if publishes else ():
            mark_refreshed(store, lineups[store])
            if store.project.notify:
                steps.send_notifications(store, trial_of(store.project, lineups[store]))
        if publishes and stores[0].project.notify:
            steps.send_due_bulletin(stores[0])
        outcomes.require_all(f"The forecasts of {{}} are up to date, in {report}")
        if not news:
            return Refreshed(pd.DataFrame(), pd.DataFrame(), report)
        forecasts = with_targets({target: own.forecasts for target, own in news.items()}, stores[0].project)
        scores = with_targets({target: own.scores for target, own in news.items()}, stores[0].project)
        return Refreshed(forecasts, scores, report)


def _refresh(store: Store, run: Run, lineup: Lineup, workers: int | None, scheduler: str | None) -> _News:
    with open_runner(workers, scheduler, lineup.specs.values()) as runner:
        made, details = forecast_and_log(store, run, plan_run(store, lineup, origins_due(store, lineup)), runner)
    truth = steps.load_truth(store)
    with drawing_picture(store, made, truth, run.show_picture):
        cells = steps.score_recent(store, truth, trial=trial_of(store.project, lineup))
        scores = log_models(run, cells, details, copies_to_log(store, made), curves_of=["ensemble"])
        log_ensemble_scores(run, scores)
        facts = steps.gather_facts(store, made, truth, cells, run.id)
    return _News(export_frame(store, made), scores, facts)


def _report(stores: Sequence[Store], run: Run, news: Mapping[str, _News], out: Path, publishes: bool) -> None:
    """A target without news is shown with its latest stored forecast. A trial has no bulletin."""
    facts = {}
    for store in stores:
        target = store.project.target
        if own := news[target].facts if target in news else stored_facts(store, None, run.id):
            facts[target] = own
    if facts:
        publish_report(run, steps.write_report(stores, facts, out), out)
    if facts and publishes:
        bulletin = steps.write_bulletin(stores, facts, stores[0].project.paths.bulletin)
        run.log_text("bulletin.html", bulletin.page)
        queue_bulletin(stores[0], facts, bulletin)
