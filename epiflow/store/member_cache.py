"""A cache of members' forecasts, each under a hash of all that it depends on. It is safe to delete."""

import logging
import shutil
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import TypeAdapter

from epiflow.core.finding import Finding
from epiflow.core.prediction import Prediction
from epiflow.errors import DamageError
from epiflow.store.parquet_table import AppendOnlyTable
from epiflow.store.workspace import Workspace

log = logging.getLogger(__name__)

T = TypeVar("T")

_SCHEMA = pa.schema(
    {
        "key": pa.string(),
        "origin": pa.date32(),
        "dates": pa.list_(pa.date32()),
        "series": pa.list_(pa.string()),
        "findings": pa.binary(),  # as JSON
        "points": pa.list_(pa.float64()),
        "quantiles": pa.large_binary(),  # in single precision, by `_packed`
    }
)
_SINGLE = np.dtype("<f4")
_FOLDER = "cache/members"
_LAYOUT = {"layout": 4}  # in each footer
_FINDINGS = TypeAdapter(tuple[Finding, ...])


class MemberCache:
    """The engine's `Cache` in a workspace. A damaged file is deleted, with a warning."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._table: AppendOnlyTable | None = None
        self._wanted: set[str] = set()

    def is_empty(self) -> bool:
        return self._with_table(lambda table: not table.records)

    def find(self, keys: Sequence[str]) -> list[tuple[str, Prediction]]:
        """The predictions stored under `keys`, each with its key."""

        def select(table: AppendOnlyTable) -> list[tuple[str, Prediction]]:
            parts = (part.filter(pc.is_in(part["key"], pa.array(keys, pa.string()))) for part in table.read())
            return [found for part in parts for found in _predictions(part)]

        self._wanted.update(keys)
        return self._with_table(select)

    def add(self, predictions: Sequence[tuple[str, Prediction]]) -> None:
        if predictions:
            rows = pa.table(list(zip(*(_row(key, each) for key, each in predictions), strict=True)), schema=_SCHEMA)
            self._with_table(lambda table: table.append(rows, _LAYOUT))

    def prune(self, runs: int) -> None:
        """Drop what none of the last `runs` that trained has asked for, this one included."""
        if not self._wanted:
            return
        before = self._workspace.recall("cache-use")  # it lacks the keys of a run that did not finish
        ages = {key: 0 if key in self._wanted else before.get(key, -1) + 1 for key in self._with_table(_keys)}
        self._workspace.note("cache-use", **ages)
        kept = pa.array([key for key, age in ages.items() if age < runs], pa.string())
        self._with_table(lambda table: table.retain("key", kept))

    def compact(self) -> None:
        self._with_table(lambda table: table.compact())

    def _with_table(self, action: Callable[[AppendOnlyTable], T]) -> T:
        try:
            self._table = self._table or self._open()
            return action(self._table)
        except DamageError as error:
            place, fault = error.args
            log.warning(f"{place} {fault}. It is only a cache, so it is deleted and its forecasts are made again.")
            if place.is_dir():
                shutil.rmtree(place)
            place.unlink(missing_ok=True)
            self._table = None
            return self._with_table(action)

    def _open(self) -> AppendOnlyTable:
        """Open the cache, and empty one of an earlier layout: its keys stood for other code."""
        table = AppendOnlyTable(self._workspace, _FOLDER, _SCHEMA, computed="quantiles")
        if not all(_LAYOUT.items() <= record.items() for record in table.records):
            shutil.rmtree(self._workspace.root / _FOLDER)
            return self._open()
        return table


def _row(key: str, prediction: Prediction) -> tuple[object, ...]:
    findings = _FINDINGS.dump_json(prediction.findings)
    quantiles = None if prediction.quantiles is None else _packed(prediction.quantiles)
    dates = list(prediction.dates.date)
    return key, prediction.origin, dates, prediction.series, findings, prediction.points.ravel(), quantiles


def _predictions(rows: pa.Table) -> Iterator[tuple[str, Prediction]]:
    """Each row's key and prediction. The key stands for the model, so the prediction has no name."""
    for at, row in enumerate(rows.drop_columns(["points", "quantiles"]).to_pylist()):
        dates = pd.DatetimeIndex(row["dates"]).as_unit("s")
        points = rows["points"][at].values.to_numpy().reshape(len(dates), -1)
        stored = rows["quantiles"][at]
        quantiles = _unpacked(stored.as_buffer()).reshape(*points.shape, -1) if stored.is_valid else None
        findings = _FINDINGS.validate_json(row["findings"])
        yield row["key"], Prediction("", "", row["origin"], dates, tuple(row["series"]), points, quantiles, findings)


def _packed(numbers: np.ndarray) -> bytes:
    """The numbers' first bytes, then their second and so on, which compresses well.

    Parquet's lists are 4 times slower.
    """
    return np.ascontiguousarray(numbers, _SINGLE).view("uint8").reshape(-1, _SINGLE.itemsize).T.tobytes()


def _unpacked(packed: pa.Buffer) -> np.ndarray:
    by_place = np.frombuffer(packed, "uint8").reshape(_SINGLE.itemsize, -1)
    return np.column_stack(list(by_place)).view(_SINGLE)


def _keys(table: AppendOnlyTable) -> list[str]:
    with table.connect() as connection:
        return [key for (key,) in connection.sql("SELECT DISTINCT key FROM stored").fetchall()]
