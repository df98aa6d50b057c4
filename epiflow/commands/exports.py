"""Stored forecasts as a table in an export's columns, and as files."""

import logging
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from epiflow.commands.outlook import chances_of
from epiflow.commands.stored_paths import stored_paths
from epiflow.commands.thresholds import check_thresholds
from epiflow.core.levels import LEVELS
from epiflow.engine.paths import check_samples, to_table_with_paths
from epiflow.engine.tables import to_frame, to_table, with_strata
from epiflow.errors import ProjectError, listing
from epiflow.hubs.exports import write_export
from epiflow.hubs.hub_files import HubOptions, write_hub
from epiflow.project import Project
from epiflow.runtime.memory import release_memory
from epiflow.store.forecasts import Selection
from epiflow.store.store import Store

log = logging.getLogger(__name__)

_MOST_COPIED = 1_000_000  # rows, some 7 MB


class Content(NamedTuple):
    """What an export has beside the forecasts' quantiles; or, with `thresholds`, instead."""

    samples: int | None = None
    nowcasts: bool = False
    thresholds: bool = False

    def check(self, format: str = "") -> None:
        check_samples(self.samples)
        if self.thresholds and (self.samples or self.nowcasts or format == "hubverse"):
            raise ProjectError("--thresholds writes a table of its own. Leave out --samples, --nowcasts and hubverse.")


_QUANTILES = Content()


def export_forecasts(
    store: Store, selection: Selection, out: Path, format: str, hub: HubOptions, content: Content
) -> int:
    """Write the selected forecasts to `out`. Returns the number of rows."""
    table = _chances_table(store, selection) if content.thresholds else export_table(store, selection, content)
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
    check_samples(content.samples, _values(store, selection))
    if not (content.samples or content.nowcasts):
        return to_table(store.forecasts.predictions(selection), store.project.hierarchy)
    distributions = list(stored_paths(store, selection))
    lacking = sorted({each.prediction.origin for each in distributions if not len(each.recent)})
    if lacking:
        log.warning(
            f"The forecasts from {listing(lacking)} were stored without nowcasts, and without the dependence "
            "of their errors, so paths get a usual one. Backfill those origins, and export with --kind backfilled."
        )
    return to_table_with_paths(distributions, content.samples, content.nowcasts)


def _values(store: Store, selection: Selection) -> int:
    """About how many values the selected forecasts are for."""
    return len(store.forecasts.catalogue(selection)) * len(store.target.regions) * store.project.horizon


def _chances_table(store: Store, selection: Selection) -> pa.Table:
    project, people = store.project, store.people()
    if not project.thresholds:
        raise ProjectError(f"{project.paths.file.name} has no threshold. Add a table such as [thresholds.high].")
    check_thresholds(store)
    rows = pd.concat(
        chances_of(store, joint, people).assign(
            model_id=joint.prediction.model, origin_date=joint.prediction.origin, target=project.target
        )
        for joint in stored_paths(store, selection)
    )
    rows = rows.assign(location=rows["region"], target_end_date=rows["date"].dt.date)
    columns = {name: pa.string() for name in ("model_id", "origin_date", "target", "location")}
    columns |= {"origin_date": pa.date32(), "horizon": pa.int32(), "target_end_date": pa.date32()}
    columns |= {"threshold": pa.string(), "level": pa.float64(), "chance": pa.float64()}
    table = pa.Table.from_pandas(rows, pa.schema(columns), preserve_index=False).replace_schema_metadata()
    return with_strata(table, project.hierarchy)
