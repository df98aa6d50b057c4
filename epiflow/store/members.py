"""A cache of members' forecasts, each under a hash of all that it depends on. It is safe to delete."""

import logging
import shutil
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from epiflow.errors import DamageError
from epiflow.store.parts import Batches, open_table
from epiflow.store.workspace import Workspace

log = logging.getLogger(__name__)

T = TypeVar("T")

_SCHEMA = pa.schema(
    {
        "key": pa.string(),
        "region": pa.string(),
        "path": pa.list_(pa.float64()),
        "note": pa.string(),
        "tuned": pa.string(),
    }
)


class MemberCache:
    def __init__(self, workspace: Workspace | None) -> None:
        self._workspace = workspace
        self._table: Batches | None = None
        self._wanted: set[str] = set()

    def find(self, keys: Sequence[str]) -> Iterator[tuple[str, str, np.ndarray, str, str]]:
        """The rows (key, region, path, note, tuned settings as JSON) stored under `keys`."""

        def select(table: Batches) -> Iterator[Any]:
            with table.connect() as connection:
                connection.register("wanted", pa.table({"key": pa.array(keys, pa.string())}))
                query = "SELECT key, region, path, note, tuned FROM stored SEMI JOIN wanted USING (key)"
                return zip(*connection.sql(query).fetchnumpy().values(), strict=True)

        self._wanted.update(keys)
        return self._use(select)

    def add(self, rows: Sequence[tuple[Any, ...]]) -> None:
        if rows:
            self._use(lambda table: table.append(pa.table(list(zip(*rows, strict=True)), schema=_SCHEMA), {}))

    def prune(self, runs: int) -> None:
        """Drop what none of the last `runs` that trained has asked for, this one included."""
        if not (self._workspace and self._wanted):
            return
        before = self._workspace.recall("cache-use")  # it lacks the keys of a run that did not finish
        ages = {key: 0 if key in self._wanted else before.get(key, -1) + 1 for key in self._use(_keys)}
        self._workspace.note("cache-use", **ages)
        kept = pa.array([key for key, age in ages.items() if age < runs], pa.string())
        self._use(lambda table: table.retain("key", kept))

    def compact(self) -> None:
        self._use(lambda table: table.compact())

    def _use(self, action: Callable[[Batches], T]) -> T:
        try:
            self._table = self._table or open_table(self._workspace, "cache/members", _SCHEMA)
            return action(self._table)
        except DamageError as error:
            place, fault = error.args
            log.warning(f"{place} {fault}. It is only a cache, so it is deleted and its forecasts are made again.")
            shutil.rmtree(place) if place.is_dir() else place.unlink(missing_ok=True)
            self._table = None
            return self._use(action)


def _keys(table: Batches) -> list[str]:
    with table.connect() as connection:
        return [key for (key,) in connection.sql("SELECT DISTINCT key FROM stored").fetchall()]
