"""The morning's run."""

import logging
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from epiflow.flows.forecasting import forecast_origins
from epiflow.flows.ingestion import ingest_signals
from epiflow.flows.runtime import ProjectLike, as_project, project_flow, writing
from epiflow.outputs.model_runs import log_models
from epiflow.tasks.downloading import download_signals
from epiflow.tasks.plan import Plan, line_up
from epiflow.tasks.refreshing import is_up_to_date, mark_refreshed, origins_due
from epiflow.tasks.reporting import write_report
from epiflow.tasks.results import export_table, score_recent
from epiflow.tasks.snapshots import load_truth
from epiflow.tasks.workers import open_workers

log = logging.getLogger(__name__)


class Refreshed(NamedTuple):
    """The new `forecasts`, as in an export, and the `scores` of recent ones. Both are empty if nothing was new."""

    forecasts: pd.DataFrame
    scores: pd.DataFrame
    report: Path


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
    project = as_project(project)
    with writing(project, "refresh") as run:
        lineup = line_up(project, models)
        ingest_signals(project, run, allow_shorter, download_signals(project, allow_shorter))
        if is_up_to_date(project, lineup):
            run.tag(outcome="nothing new")
            mark_refreshed(project, lineup)
            return Refreshed(pd.DataFrame(), pd.DataFrame(), project.paths.report)

        with open_workers(workers, scheduler) as pool:
            made, details = forecast_origins(run, Plan(project, lineup, origins_due(project)), pool, live=True)
        truth, forecasts = load_truth(project), export_table(project, made)
        cells = score_recent(project, truth)
        scores = log_models(run, cells, details, forecasts)
        write_report(project, run, made, truth, cells, project.paths.report)
        run.tag(outcome="new forecast")
        mark_refreshed(project, lineup)
        return Refreshed(forecasts.to_pandas(date_as_object=False), scores, project.paths.report)
