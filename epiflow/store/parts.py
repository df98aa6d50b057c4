"""A folder of immutable, numbered parquet files that reads as one table."""

import json
import re
import tempfile
import uuid
import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from epiflow.errors import DamageError
from epiflow.store.workspace import drafted, publish

_NAME = re.compile(r"(\d{8})(?:-(\d{8}))?(?:_([0-9a-f]{8}))?\.parquet")  # first batch, last batch, CRC-32
_SMALL_BYTES = 8 << 20
_SMALL_FILES = 16  # so many in a row are merged


class _Part(NamedTuple):
    batches: range
    path: Path


class Parts:
    """Each write has its number in a `batch` column, and a JSON record of its origin in the file's footer."""

    def __init__(self, folder: Path, schema: pa.Schema, may_have_gaps: bool = False) -> None:
        self.folder, self.schema, self._may_have_gaps = folder, schema, may_have_gaps

    def records(self) -> list[dict[str, Any]]:
        """The batches' records, oldest first."""
        return [record for part in self._current() for record in _footer(*_identity(part.path))]

    def append(self, table: pa.Table, record: dict[str, Any]) -> None:
        """Add one batch. The caller holds the workspace's lock."""
        batch = max((part.batches.stop for part in self._current()), default=1)
        table = table.select(self.schema.names).cast(self.schema)
        table = table.append_column("batch", pa.repeat(pa.scalar(batch, pa.int32()), len(table)))
        self._write(f"{batch:08}", table, record | {"batch": batch})

    @contextmanager
    def connect(self, batches: Collection[int] | None = None) -> Iterator[duckdb.DuckDBPyConnection]:
        """An in-memory connection whose view `stored` holds all rows, or at least those of `batches`."""
        files = [part.path for part in self._current() if batches is None or any(n in part.batches for n in batches)]
        for file in files:
            _verify(*_identity(file))
        spill = {"temp_directory": str(Path(tempfile.gettempdir(), f"epiflow-{uuid.uuid4().hex}"))}  # and not the cwd
        with duckdb.connect(config=dict(spill)) as connection, _reading(self.folder):
            connection.execute("SET enable_progress_bar = false")
            if files:
                # DuckDB takes a path as a pattern; a bracket makes a wildcard literal.
                literal = str.maketrans({wildcard: f"[{wildcard}]" for wildcard in "[*?"})
                paths = [str(file).translate(literal) for file in files]
                connection.read_parquet(paths, hive_partitioning=False).create_view("stored")
            else:
                empty = self.schema.append(pa.field("batch", pa.int32())).empty_table()
                connection.from_arrow(empty).create_view("stored")
            yield connection

    def compact(self) -> None:
        """Merge the trailing small files. The originals go last, and until then the merged file hides them."""
        small: list[_Part] = []
        for part in self._current():
            small = [*small, part] if part.path.stat().st_size < _SMALL_BYTES else []
        if len(small) >= _SMALL_FILES:
            group: list[_Part] = []
            for part in small:
                group.append(part)
                if sum(each.path.stat().st_size for each in group) >= _SMALL_BYTES or part is small[-1]:
                    self._merge(group)
                    group = []
        for hidden in set(self._all()) - set(self._current()):
            hidden.path.unlink()

    def _merge(self, parts: Sequence[_Part]) -> None:
        if len(parts) > 1:
            for part in parts:
                _verify(*_identity(part.path))
            with _reading(self.folder):
                table = pa.concat_tables(pq.ParquetFile(part.path).read() for part in parts)
            records = [record for part in parts for record in _footer(*_identity(part.path))]
            self._write(f"{parts[0].batches[0]:08}-{parts[-1].batches[-1]:08}", table, records)

    def _write(self, stem: str, table: pa.Table, footer: object) -> None:
        with drafted(self.folder) as draft:
            pq.write_table(table.replace_schema_metadata({"epiflow": json.dumps(footer)}), draft, compression="zstd")
            publish(draft, self.folder / f"{stem}_{_checksum(draft)}.parquet")

    def _all(self) -> list[_Part]:
        names = filter(None, (_NAME.fullmatch(file.name) for file in self.folder.glob("*.parquet")))
        parts = [_Part(range(int(name[1]), int(name[2] or name[1]) + 1), self.folder / name[0]) for name in names]
        return sorted(parts, key=lambda part: (part.batches.start, -part.batches.stop))

    def _current(self) -> list[_Part]:
        parts, following = [], 1
        for part in self._all():
            if part.batches.start > following and not self._may_have_gaps:
                raise DamageError(self.folder / f"{following:08}*.parquet", "is missing")
            if part.batches.start >= following:
                parts.append(part)
                following = part.batches.stop
        return parts


def _identity(file: Path) -> tuple[Path, tuple[int, ...]]:
    """A key under which what was learnt of a file holds."""
    with _reading(file):
        status = file.stat()
    return file, (status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@lru_cache(4096)
def _footer(file: Path, _: object) -> list[dict[str, Any]]:
    with _reading(file):
        try:
            footer = json.loads(pq.read_schema(file).metadata[b"epiflow"])
        except (ValueError, KeyError, TypeError):
            raise DamageError(file, "is damaged: its footer cannot be read") from None
    return footer if isinstance(footer, list) else [footer]


@lru_cache(4096)
def _verify(file: Path, _: object) -> None:
    """Parquet readers take a changed byte for another number."""
    with _reading(file):
        if "_" in file.stem and not file.stem.endswith(_checksum(file)):
            raise DamageError(file, "is damaged: it no longer matches the checksum in its name")


def _checksum(file: Path) -> str:
    crc = 0
    with file.open("rb") as stream:
        while block := stream.read(1 << 20):
            crc = zlib.crc32(block, crc)
    return f"{crc:08x}"


@contextmanager
def _reading(place: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, pa.ArrowInvalid, duckdb.IOException, duckdb.InvalidInputException) as error:
        raise DamageError(place, f"is damaged: {str(error).splitlines()[0].rstrip('.')}") from None
