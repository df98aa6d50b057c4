"""Storing, scoring and exporting forecasts."""

import logging
import math
from collections.abc import Collection
from dataclasses import replace
from datetime import date
from pathlib import Path

import pandas as pd
import pyarrow as pa

from epiflow.errors import DataError, ProjectError, listing, plural, suggest
from epiflow.evaluation.summary import score
from epiflow.models.intervals import LEVELS
from epiflow.models.registry import BASELINE
from epiflow.outputs.exports import write_export
from epiflow.outputs.hub_files import HubOptions, write_hub
from epiflow.outputs.tracking import Run
from epiflow.project import Project
from epiflow.store.forecasts import KINDS, NEWEST, Forecasts, Quantiles, Selection
from epiflow.store.workspace import Workspace
from epiflow.tasks import step
from epiflow.tasks.memory import give_back
from epiflow.tasks.snapshots import data_fingerprint, target_of

log = logging.getLogger(__name__)

_RECENT_ORIGINS = 90
_RECENT_CELLS = 1_000_000


def forecasts_of(project: Project) -> Forecasts:
    return Forecasts(Workspace(project.paths.workspace), project)


def require_forecasts(project: Project, selection: Selection) -> pd.DataFrame:
    """The selection's catalogue. Refuses an empty one, and a model with no forecast."""
    stored = forecasts_of(project)
    if selection.kind not in (None, *KINDS):
        raise ProjectError(f'There is no kind "{selection.kind}". {suggest(str(selection.kind), KINDS)}')
    everything = stored.catalogue(Selection(kind=selection.kind))
    if everything.empty:
        what = f"{selection.kind} forecast" if selection.kind else "forecast"
        raise DataError(
            f'{project.paths.workspace} has no {what} of "{project.target}". '
            "Run `epiflow backfill` or `epiflow forecast` first."
        )
    known = sorted(set(everything["model"]))
    for name in selection.models or ():
        if name not in known:
            raise ProjectError(f'There is no stored forecast of "{name}". {suggest(name, known)}')
    chosen = stored.catalogue(selection)
    if chosen.empty:
        first, last = everything["origin"].min(), everything["origin"].max()
        raise DataError(f"No stored forecast has an origin in that range. They run from {first} to {last}.")
    return chosen


def by_kind(project: Project, selection: Selection) -> list[Selection]:
    """The selection's issued and its backfilled forecasts, as far as it has both."""
    parts = [replace(selection, kind=kind) for kind in KINDS]
    return [part for part in parts if not forecasts_of(project).catalogue(part).empty]


def record_selection(project: Project, selection: Selection, run: Run) -> None:
    """Log which stored forecasts a run is about."""
    chosen = require_forecasts(project, selection)
    run.log_table("forecast-runs.csv", chosen[["model", "origin", "kind", "run"]])
    run.tag(data_fingerprint=data_fingerprint(project))
    record_origins(run, set(chosen["origin"]), chosen.loc[chosen["assumed"], "origin"].nunique())


def record_origins(run: Run, origins: Collection[date], assumed: int) -> None:
    """Log a run's origins, `assumed` of which rest on assumed publication dates."""
    run.log_params({"first_origin": min(origins), "last_origin": max(origins), "origins": len(origins)})
    run.tag(publication_dates="assumed" if assumed else "as published")
    if assumed:
        log.info(
            f"Publication dates are assumed for {plural(assumed, 'origin')}, as the data has no release from "
            "that time. Scores on revised data flatter a model."
        )


def store_forecasts(
    project: Project, forecasts: list[Quantiles], record: dict[str, object], live: date | None
) -> Selection:
    """Those from the origin `live` are issued. Returns the selection that finds them all again."""
    stored = forecasts_of(project)
    stored.add(forecasts, record, live)
    models, origins = sorted({each.model for each in forecasts}), sorted({each.origin for each in forecasts})
    made = Selection(models, origins, kind=NEWEST)
    both = stored.catalogue(made).merge(stored.catalogue(replace(made, kind="issued")), on=["model", "origin"])
    if differing := sorted(set(both.loc[both["digest_x"] != both["digest_y"], "origin"])):
        log.warning(
            f"Another forecast was issued from {listing(differing)}, and stays the record. This one is stored "
            "beside it: `evaluate` and `export` take it with --kind backfilled."
        )
    return made


def export_table(project: Project, selection: Selection) -> pa.Table:
    stored = forecasts_of(project)
    chosen = stored.catalogue(selection)
    give_back(len(chosen) * len(target_of(project).regions) * project.horizon * len(LEVELS))
    # A model at a time, since sorting takes several times the table's memory.
    return pa.concat_tables(stored.table(replace(selection, models=[name])) for name in sorted(set(chosen["model"])))


def score_recent(project: Project, truth: pd.DataFrame, end: date | None = None) -> pd.DataFrame:
    """The scores of the latest origins' forecasts. Origins are thinned evenly where regions are very many."""
    stored = forecasts_of(project).catalogue(Selection(end=end))
    origins = sorted(set(stored["origin"]), reverse=True)[:_RECENT_ORIGINS]
    cells = stored["origin"].isin(origins).sum() * truth.shape[1] * project.horizon
    return score_forecasts(project, Selection(origins=origins[:: math.ceil(cells / _RECENT_CELLS)]), truth)


@step
def score_forecasts(project: Project, selection: Selection, truth: pd.DataFrame) -> pd.DataFrame:
    """The scores of each value of the selected forecasts, and of the baseline's."""
    if selection.models:
        selection = replace(selection, models=[*selection.models, BASELINE])
    return score(*forecasts_of(project).pairs(selection, truth), project.total)


@step
def export_forecasts(project: Project, selection: Selection, out: Path, format: str, hub: HubOptions) -> int:
    """Returns the number of rows."""
    table = export_table(project, selection)
    if format == "hubverse":
        return write_hub(table.to_pandas(), project, out, hub)
    write_export(table, out, format)
    return len(table)
