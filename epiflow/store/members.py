"""A cache of members' forecasts, each under a hash of all that it depends on. It is safe to delete."""

import logging
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa

from epiflow.errors import DamageError
from epiflow.store.parts import Parts
from epiflow.store.workspace import Workspace

log = logging.getLogger(__name__)

_SCHEMA = pa.schema(
    {
        "key": pa.string(),
        "region": pa.string(),
        "path": pa.list_(pa.float64()),
        "note": pa.string(),
        "tuned": pa.string(),  # JSON
    }
)


class MemberCache:
    def __init__(self, workspace: Workspace) -> None:
        self._parts = Parts(workspace.root / "cache" / "members", _SCHEMA, may_have_gaps=True)

    def find(self, keys: Sequence[str]) -> Iterator[tuple[str, str, np.ndarray, str, str]]:
        """The rows (key, region, path, note, tuned) stored under `keys`."""
        with self._dropping_damage(), self._parts.connect() as connection:
            connection.register("wanted", pa.table({"key": pa.array(keys, pa.string())}))
            query = "SELECT key, region, path, note, tuned FROM stored SEMI JOIN wanted USING (key)"
            columns = connection.sql(query).fetchnumpy().values()
            return zip(*columns, strict=True)
        return self.find(keys)

    def compact(self) -> None:
        with self._dropping_damage():
            self._parts.compact()

    @contextmanager
    def _dropping_damage(self) -> Iterator[None]:
        try:
            yield
        except DamageError as error:
            place, fault = error.args
            log.warning(f"{place} {fault}. It is only a cache, so it is deleted and its forecasts are made again.")
            shutil.rmtree(place) if place.is_dir() else place.unlink()

    def add(self, rows: Sequence[tuple[Any, ...]]) -> None:
        if rows:
            self._parts.append(pa.table(list(map(list, zip(*rows, strict=True))), schema=_SCHEMA), {})
