"""A cache of members' forecasts, each under a hash of all that it depends on. It is safe to delete."""

import logging
import shutil
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import pyarrow as pa
import pyarrow.compute as pc

from epiflow.errors import DamageError
from epiflow.models.outcomes import Outcome
from epiflow.store.parquet_table import AppendOnlyTable, open_table
from epiflow.store.workspace import Workspace

log = logging.getLogger(__name__)

T = TypeVar("T")

_SCHEMA = pa.schema(
    {
        "key": pa.string(),
        "origin": pa.date32(),
        "regions": pa.list_(pa.string()),
        "notes": pa.list_(pa.string()),
        "tuned": pa.string(),
        "values": pa.list_(pa.float64()),
        "quantiles": pa.list_(pa.float32()),
    }
)
_FOLDER = "cache/members"
_LAYOUT = {"layout": 2}  # in each footer


class MemberCache:
    def __init__(self, workspace: Workspace | None) -> None:
        self._workspace = workspace
        self._table: AppendOnlyTable | None = None
        self._wanted: set[str] = set()

    def is_empty(self) -> bool:
        return self._with_table(lambda table: not table.records)

    def find(self, keys: Sequence[str]) -> list[tuple[str, Outcome]]:
        """The outcomes stored under `keys`, each with its key."""

        def select(table: AppendOnlyTable) -> list[tuple[str, Outcome]]:
            parts = (part.filter(pc.is_in(part["key"], pa.array(keys, pa.string()))) for part in table.read())
            return [found for part in parts for found in _outcomes(part)]

        self._wanted.update(keys)
        return self._with_table(select)

    def add(self, outcomes: Sequence[tuple[str, Outcome]]) -> None:
        rows = [
            (
                key,
                o.origin,
                o.regions,
                o.notes,
                o.tuned,
                o.values.ravel(),
                None if o.quantiles is None else o.quantiles.ravel(),
            )
            for key, o in outcomes
        ]
        if rows:
            self._with_table(
                lambda table: table.append(pa.table(list(zip(*rows, strict=True)), schema=_SCHEMA), _LAYOUT)
            )

    def prune(self, runs: int) -> None:
        """Drop what none of the last `runs` that trained has asked for, this one included."""
        if not (self._workspace and self._wanted):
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
            shutil.rmtree(place) if place.is_dir() else place.unlink(missing_ok=True)
            self._table = None
            return self._with_table(action)

    def _open(self) -> AppendOnlyTable:
        """Open the cache, and empty one of an earlier layout: its keys stood for other code."""
        table = open_table(self._workspace, _FOLDER, _SCHEMA, computed="quantiles.list.element")
        if self._workspace and not all(_LAYOUT.items() <= record.items() for record in table.records):
            shutil.rmtree(self._workspace.root / _FOLDER)
            return self._open()
        return table


def _outcomes(rows: pa.Table) -> Iterator[tuple[str, Outcome]]:
    texts = rows.select(["key", "origin", "regions", "notes", "tuned"]).to_pydict().values()
    for key, origin, regions, notes, tuned, values, quantiles in zip(
        *texts, rows["values"], rows["quantiles"], strict=True
    ):
        points = values.values.to_numpy().reshape(len(regions), -1)
        own = quantiles.values.to_numpy().reshape(*points.shape, -1) if quantiles.is_valid else None
        yield key, Outcome(origin, regions, points, notes, own, tuned)


def _keys(table: AppendOnlyTable) -> list[str]:
    with table.connect() as connection:
        return [key for (key,) in connection.sql("SELECT DISTINCT key FROM stored").fetchall()]
