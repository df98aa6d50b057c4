"""Stored forecasts as a table in an export's columns, and as files."""

import logging
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from epiflow.commands.outlook import draw
from epiflow.commands.stored_paths import stored_paths
from epiflow.commands.thresholds import check_thresholds
from epiflow.core.levels import LEVELS
from epiflow.core.prediction import Prediction
from epiflow.engine.paths import SamplePaths, check_samples, to_table_with_paths
from epiflow.engine.tables import to_frame, to_table, with_strata
from epiflow.errors import ProjectError, listing, option
from epiflow.evaluation.outlook import outlook_of
from epiflow.evaluation.thresholds import Passing, passing
from epiflow.hubs.exports import write_export
from epiflow.hubs.hub_files import HubOptions, write_hub
from epiflow.project import Project
from epiflow.runtime.memory import release_memory
from epiflow.store.forecasts import Selection
from epiflow.store.store import Store

log = logging.getLogger(__name__)

_MOST_COPIED = 1_000_000  # rows, some 7 MB


class Content(NamedTuple):
    """What an export has beside the forecasts' quantiles; or, with `thresholds` or `outlook`, instead."""

    samples: int | None = None
    nowcasts: bool = False
    thresholds: bool = False
    outlook: bool = False

    def check(self, format: str = "") -> None:
        check_samples(self.samples)
        asked = [option(name) for name in ("outlook", "thresholds", "samples", "nowcasts") if getattr(self, name)]
        if format == "hubverse":
            asked.append(f"{option('format')} hubverse")
        if (self.outlook or self.thresholds) and len(asked) > 1:
            raise ProjectError(f"{asked[0]} writes a table of its own. Leave out {listing(asked[1:])}.")


_QUANTILES = Content()


def export_forecasts(
    store: Store, selection: Selection, out: Path, format: str, hub: HubOptions, content: Content
) -> int:
    """Write the selected forecasts to `out`. Returns the number of rows."""
    table = export_table(store, selection, content)
    if format == "hubverse":
        return write_hub(table.to_pandas(), _with_members(store, selection), out, hub)
    write_export(table, out, format)
    return len(table)


def _with_members(store: Store, selection: Selection) -> Project:
    """The project with the members that the last of the forecasts had, which `--models` may have chosen."""
    entry = store.forecasts.catalogue(selection).sort_values("origin").iloc[-1]
    return store.project.model_copy(
        update={"members": list(store.forecasts.record(entry).weights or store.project.members)}
    )


def export_frame(store: Store, selection: Selection, content: Content = _QUANTILES) -> pd.DataFrame:
    rows = export_table(store, selection, content)
    release_memory(len(rows))
    return to_frame(rows)


def copies_to_log(store: Store, selection: Selection) -> dict[str, pa.Table]:
    """Each model's forecasts for MLflow, unless they are so many that one copy, the store's, is enough."""
    if _values(store, selection) * len(LEVELS) > _MOST_COPIED:
        return {}
    by_model = groupby(store.forecasts.predictions(selection), lambda each: each.model)
    return {model: to_table(own, store.project.hierarchy) for model, own in by_model}


def export_table(store: Store, selection: Selection, content: Content = _QUANTILES) -> pa.Table:
    if content.outlook or content.thresholds:
        return _summaries(store, selection, content)
    check_samples(content.samples, _values(store, selection))
    if not (content.samples or content.nowcasts):
        return to_table(store.forecasts.predictions(selection), store.project.hierarchy)
    return to_table_with_paths(_paths(store, selection), content.samples, content.nowcasts)


def _paths(store: Store, selection: Selection) -> list[SamplePaths]:
    distributions = list(stored_paths(store, selection))
    lacking = sorted({each.prediction.origin for each in distributions if not len(each.recent)})
    if lacking:
        log.warning(
            f"The forecasts from {listing(lacking)} were stored without nowcasts, and without the dependence "
            "of their errors, so paths get a usual one. Backfill those origins, and export with --kind backfilled."
        )
    return distributions


def _values(store: Store, selection: Selection) -> int:
    """About how many values the selected forecasts are for."""
    return len(store.forecasts.catalogue(selection)) * len(store.target.regions) * store.project.horizon


def _summaries(store: Store, selection: Selection, content: Content) -> pa.Table:
    """The outlook table, or the chances of passing the thresholds."""
    project = store.project
    if content.thresholds and not project.thresholds:
        raise ProjectError(f"{project.paths.file.name} has no threshold. Add a table such as [thresholds.high].")
    check_thresholds(store)
    people_behind = cache(store.people_behind)  # it reads the store, and most forecasts have the same series
    tables = []
    for paths in _paths(store, selection):
        drawn = draw(store, paths)
        people = people_behind(paths.prediction.series)
        if content.outlook:
            tables.append(_with_keys(outlook_of(drawn, project, people).table, paths.prediction))
            continue
        for name, threshold in project.thresholds.items():
            tables.append(_with_keys(_chance_rows(name, passing(drawn, threshold, people)), paths.prediction))
    return with_strata(pa.concat_tables(tables), project.hierarchy)


def _chance_rows(name: str, chances: Passing) -> pd.DataFrame:
    """Indexed by series, a row for each horizon."""
    dates, series = chances.by_date.axes
    columns = {
        "horizon": np.tile(np.arange(1, len(dates) + 1, dtype="int32"), len(series)),
        "target_end_date": np.tile(dates, len(series)),
        "threshold": name,
        "level": chances.levels.to_numpy().repeat(len(dates)),
        "chance": chances.by_date.to_numpy().T.ravel(),
    }
    return pd.DataFrame(columns, series.repeat(len(dates))).dropna(subset="chance")


def _with_keys(rows: pd.DataFrame, prediction: Prediction) -> pa.Table:
    """Rows that are indexed by series, behind an export's first columns, and with its types for texts and dates."""
    keys = {"model_id": prediction.model, "origin_date": pd.Timestamp(prediction.origin), "target": prediction.target}
    table = pd.concat([pd.DataFrame(keys | {"location": rows.index}, rows.index), rows], axis="columns")
    columns = {}
    for name, column in table.items():
        values = pa.array(column, from_pandas=True)
        columns[name] = values.cast({"M": pa.date32(), "O": pa.string()}.get(column.dtype.kind, values.type))
    return pa.table(columns)
