"""A folder of immutable, numbered parquet files that reads as one table."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from epiflow.errors import WorkspaceError
from epiflow.store.workspace import atomic


class Parts:
    """Each file has its number in a `batch` column, and a JSON record of its origin in its footer."""

    def __init__(self, folder: Path, schema: pa.Schema) -> None:
        self.folder = folder
        self.schema = schema

    def files(self) -> list[Path]:
        return sorted(self.folder.glob("[0-9]*.parquet"))

    def records(self) -> list[dict[str, Any]]:
        """The files' records, oldest first."""
        records = []
        for file in self.files():
            with _reading(file):
                records.append(json.loads(pq.read_schema(file).metadata[b"epiflow"]))
        return records

    def append(self, table: pa.Table, record: dict[str, Any]) -> None:
        """Add one file. The caller holds the workspace's lock."""
        batch = max((int(file.stem) for file in self.files()), default=0) + 1
        table = table.select(self.schema.names).cast(self.schema)
        table = table.append_column("batch", pa.repeat(pa.scalar(batch, pa.int32()), len(table)))
        table = table.replace_schema_metadata({"epiflow": json.dumps(record | {"batch": batch})})
        self.folder.mkdir(parents=True, exist_ok=True)
        with atomic(self.folder / f"{batch:08}.parquet") as draft:
            pq.write_table(table, draft, compression="zstd")

    @contextmanager
    def connect(self) -> Iterator[duckdb.DuckDBPyConnection]:
        """An in-memory connection in which the view `stored` holds the files' rows."""
        with duckdb.connect() as connection, _reading(self.folder):
            connection.execute("SET enable_progress_bar = false")
            if files := self.files():
                # DuckDB takes a path as a pattern; a bracket makes a wildcard literal.
                literal = str.maketrans({wildcard: f"[{wildcard}]" for wildcard in "[*?"})
                paths = [str(file).translate(literal) for file in files]
                connection.read_parquet(paths, hive_partitioning=False).create_view("stored")
            else:
                empty = self.schema.append(pa.field("batch", pa.int32())).empty_table()
                connection.from_arrow(empty).create_view("stored")
            yield connection


@contextmanager
def _reading(place: Path) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowInvalid, duckdb.IOException, duckdb.InvalidInputException) as error:
        cause = str(error).splitlines()[0]
        raise WorkspaceError(f"{place} is damaged: {cause}\nRestore it from a backup.") from None
