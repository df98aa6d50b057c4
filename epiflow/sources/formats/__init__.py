"""A file's bytes to grids of text. The format is told from the content, since names lie."""

import fnmatch
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import PurePosixPath

from epiflow import limits
from epiflow.errors import DataError, suggest
from epiflow.project.signals import Source
from epiflow.sources.files import File
from epiflow.sources.formats.delimited import Delimited
from epiflow.sources.formats.grid import Grid
from epiflow.sources.formats.records import json_grid
from epiflow.sources.formats.text import to_utf8
from epiflow.sources.formats.typed import Parquet, sheets

_JSON = re.compile(rb"\s*\[?\s*\{")
_PAGE = re.compile(rb"\s*<(!doctype|html|\?xml)", re.IGNORECASE)
_DATA = (".csv", ".tsv", ".tab", ".txt", ".dat", ".json", ".jsonl", ".ndjson", ".parquet", ".xlsx", ".gz")
_DEEPEST = 3  # archives within archives


def grids_of(file: File, source: Source) -> list[Grid]:
    """The file's one grid, or one for each sheet or archived file that `inside` admits."""
    grids = list(_grids(file.label, file.content, source, source.inside, 0))
    if not grids:
        raise DataError(f"{file.label} is empty.")
    return grids


def _grids(label: str, content: bytes, source: Source, inside: str | None, depth: int) -> Iterator[Grid]:
    if depth > _DEEPEST:
        raise DataError(f"{label} is an archive within archives. Unpack it.")
    if content.startswith(b"\x1f\x8b"):
        yield from _grids(label, _gunzip(label, content), source, inside, depth + 1)
    elif content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield from _zipped(label, content, source, inside, depth + 1)
    elif content.startswith(b"PAR1"):
        yield Parquet(label, content)
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(f"{label} is an old or a password-protected Excel file. Save it as xlsx or CSV.")
    elif _PAGE.match(text := to_utf8(label, content, source.encoding)):
        raise DataError(f"{label} is a web page and not data. Fetch it again, or save it as xlsx or CSV.")
    elif text and not text.isspace():
        yield json_grid(label, text.decode()) if _JSON.match(text) else Delimited(label, text)


def _gunzip(label: str, content: bytes) -> bytes:
    """Decompress, once the size is measured: the size that a gzip file states need not be true."""
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
            while stream.read(1 << 22):
                _require_small(label, stream.tell())
        return gzip.decompress(content)
    except (EOFError, OSError, zlib.error):
        raise DataError(f"{label} is a damaged or incomplete gzip file. Fetch it again.") from None


def _zipped(label: str, content: bytes, source: Source, inside: str | None, depth: int) -> Iterator[Grid]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if "xl/workbook.xml" in archive.namelist() or "content.xml" in archive.namelist():
                _require_small(label, sum(each.file_size for each in archive.infolist()))
                yield from sheets(label, content, archive, lambda names: _chosen(label, names, inside))
                return
            names = [name for name in archive.namelist() if not re.search(r"(^|/)(\.|__MACOSX|$)", name)]
            likely = [name for name in names if name.lower().endswith(_DATA)]
            names = _chosen(label, names, inside) if inside else likely or names
            _require_small(label, sum(archive.getinfo(name).file_size for name in names))
            for name in names:
                yield from _grids(f"{label}: {name}", archive.read(name), source, None, depth)
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError):
        raise DataError(f"{label} is a damaged, incomplete or encrypted zip or Excel file. Fetch it again.") from None


def _chosen(label: str, names: list[str], inside: str | None) -> list[str]:
    def matches(name: str, pattern: str) -> bool:
        return name == pattern or any(fnmatch.fnmatch(each, pattern) for each in (name, PurePosixPath(name).name))

    chosen = [name for name in names if inside is None or matches(name.casefold(), inside.casefold())]
    if inside and not chosen:
        raise DataError(f'{label} has no "{inside}", which `inside` names. {suggest(inside, names)}')
    return chosen


def _require_small(label: str, size: int) -> None:
    if size > limits.FILE_BYTES:
        raise DataError(f"{label} unpacks to over {limits.FILE_BYTES / 1e9:g} GB, which is the limit. Split it.")
