"""A cache of members' forecasts, each under a hash of all that it depends on. It is safe to delete."""

from collections.abc import Iterable, Sequence
from typing import Any

import pyarrow as pa

from epiflow.store.parts import Parts
from epiflow.store.workspace import Workspace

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
        self._parts = Parts(workspace.root / "cache" / "members", _SCHEMA)

    def find(self, keys: Iterable[str]) -> list[tuple[str, str, list[float], str, str]]:
        """The rows (key, region, path, note, tuned) stored under `keys`."""
        with self._parts.connect() as connection:
            connection.register("wanted", pa.table({"key": pa.array(keys, pa.string())}))
            query = "SELECT key, region, path, note, tuned FROM stored SEMI JOIN wanted USING (key)"
            return connection.sql(query).fetchall()

    def add(self, rows: Sequence[tuple[Any, ...]]) -> None:
        if rows:
            self._parts.append(pa.table(list(map(list, zip(*rows, strict=True))), schema=_SCHEMA), {})
