"""Stored forecasts to scores and to files."""

from datetime import date
from pathlib import Path

import pandas as pd

from epiflow.errors import ProjectError, suggest
from epiflow.evaluation.summary import GROUPINGS, summarise
from epiflow.flows.runtime import ProjectLike, as_project, project_flow, tracked
from epiflow.outputs.exports import choose_format
from epiflow.outputs.model_runs import log_models
from epiflow.store.forecasts import Selection
from epiflow.tasks.results import export_forecasts, join_truth, record_selection
from epiflow.tasks.snapshots import load_truth


@project_flow
def evaluate(
    project: ProjectLike,
    *,
    by: list[str] | None = None,
    models: list[str] | None = None,
    start: date | None = None,
    end: date | None = None,
) -> pd.DataFrame:
    """Score the stored forecasts against the latest data, by model and by any of region, horizon and origin."""
    project, selection = as_project(project), Selection(models, start=start, end=end)
    groupings = [name for name in dict.fromkeys(by or ()) if name != "model"]
    with tracked(project, "evaluate") as run:
        for name in groupings:
            if name not in GROUPINGS:
                raise ProjectError(f'Scores cannot be split by "{name}". {suggest(name, GROUPINGS)}')
        record_selection(project, selection, run)
        pairs = join_truth(project, selection, load_truth(project))
        scores = log_models(run, pairs, project.total)
        return summarise(pairs, project.total, groupings) if groupings else scores


@project_flow
def export(
    project: ProjectLike,
    out: Path,
    *,
    format: str | None = None,
    models: list[str] | None = None,
    start: date | None = None,
    end: date | None = None,
) -> int:
    """Write the stored forecasts to `out`, as csv or parquet (by default from its name). Returns the rows."""
    project, selection = as_project(project), Selection(models, start=start, end=end)
    with tracked(project, "export", out=out) as run:
        format = choose_format(out, format)
        record_selection(project, selection, run)
        return export_forecasts(project, selection, out, format)
