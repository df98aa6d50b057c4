"""Predictions as rows in an export's columns."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from epiflow.core.hierarchy import ALL, Hierarchy
from epiflow.core.levels import LEVELS
from epiflow.core.prediction import Prediction
from epiflow.project import Project

SCHEMA = pa.schema(
    {
        "model_id": pa.string(),
        "origin_date": pa.date32(),
        "target": pa.string(),
        "location": pa.string(),
        "horizon": pa.int32(),
        "target_end_date": pa.date32(),
        "output_type": pa.string(),
        "output_type_id": pa.float64(),
        "value": pa.float64(),
    }
)
_EXPORTED_TYPES = {"M": pa.date32(), "O": pa.string(), "U": pa.string()}  # by NumPy's kind: dates, and texts
_CHUNK = 1 << 16  # rows of one text, which then serve for any number
_RECURRING = 8  # columns of one value: a model's name, the target's and the output type recur in every origin's rows


def to_table(predictions: Iterable[Prediction], hierarchy: Hierarchy) -> pa.Table:
    """The quantiles, by model, origin, location, horizon and level. A series that is left out has no row."""
    ordered = sorted(predictions, key=lambda each: (each.model, each.origin))
    tables = [quantile_rows(each.without_left_out()) for each in ordered]
    return with_strata(pa.concat_tables([SCHEMA.empty_table(), *tables]), hierarchy)


def to_frame(table: pa.Table) -> pd.DataFrame:
    """An export's rows as Python functions return them."""
    return table.to_pandas(date_as_object=False)


def quantile_rows(prediction: Prediction) -> pa.Table:
    return rows_of(prediction, "quantile", LEVELS, prediction.quantiles_at())


def rows_of(
    prediction: Prediction, output_type: str, ids: Sequence[float] | np.ndarray, values: np.ndarray
) -> pa.Table:
    """A row for each of the (dates, series, ids) `values` of a prediction's dates and series, by series first."""
    dates, series, count = values.shape
    steps = np.tile(np.arange(dates).repeat(count), series)
    columns = [
        _repeated(prediction.model, pa.string(), values.size),
        _repeated(prediction.origin, pa.date32(), values.size),
        _repeated(prediction.target, pa.string(), values.size),
        pa.array(prediction.series, pa.string()).take(np.arange(series, dtype="int32").repeat(dates * count)),
        prediction.horizons.astype("int32")[steps],
        prediction.dates.to_numpy("datetime64[D]")[steps],
        _repeated(output_type, pa.string(), values.size),
        np.tile(np.asarray(ids, float), dates * series),
        values.transpose(1, 0, 2).ravel(),
    ]
    return pa.table(columns, schema=SCHEMA)


def with_keys(rows: pd.DataFrame, prediction: Prediction) -> pa.Table:
    """Put an export's first columns before `rows` that are indexed by series, and give them an export's types."""
    keys = {"model_id": prediction.model, "origin_date": pd.Timestamp(prediction.origin), "target": prediction.target}
    first_columns = pd.DataFrame(keys | {"location": rows.index}, rows.index)
    columns = {}
    for name, column in pd.concat([first_columns, rows], axis="columns").items():
        values = pa.array(column, from_pandas=True)
        columns[name] = values.cast(_EXPORTED_TYPES.get(column.dtype.kind, values.type))
    return pa.table(columns)


def with_strata(table: pa.Table, hierarchy: Hierarchy) -> pa.Table:
    """Split `location`, which holds names of series, into their regions and a column for each stratum."""
    if not hierarchy.strata:
        return table
    place = table.column_names.index("location")
    names = table["location"].unique()
    rows = pc.index_in(table["location"], names)
    table = table.remove_column(place)
    columns = zip(*map(hierarchy.split, names.to_pylist()), strict=True)
    for step, (name, words) in enumerate(zip(["location", *hierarchy.strata], columns, strict=True)):
        table = table.add_column(place + step, name, pa.array(words, pa.string()).take(rows))
    return table


@lru_cache(_RECURRING)
def _repeated(value: object, kind: pa.DataType, rows: int) -> pa.ChunkedArray:
    """A long column of one value takes no memory: its chunks are all the same."""
    chunk = pa.repeat(pa.scalar(value, kind), min(rows, _CHUNK))  # Arrow is slow to guess a type
    return pa.chunked_array([chunk.slice(0, rows - start) for start in range(0, rows, _CHUNK)], kind)


def of_all_targets(tables: Sequence[pa.Table], hierarchies: Iterable[Hierarchy]) -> pa.Table:
    """Join the targets' tables into one. A target that lacks a stratum has the level `ALL` there."""
    table = pa.concat_tables(tables, promote_options="permissive")
    for name in {name for each in hierarchies for name in each.strata if table[name].null_count}:
        table = table.set_column(table.column_names.index(name), name, table[name].fill_null(ALL))
    return table


def with_targets(tables: Mapping[str, pd.DataFrame], project: Project) -> pd.DataFrame:
    """Join the targets' tables of scores. Where the project lists `targets`, a `target` column comes first."""
    if not (project.targets or project.is_one_of_several):
        [table] = tables.values()
        return table
    named = [
        table if "target" in table else table.assign(target=name)[["target", *table]]
        for name, table in tables.items()
        if len(table)
    ]
    return pd.concat(named, ignore_index=True) if named else pd.DataFrame()
