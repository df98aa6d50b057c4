"""A file's bytes to columns of text, each row with its line number."""

import codecs
import csv
import gzip
import io
import itertools
import json
import logging
import re
import unicodedata
import zlib
from collections.abc import Iterator, Sequence

import pandas as pd

from epiflow.errors import DataError, plural, suggest
from epiflow.sources.files import File

log = logging.getLogger(__name__)

REPEATS = "\0repeats"

_Row = tuple[int, list[str], int]  # its line, its wanted cells, and a hash of all its cells
_JSON = re.compile(r"\s*\[?\s*\{")
_BETWEEN_RECORDS = re.compile(r"\s*,?\s*")
_UTF8_ACCENT = re.compile(rb"[\xc2-\xf4][\x80-\xbf]")
_SEPARATORS = ",;\t|"
_HEADER_WITHIN = 50  # lines


def read_table(file: File, columns: Sequence[str], encoding: str | None = None) -> pd.DataFrame:
    """The named columns as trimmed text, indexed by line. Names match in any letter case.

    The column `REPEATS` marks a row that equals an earlier one in every column, named or not.
    """
    text = _decode(file, encoding)
    cells: list[list[str]] = [[] for _ in columns]
    lines, hashes = [], []
    shared: dict[str, str] = {}  # equal cells share one string, which keeps a large file small in memory
    for line, row, whole in (_json_rows if _JSON.match(text) else _csv_rows)(file, text, columns):
        lines.append(line)
        hashes.append(whole)
        for column, cell in zip(cells, row, strict=True):
            column.append(shared.setdefault(cell, cell))
    table = pd.DataFrame(dict(zip(columns, cells, strict=True)), index=lines, dtype="str")
    table = table.assign(**{column: table[column].str.strip() for column in table})
    return table.assign(**{REPEATS: pd.Index(hashes).duplicated()})


def _csv_rows(file: File, text: str, columns: Sequence[str]) -> Iterator[_Row]:
    separator, header_line, header = _find_header(file, text, columns)
    places = [header.index(_fold(column)) for column in columns]
    while not header[-1]:
        header.pop()
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    last_line, ragged = 0, []
    try:
        for row in reader:
            line, last_line = last_line + 1, reader.line_num
            if line <= header_line or not "".join(row).strip():
                continue
            if len(row) < len(header) or "".join(row[len(header) :]).strip():
                ragged.append((line, len(row)))
            else:
                yield line, [row[place] for place in places], hash(tuple(row))
    except csv.Error as error:
        raise DataError(f"{file.label}, line {last_line + 1}: {error}. Look for an unclosed quote.") from None
    if ragged:
        line, fields = ragged[0]
        more = f" ({plural(len(ragged) - 1, 'more such line')})" if len(ragged) > 1 else ""
        raise DataError(
            f"{file.label}, line {line}: {plural(fields, 'field')} where the header has {len(header)}{more}. "
            "The file may be cut short, or hold notes or a stray separator."
        )


def _json_rows(file: File, text: str, columns: Sequence[str]) -> Iterator[_Row]:
    """An array of flat objects, or one object after another. An absent key is an empty cell."""
    decoder = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)
    keys: dict[str, None] = {}
    in_array = text.lstrip().startswith("[")
    at, counted, line = text.index("{"), 0, 1
    while text.startswith("{", at):
        line, counted = line + text.count("\n", counted, at), at
        try:
            record, end = decoder.raw_decode(text, at)
        except json.JSONDecodeError as error:
            raise DataError(f"{file.label}, line {error.lineno}: the JSON is broken or cut short.") from None
        keys |= dict.fromkeys(record)
        folded = {_fold(key): "" if value is None else str(value) for key, value in record.items()}
        yield line, [folded.get(_fold(column), "") for column in columns], hash(text[at:end])
        at = _BETWEEN_RECORDS.match(text, end).end()  # type: ignore[union-attr]
    if text[at:].rstrip() != ("]" if in_array else ""):
        raise DataError(f"{file.label}, line {text.count(chr(10), 0, at) + 1}: the JSON is broken or cut short.")
    for column in columns:
        if _fold(column) not in map(_fold, keys):
            raise DataError(f'{file.label}: no record has the key "{column}". {suggest(column, keys)}')


def _decode(file: File, encoding: str | None) -> str:
    content = file.content
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.decompress(content)
        except (EOFError, OSError, zlib.error):
            raise DataError(f"{file.label} is a damaged or incomplete gzip file. Fetch it again.") from None
    if encoding is None and content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    if encoding is None and b"\0" in content[:4096]:
        raise DataError(f"{file.label} is not a text file. Save it as CSV, in UTF-8.")
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise DataError(f'{file.label}: there is no encoding "{encoding}". Correct `encoding`.') from None
    except UnicodeDecodeError as error:
        # A file that is UTF-8 elsewhere is damaged here. Any other is most likely from Windows.
        accents = len(_UTF8_ACCENT.findall(content))
        if encoding or accents > content.decode("utf-8", "replace").count("\ufffd"):
            line = content.count(b"\n", 0, error.start) + 1
            fix = "Correct that line, or set `encoding`."
            raise DataError(f"{file.label}, line {line}: a byte is not {encoding or 'UTF-8'}. {fix}") from None
        log.warning(f"{file.label} is not UTF-8, and is read as Windows-1252. Set `encoding` to say what it is.")
        text = content.decode("cp1252", "replace")
    return unicodedata.normalize("NFC", text.removeprefix("\ufeff"))


def _fold(name: str) -> str:
    return unicodedata.normalize("NFC", " ".join(name.split())).casefold()


def _find_header(file: File, text: str, columns: Sequence[str]) -> tuple[str, int, list[str]]:
    """The separator, line number and folded names of the first line that has all the columns."""
    wanted = {_fold(column) for column in columns}
    candidates = [
        (separator, number, next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True)))
        for number, line in enumerate(itertools.islice(io.StringIO(text, newline=""), _HEADER_WITHIN), 1)
        for separator in _SEPARATORS
        if line.strip()
    ]
    if not candidates:
        raise DataError(f"{file.label} is empty.")
    separator, number, names = max(candidates, key=lambda c: (len(wanted & set(map(_fold, c[2]))), len(c[2]) > 1))
    header = [_fold(name) for name in names]
    for column in columns:
        if _fold(column) not in header:
            hint = suggest(column, (name.strip()[:40] for name in names))
            raise DataError(f'{file.label}, line {number}: there is no column "{column}". {hint}')
        if header.count(_fold(column)) > 1:
            raise DataError(f'{file.label}, line {number}: two columns are named "{column}". Rename one.')
    return separator, number, header
