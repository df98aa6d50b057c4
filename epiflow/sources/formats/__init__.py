"""A file's bytes to grids of text. The format is told from the content, since names lie."""

import fnmatch
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath

from epiflow import limits
from epiflow.errors import DataError, suggest
from epiflow.project.signals import Source
from epiflow.sources.files import File
from epiflow.sources.formats.delimited import Delimited
from epiflow.sources.formats.dhis2 import refuse_cut_csv
from epiflow.sources.formats.grid import Grid
from epiflow.sources.formats.records import json_grid
from epiflow.sources.formats.text import to_utf8
from epiflow.sources.formats.typed import Parquet, sheets

_JSON = re.compile(rb"\s*\[?\s*\{")
_PAGE = re.compile(rb"\s*<(!doctype|html|\?xml)", re.IGNORECASE)
_DATA = (".csv", ".tsv", ".tab", ".txt", ".dat", ".json", ".jsonl", ".ndjson", ".parquet", ".xlsx", ".gz")
_DEEPEST = 3  # archives within archives
_GZIP, _ZIP = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")
_PARQUET, _OLD_EXCEL = b"PAR1", b"\xd0\xcf\x11\xe0"  # like those two, the first bytes of such a file
_BAD_GZIP, _BAD_ZIP = "a damaged or incomplete gzip file", "a damaged, incomplete or encrypted zip or Excel file"
_CHUNK = 1 << 22  # bytes


class _Allowance:
    """The bytes that a file may still unpack to, over all its members and layers."""

    def __init__(self, label: str) -> None:
        self._label, self._left = label, limits.FILE_BYTES

    def spend(self, size: int) -> None:
        self._left -= size
        if self._left < 0:
            limit = f"{limits.FILE_BYTES / 1e9:g} GB"
            raise DataError(f"{self._label} unpacks to over {limit}, which is the limit. Split it.")


def grids_of(file: File, source: Source) -> list[Grid]:
    """The file's one grid, or one for each sheet or archived file that `inside` admits."""
    _measure(file.label, file.content, source.inside, 0, _Allowance(file.label))
    grids = list(_grids(file.label, file.content, source, source.inside))
    if not grids:
        raise DataError(f"{file.label} is empty.")
    return grids


def _measure(label: str, content: bytes, inside: str | None, depth: int, allowance: _Allowance) -> None:
    """Refuse a file that unpacks to too much, before any is kept. The size that gzip states need not be true."""
    if depth > _DEEPEST:
        raise DataError(f"{label} is an archive within archives. Unpack it.")
    if content.startswith(_GZIP):
        with _unpacking(label, _BAD_GZIP), gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
            is_packed_again = stream.peek(len(_ZIP[0])).startswith((_GZIP, *_ZIP))
            while chunk := stream.read(_CHUNK):
                allowance.spend(len(chunk))
            if is_packed_again:
                _measure(label, gzip.decompress(content), inside, depth + 1, allowance)
    elif content.startswith(_ZIP):
        with _unpacking(label, _BAD_ZIP), zipfile.ZipFile(io.BytesIO(content)) as archive:
            is_workbook = _is_workbook(archive)
            names = archive.namelist() if is_workbook else _members(label, archive, inside)
            allowance.spend(sum(archive.getinfo(name).file_size for name in names))
            if is_workbook:
                return
            for name in names:
                with archive.open(name) as member:
                    if (head := member.read(len(_ZIP[0]))).startswith((_GZIP, *_ZIP)):
                        _measure(f"{label}: {name}", head + member.read(), None, depth + 1, allowance)


def _grids(label: str, content: bytes, source: Source, inside: str | None) -> Iterator[Grid]:
    if content.startswith(_GZIP):
        yield from _grids(label, gzip.decompress(content), source, inside)
    elif content.startswith(_ZIP):
        yield from _zipped(label, content, source, inside)
    elif content.startswith(_PARQUET):
        yield Parquet(label, content)
    elif content.startswith(_OLD_EXCEL):
        raise DataError(f"{label} is an old or a password-protected Excel file. Save it as xlsx or CSV.")
    elif _PAGE.match(text := to_utf8(label, content, source.encoding)):
        raise DataError(f"{label} is a web page and not data. Fetch it again, or save it as xlsx or CSV.")
    elif _JSON.match(text):
        yield json_grid(label, text.decode(), source.whole)
    elif text and not text.isspace():
        if not source.whole:
            refuse_cut_csv(label, text)
        yield Delimited(label, text)


def _zipped(label: str, content: bytes, source: Source, inside: str | None) -> Iterator[Grid]:
    with _unpacking(label, _BAD_ZIP), zipfile.ZipFile(io.BytesIO(content)) as archive:
        if _is_workbook(archive):
            yield from sheets(label, content, archive, lambda names: _chosen(label, names, inside))
            return
        for name in _members(label, archive, inside):
            yield from _grids(f"{label}: {name}", archive.read(name), source, None)


@contextmanager
def _unpacking(label: str, what: str) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, NotImplementedError, RuntimeError):
        raise DataError(f"{label} is {what}. Fetch it again.") from None


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist() or "content.xml" in archive.namelist()


def _members(label: str, archive: zipfile.ZipFile, inside: str | None) -> list[str]:
    names = [name for name in archive.namelist() if not re.search(r"(^|/)(\.|__MACOSX|$)", name)]
    likely = [name for name in names if name.lower().endswith(_DATA)] or names
    return _chosen(label, names, inside) if inside not in (None, "*") else likely


def _chosen(label: str, names: list[str], inside: str | None) -> list[str]:
    def matches(name: str, pattern: str) -> bool:
        return name == pattern or any(fnmatch.fnmatch(each, pattern) for each in (name, PurePosixPath(name).name))

    chosen = [name for name in names if inside is None or matches(name.casefold(), inside.casefold())]
    if inside and not chosen:
        raise DataError(f'{label} has no "{inside}", which `inside` names. {suggest(inside, names)}')
    return chosen
