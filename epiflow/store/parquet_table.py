"""A table that only grows, in numbered batches, as immutable parquet files in a folder."""

import json
import logging
import re
import tempfile
import uuid
import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import duckdb
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from epiflow.errors import DamageError, WorkspaceError
from epiflow.files import drafted, publish
from epiflow.store.workspace import Workspace

log = logging.getLogger(__name__)

_NAME = re.compile(r"(\d{8})(?:-(\d{8}))?(?:_[0-9a-f]{8})?\.parquet(\.lost)?")  # first batch, last batch, CRC-32
_SMALL_BYTES = 8 << 20
_GROUP_ROWS = 1 << 18  # few enough that one model's forecasts can be read without the others'
_GROUP_BYTES = 8 << 20  # a group is written in memory first, and fresh memory is slow
_SMALL_FILES = 16  # so many in a row are merged


class _File(NamedTuple):
    batches: range
    path: Path
    lost: bool


class AppendOnlyTable:
    """A workspace's folder as it was when opened. Each write has its number in `batch`, and one of the `records`.

    Those are in the files' footers, and oldest first. `last` is the number of the latest batch.
    The manifest lists the files under `store/`, so a missing one is noticed and its number is never used again.
    """

    def __init__(
        self, workspace: Workspace, name: str, schema: pa.Schema, unordered: bool = False, computed: str = ""
    ) -> None:
        """Unless batches are `unordered`, each builds on those before, and is void if one of those is then lost.

        `computed` is a column whose values hardly ever repeat. If they are numbers, they compress better byte by byte.
        """
        self.schema = schema
        self._footers: dict[Path, list[dict[str, Any]]] = {}  # a file never changes, so each is read once
        others = [column for column in [*schema.names, "batch"] if column != computed]
        self._encoding: dict[str, Any] = {"use_dictionary": others, "write_statistics": others} if computed else {}
        if computed and pa.types.is_floating(schema.field(computed).type):
            self._encoding["column_encoding"] = {computed: "BYTE_STREAM_SPLIT"}
        self._workspace, self._name, self._unordered = workspace, name, unordered
        self.folder = workspace.root / name
        self._is_cache = not name.startswith("store/")
        self._hidden: list[_File] = []  # by another file of the same numbers
        self._scan()
        for file in self._hidden:
            if rivals := [record for record in _records(file.path) if not self._holds(record)]:
                self._renumber(file, rivals)

    def append(self, table: pa.Table, record: dict[str, Any]) -> None:
        """Add the rows as the next batch. The caller holds the store's lock."""
        batch = self.last + 1
        table = table.select(self.schema.names).cast(self.schema)
        numbers = pa.repeat(pa.scalar(batch, pa.int32()), len(table))
        footer = record | {"batch": batch} | ({"lost": self._lost} if self._lost else {})
        self._write(f"{batch:08}", table.append_column("batch", numbers), footer)

    @contextmanager
    def connect(self, batches: Collection[int] | None = None) -> Iterator[duckdb.DuckDBPyConnection]:
        """A connection whose temporary view `stored` holds all rows, or at least those of `batches`."""
        # DuckDB takes a path as a pattern; a bracket makes a wildcard literal.
        paths = [re.sub(r"([\[*?])", r"[\1]", str(_verified(file.path))) for file in self._holding(batches)]
        with _database().cursor() as connection, _reading(self.folder):
            connection.execute("SET enable_progress_bar = false")
            if paths:
                rows = connection.read_parquet(paths, hive_partitioning=False)
                valid = [record["batch"] for record in self.records]
                connection.register("stored", rows.filter(f"list_contains({valid}, batch)") if self._lost else rows)
            else:
                connection.register("stored", self.schema.append(pa.field("batch", pa.int32())).empty_table())
            yield connection

    def read(
        self,
        batches: Collection[int] | None = None,
        coded: Sequence[str] = (),
        among: Mapping[str, Collection[Any]] = {},
    ) -> Iterator[pa.Table]:
        """At least the rows of `batches` whose columns are `among` some values, in parts and in their order.

        The `coded` columns may be dictionaries.
        """
        assert self._unordered or self._is_cache, "a batch may be void"
        for file in self._holding(batches):
            with _reading(file.path), pq.ParquetFile(_verified(file.path), read_dictionary=coded) as stored:
                for group in range(stored.num_row_groups):
                    if _may_hold(stored.metadata.row_group(group), among):
                        yield stored.read_row_group(group)

    def compact(self) -> None:
        """Merge the trailing small files. The originals go last, and until then the merged file hides them."""
        small: list[_File] = []
        for file in self._files:
            is_small = not file.lost and file.path.stat().st_size < _SMALL_BYTES
            small = [*small, file] if is_small else []
        group: list[_File] = []
        for file in small if len(small) >= _SMALL_FILES else ():
            group.append(file)
            if sum(each.path.stat().st_size for each in group) >= _SMALL_BYTES or file is small[-1]:
                self._merge(group)
                group = []
        for file in self._hidden:
            for holder in (each for each in self._files if not each.lost and file.batches.start in each.batches):
                _verified(holder.path)
            if all(map(self._holds, _records(file.path))):
                _delete(file.path)
        self._hidden = []

    def retain(self, column: str, values: pa.Array) -> None:
        """Drop a cache's rows whose `column` is not among `values`, from each file in which they are the most."""
        assert self._is_cache
        for file in self._files:
            with _reading(file.path), pq.ParquetFile(file.path) as stored:
                wanted = pc.is_in(stored.read([column])[column], values)
            if not pc.mean(wanted).as_py() > 0.5:
                if pc.any(wanted).as_py():
                    self.append(_table(file.path).filter(wanted), _records(file.path)[-1])
                _delete(file.path)
        self._scan()

    def _holding(self, batches: Collection[int] | None) -> list[_File]:
        wanted = (file for file in self._files if batches is None or any(n in file.batches for n in batches))
        return [file for file in wanted if not file.lost]

    def _merge(self, files: Sequence[_File]) -> None:
        if len(files) > 1:
            records = [record for file in files for record in _records(file.path)]
            table = pa.concat_tables(_table(file.path) for file in files)
            self._write(f"{files[0].batches[0]:08}-{files[-1].batches[-1]:08}", table, records)

    def _write(self, stem: str, table: pa.Table, footer: object) -> None:
        with drafted(self.folder) as draft:
            table = table.replace_schema_metadata({"epiflow": json.dumps(footer)})
            group_rows = min(len(table) * _GROUP_BYTES // (table.nbytes + 1) + 1, _GROUP_ROWS)
            pq.write_table(table, draft, group_rows, compression="lz4" if self._is_cache else "zstd", **self._encoding)
            publish(draft, self.folder / f"{stem}_{_checksum(draft)}.parquet")
        self._scan()
        if not self._is_cache:
            with self._workspace.editing_manifest() as manifest:
                manifest["files"][self._name] = [file.path.name.removesuffix(".lost") for file in self._files]

    def _scan(self) -> None:
        """Read which files the folder has, and their footers. Refuses a stored table that lacks one."""
        listed = self._parse(self._workspace.manifest()["files"].get(self._name, ()))  # first: it is written last
        found = self._parse(path.name for path in self.folder.glob("*.parquet*"))
        found.sort(key=lambda file: (file.batches.start, file.lost, -file.batches.stop, file not in listed, file.path))
        self._files = list[_File]()
        self._hidden = list[_File]()
        self.last = 0
        for file in found:
            if file.batches.start > self.last:
                self._require(self.last + 1 == file.batches.start, listed)
                self._files.append(file)
                self.last = file.batches[-1]
            elif not file.lost:
                self._hidden.append(file)
        self._require(all(file.batches[-1] <= self.last for file in listed), listed)
        self._lost = [file.batches.start for file in self._files if file.lost and not self._unordered]
        present = [file.path for file in self._files if not file.lost]
        self._footers = {path: self._footers.get(path) or _records(path) for path in present}
        self._written = [record for records in self._footers.values() for record in records]
        self.records = [record for record in self._written if not self._is_void(record)]

    def _is_void(self, record: dict[str, Any]) -> bool:
        """Whether the batch was built on one that has been lost since."""
        return any(lost < record["batch"] and lost not in record.get("lost", ()) for lost in self._lost)

    def _parse(self, names: Iterable[str]) -> list[_File]:
        found = filter(None, map(_NAME.fullmatch, names))
        return [_File(range(int(n[1]), int(n[2] or n[1]) + 1), self.folder / n[0], bool(n[3])) for n in found]

    def _require(self, no_gap: bool, listed: Sequence[_File]) -> None:
        """Refuse a table whose next batch is missing, unless there is `no_gap` or it is only a cache."""
        if not (no_gap or self._is_cache):
            unnamed = self.folder / f"{self.last + 1:08}.parquet"  # in format 1
            path = next((file.path for file in listed if self.last + 1 in file.batches), unnamed)
            shown = str(path).replace(".parquet", "*.parquet") if path is unnamed else path
            later = "" if self._unordered else " and the later ones"
            raise WorkspaceError(
                f"{shown} is missing.\n"
                "Restore it from a backup. No other file has been touched. If it is lost for good, create an empty "
                f"file {path.name}.lost in its place, to go on without it{later}."
                "\nTo start afresh, choose another --workspace."
            )

    def _holds(self, record: dict[str, Any]) -> bool:
        """Whether a batch with that record is stored, under any number."""
        return any(record | {"batch": own["batch"]} == own for own in self._written)

    def _renumber(self, file: _File, records: Sequence[dict[str, Any]]) -> None:
        """Store anew the rows of a file that was restored after its number had been used again, as format 1 allowed."""
        other = next(each.path for each in self._files if file.batches.start in each.batches)
        if not self._unordered:
            raise WorkspaceError(
                f"{file.path} and {other.name} hold different writes under one number. Neither has been touched.\n"
                "Move the one that was restored out of the folder, and run `epiflow ingest`."
            )
        for record in records:
            self.append(_table(file.path).filter(pc.field("batch") == record["batch"]), record)
        log.warning(f"{file.path} had the same number as {other.name}. Its rows are kept under a new one.")


@cache
def _database() -> duckdb.DuckDBPyConnection:
    """The process's empty in-memory DuckDB: starting one takes longer than most queries."""
    spill = Path(tempfile.gettempdir(), f"epiflow-{uuid.uuid4().hex}")  # and not the working directory
    return duckdb.connect(config={"temp_directory": str(spill), "enable_external_file_cache": False})


def release_database() -> None:
    """Close DuckDB, which keeps the memory of its largest query until then. The next query starts a new one."""
    _database.cache_clear()


def _may_hold(group: pq.RowGroupMetaData, among: Mapping[str, Collection[Any]]) -> bool:
    """Whether the ranges of a row group's columns include some of those values."""
    columns = (group.column(place) for place in range(group.num_columns))
    ranges = {each.path_in_schema: each.statistics for each in columns if each.is_stats_set}
    known = (name for name in among if name in ranges and ranges[name].has_min_max)
    return all(any(ranges[name].min <= value <= ranges[name].max for value in among[name]) for name in known)


def _records(file: Path) -> list[dict[str, Any]]:
    """What the file's footer says of each batch in it."""
    with _reading(file):
        try:
            footer = json.loads(pq.read_schema(file).metadata[b"epiflow"])
        except (ValueError, KeyError, TypeError):
            raise DamageError(file, "is damaged: its footer cannot be read") from None
    return footer if isinstance(footer, list) else [footer]


def _table(file: Path) -> pa.Table:
    with _reading(file), pq.ParquetFile(_verified(file)) as stored:
        return stored.read()


def _delete(file: Path) -> None:
    with suppress(FileNotFoundError, PermissionError):  # on Windows a notebook may have it open: a later run does it
        file.unlink()


def _verified(file: Path) -> Path:
    """The file, once its checksum matches: parquet readers would take a changed byte for another number."""
    with _reading(file):
        if "_" in file.stem and not file.stem.endswith(_checksum(file)):
            raise DamageError(file, "is damaged: it no longer matches the checksum in its name")
    return file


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
