"""Stored forecasts to scores and to files."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import pandas as pd

from epiflow.errors import ProjectError, suggest
from epiflow.evaluation.summary import GROUPINGS, summarise
from epiflow.flows.runtime import ProjectLike, as_project, project_flow, reading
from epiflow.outputs.exports import choose_format
from epiflow.outputs.hub_files import HubOptions
from epiflow.outputs.model_runs import log_models
from epiflow.store.forecasts import Selection
from epiflow.tasks.reporting import write_report
from epiflow.tasks.results import (
    by_kind,
    export_forecasts,
    record_selection,
    require_forecasts,
    score_forecasts,
    score_recent,
)
from epiflow.tasks.snapshots import load_truth


@project_flow
def evaluate(
    project: ProjectLike,
    *,
    by: list[str] | None = None,
    against: str | None = None,
    models: list[str] | None = None,
    start: date | None = None,
    end: date | None = None,
    kind: str | None = None,
) -> pd.DataFrame:
    """Score the stored forecasts against the latest data, by model and by any of region, horizon, origin and kind.

    With `against`, each model also gets its difference in WIS from that model, with a 95% interval.
    `kind` takes only "issued" or only "backfilled" forecasts. By default an issued one counts, where there is one.
    """
    project, selection = as_project(project), Selection(models, start=start, end=end, kind=kind)
    groupings = [name for name in dict.fromkeys(by or ()) if name != "model"]
    with reading(project, "evaluate") as run:
        for name in groupings:
            if name not in GROUPINGS:
                raise ProjectError(f'Scores cannot be split by "{name}". {suggest(name, GROUPINGS)}')
        if against:
            require_forecasts(project, replace(selection, models=[against]))
            selection = replace(selection, models=models and [*models, against])
        record_selection(project, selection, run)
        truth = load_truth(project)
        cells = score_forecasts(project, selection, truth)
        scores = log_models(run, cells)
        if "kind" in groupings and not kind:
            cells = pd.concat(score_forecasts(project, each, truth) for each in by_kind(project, selection))
        if groupings or against:
            scores = summarise(cells, groupings, against)
            run.log_table("scores/as-asked.csv", scores)
        return scores[scores["model"].isin(models)].reset_index(drop=True) if models else scores


@project_flow
def report(project: ProjectLike, out: Path | None = None, *, origin: date | None = None) -> Path:
    """Write the report of the latest forecast, or of that from `origin`, and return its path."""
    project, which = as_project(project), Selection(start=origin, end=origin)
    with reading(project, "report") as run:
        record_selection(project, which, run)
        truth = load_truth(project)
        write_report(project, run, which, truth, score_recent(project, truth, origin), out or project.paths.report)
        return out or project.paths.report


@project_flow
def export(
    project: ProjectLike,
    out: Path,
    *,
    format: str | None = None,
    tasks: Path | None = None,
    team: str | None = None,
    hub_target: str | None = None,
    models: list[str] | None = None,
    start: date | None = None,
    end: date | None = None,
    kind: str | None = None,
) -> int:
    """Write the stored forecasts to `out`, as csv, parquet or a hubverse folder, and return the number of rows.

    For a hub, `tasks` is its tasks.json, `team` your name there, and `hub_target` its name for the target.
    """
    project, selection = as_project(project), Selection(models, start=start, end=end, kind=kind)
    with reading(project, "export", out=out) as run:
        format, hub = choose_format(out, format), HubOptions(tasks, team, hub_target)
        if any(hub) and format != "hubverse":
            raise ProjectError("--tasks, --team and --hub-target go with --format hubverse.")
        record_selection(project, selection, run)
        return export_forecasts(project, selection, out, format, hub)
