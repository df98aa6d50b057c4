"""Stored forecasts as a table in an export's columns, and as files."""

import logging
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from epiflow.commands.outlook import chances_of, check_thresholds
from epiflow.core.levels import LEVELS
from epiflow.engine.paths import SamplePaths, joints
from epiflow.errors import ProjectError, listing
from epiflow.hubs.exports import with_strata, write_export
from epiflow.hubs.hub_files import HubOptions, write_hub
from epiflow.project import Project
from epiflow.runtime.memory import release_memory
from epiflow.store.forecasts import Selection
from epiflow.store.store import Store

log = logging.getLogger(__name__)

_MOST_ROWS = 100_000_000  # of samples, which take 8 GB
_MOST_COPIED = 1_000_000  # rows, some 7 MB
_ORDER = ["origin_date", "output_type", "location", "horizon", "output_type_id"]


class Content(NamedTuple):
    """What an export has beside the forecasts' quantiles; or, with `thresholds`, instead."""

    samples: int | None = None
    nowcasts: bool = False
    thresholds: bool = False

    def check(self, format: str = "") -> None:
        if self.samples is not None and not (isinstance(self.samples, Integral) and self.samples >= 1):
            raise ProjectError(f"--samples is {self.samples!r}, but it should be a whole number from 1.")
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
    return rows.to_pandas(date_as_object=False)


def copies_to_log(store: Store, selection: Selection) -> dict[str, pa.Table]:
    """Each model's forecasts for MLflow, unless they are so many that one copy, the store's, is enough."""
    chosen = store.forecasts.catalogue(selection)
    if _cells(store, chosen) * len(LEVELS) > _MOST_COPIED:
        return {}
    table = export_table(store, selection)
    return {model: table.filter(pc.equal(table["model_id"], model)) for model in set(chosen["model"])}


def export_table(store: Store, selection: Selection, content: Content = _QUANTILES) -> pa.Table:
    chosen = store.forecasts.catalogue(selection)
    if (rows := _cells(store, chosen) * (content.samples or 0)) > _MOST_ROWS:
        raise ProjectError(
            f"That would be {rows:,} rows of samples. Ask for fewer, or select with --models, --from and --to."
        )
    if not (content.samples or content.nowcasts):
        return with_strata(store.forecasts.export(selection), store.project.hierarchy)
    tables, lacking = [], set()
    for model in sorted(set(chosen["model"])):
        own = [store.forecasts.export(of_model := replace(selection, models=[model]))]
        for joint in joints(store, of_model):
            own += _more_rows(joint, content, own[0].schema)
            lacking |= set() if joint.nowcast else {joint.origin}
        table = pa.concat_tables(own).sort_by([(name, "ascending") for name in _ORDER])
        tables.append(with_strata(table, store.project.hierarchy))
    if lacking:
        log.warning(
            f"The forecasts from {listing(sorted(lacking))} were stored without nowcasts, and without the dependence "
            "of their errors, so paths get a usual one. Backfill those origins, and export with --kind backfilled."
        )
    return pa.concat_tables(tables)


def _cells(store: Store, catalogue: pd.DataFrame) -> int:
    return len(catalogue) * len(store.target.regions) * store.project.horizon


def _more_rows(joint: SamplePaths, content: Content, schema: pa.Schema) -> list[pa.Table]:
    tables, dates = [], joint.dates

    def add(step: int, kind: str, ids: np.ndarray, values: np.ndarray) -> None:
        """`values` is (regions, ids)."""
        same = {"model_id": joint.model, "origin_date": joint.origin, "target": joint.project.target}
        same |= {"horizon": int(joint.horizons[step]), "target_end_date": dates[step].date(), "output_type": kind}
        region, which = np.indices(values.shape).reshape(2, -1)
        columns = {name: pa.repeat(value, values.size) for name, value in same.items()}
        columns |= {"location": pa.array(joint.regions).take(region), "output_type_id": ids[which]}
        tables.append(pa.table(columns | {"value": values.ravel()}).select(schema.names).cast(schema))

    for step, quantiles in enumerate(joint.recent if content.nowcasts else ()):
        add(step, "quantile", LEVELS, quantiles)
    for step, values in enumerate(joint.paths(content.samples) if content.samples else ()):
        if content.nowcasts or joint.horizons[step] > 0:
            add(step, "sample", np.arange(1, values.shape[1] + 1), values)
    return tables


def _chances_table(store: Store, selection: Selection) -> pa.Table:
    project, people = store.project, store.people()
    if not project.thresholds:
        raise ProjectError(f"{project.paths.file.name} has no threshold. Add a table such as [thresholds.high].")
    check_thresholds(store)
    rows = pd.concat(
        chances_of(store, joint, people).assign(model_id=joint.model, origin_date=joint.origin, target=project.target)
        for joint in joints(store, selection)
    )
    rows = rows.assign(location=rows["region"], target_end_date=rows["date"].dt.date)
    columns = {name: pa.string() for name in ("model_id", "origin_date", "target", "location")}
    columns |= {"origin_date": pa.date32(), "horizon": pa.int32(), "target_end_date": pa.date32()}
    columns |= {"threshold": pa.string(), "level": pa.float64(), "chance": pa.float64()}
    table = pa.Table.from_pandas(rows, pa.schema(columns), preserve_index=False).replace_schema_metadata()
    return with_strata(table, project.hierarchy)
