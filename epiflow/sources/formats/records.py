"""JSON: an array of objects, alone or within an object; JSON Lines; an object of columns; or lists under names."""

import json
import logging
import re
from collections.abc import Iterator
from typing import Any

from epiflow import limits
from epiflow.errors import DataError
from epiflow.sources.formats import dhis2
from epiflow.sources.formats.claims import Claims
from epiflow.sources.formats.envelope import Envelope, as_one_object
from epiflow.sources.formats.grid import Row, Rows, as_text

log = logging.getLogger(__name__)

_BETWEEN = re.compile(r"\s*,?\s*")
_ROWS_AFTER_FACTS = re.compile(r"\s*,\s*(\[\s*|(?=null\s*\]))")
_DECODER = json.JSONDecoder(parse_int=str)


def json_grid(label: str, text: str, is_whole: bool = False) -> Rows:
    """JSON as a grid. An absent key is an empty cell, and a nested key is named `outer.inner`.

    An API's answer that seems to be a part gets a refusal or a warning, unless it `is_whole`.
    """
    try:
        at = text.index("{")
        first, end = _DECODER.raw_decode(text, at)
        if not text[:at].strip() and not text[end:].strip():
            envelope = Envelope(first)
            _check_answer(label, envelope, is_whole)
            if envelope.columns and envelope.rows is not None:
                return _lists_grid(label, text, envelope)
            records = _within(label, text, first)
        elif text[:at].strip() and (after := _ROWS_AFTER_FACTS.match(text, end)):
            if not isinstance(pair := as_one_object(_DECODER.decode(text)), dict):
                raise DataError(f"{label} has both objects and lists as its rows. Save it with a row per object.")
            _check_answer(label, Envelope(pair, ("rows",)), is_whole)
            records = _records(text, after.end(), "]", False)
        else:
            records = _records(text, at, "]" if text[:at].strip() else "", True)
        return _records_grid(label, records)
    except (json.JSONDecodeError, RecursionError) as error:
        raise DataError(f"{label}, line {getattr(error, 'lineno', 1)}: the JSON is broken or cut short.") from None


def _records_grid(label: str, records: Iterator[tuple[int, dict[str, Any]]]) -> Rows:
    """Objects, each with its line, under all the keys that any of them has."""
    places: dict[str, int] = {}
    records_read: list[tuple[int, dict[int, str]]] = []
    for line, record in records:
        flat = {places.setdefault(key, len(places)): as_text(value) for key, value in _flat(record)}
        if len(places) > limits.COLUMNS:
            raise DataError(f"{label} has over {limits.COLUMNS:,} keys, which is the limit.")
        if len(places) * (len(records_read) + 1) > limits.CELLS:
            raise DataError(f"{label} has over {limits.CELLS:,} cells, as its records times all their keys. Split it.")
        records_read.append((line, flat))
    rows = [Row(line, [flat.get(at, "") for at in range(max(flat, default=-1) + 1)]) for line, flat in records_read]
    return Rows(label, [Row(1, list(places)), *rows], named=True)


def _check_answer(label: str, envelope: Envelope, is_whole: bool) -> None:
    """Refuse a saved answer that is an error or has no rows, and refuse or warn of one that is only a part.

    One that numbers its pages is refused. Any other may be one of several files, or speak of something else.
    """
    if envelope.rows is None and {"httpStatusCode", "message"} <= envelope.document.keys():
        raise DataError(f"{label} is a server's refusal, and not data. Read its `message`, and fetch it again.")
    if envelope.rows is None:
        return
    rows, claims = len(envelope.rows), Claims(envelope.facts(), envelope.rows)
    if not rows and (envelope.columns or claims.counters):
        raise DataError(f"{label} is an answer with no rows. Check the query's data, periods and places.")
    if is_whole or claims.is_complete(rows):
        return
    if rows == dhis2.MOST_ROWS and dhis2.is_analytics(envelope):
        raise dhis2.at_the_limit(label)
    part = claims.shortfall(rows) or (claims.is_full_page(rows) and f"a full page of {rows:,} rows")
    message = (
        f"{label} has {part}, and so seems to be a part of an answer. Give its address as `url`, and epiflow fetches "
        "every page. If it is all that you want, set whole = true."
    )
    if part and (envelope.columns or claims.unambiguous.pages or "pager" in envelope.document):
        raise DataError(message)
    if part:
        log.warning(message)


def _lists_grid(label: str, text: str, envelope: Envelope) -> Rows:
    """Rows that are lists of cells, under the envelope's names."""
    names, rows = envelope.names, envelope.rows or []
    if len(names) > limits.COLUMNS or len(names) * len(rows) > limits.CELLS:
        raise DataError(f"{label} has over {limits.COLUMNS:,} columns or {limits.CELLS:,} cells. Split it.")
    if len(set(names)) < len(names):
        raise DataError(f"{label} has two columns of one name. Rename one.")
    lines = _lines_of_lists(text, envelope.place[-1], len(rows))
    for number, (line, row) in enumerate(zip(lines, rows, strict=True), 1):
        if len(row) != len(names):
            raise DataError(f"{label}, line {line}: row {number:,} has {len(row)} cells for {len(names)} columns.")
    columns = {name: [as_text(row[at]) for row in rows] for at, name in enumerate(names)}
    if dhis2.is_analytics(envelope):
        columns |= dhis2.name_columns(envelope, columns)
    cells = map(list, zip(*columns.values(), strict=True))
    return Rows(label, [Row(1, list(columns)), *map(Row, lines, cells)], named=True)


def _lines_of_lists(text: str, key: str, count: int) -> list[int]:
    """The line on which each of the `count` lists under that `key` begins."""
    lines: list[int] = []
    if start := re.search(rf'"{key}"\s*:\s*\[\s*(?=\[)', text):
        at, counted, line = start.end(), 0, 1
        while text.startswith("[", at):
            line, counted = line + text.count("\n", counted, at), at
            lines.append(line)
            at = _BETWEEN.match(text, _DECODER.raw_decode(text, at)[1]).end()  # type: ignore[union-attr]
    return lines if len(lines) == count else [1] * count


def _records(text: str, at: int, closing: str, last: bool) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each object from `at` on, with its line. The `closing` sign must follow, and nothing more if it is `last`."""
    counted, line = 0, 1
    while text.startswith("{", at):
        line, counted = line + text.count("\n", counted, at), at
        record, end = _DECODER.raw_decode(text, at)
        yield line, record
        at = _BETWEEN.match(text, end).end()  # type: ignore[union-attr]
    if not text.startswith(closing, at) or (last and text[at + len(closing) :].strip()):
        raise json.JSONDecodeError("", text, at)


def _within(label: str, text: str, whole: dict[str, Any]) -> Iterator[tuple[int, dict[str, Any]]]:
    """The rows of a file that is one object: its longest array of objects, its columns, or else itself."""
    values = list(whole.values())
    arrays = {key: value for key, value in _flat(whole) if isinstance(value, list) and value}
    if lists := [key for key, value in arrays.items() if isinstance(value[0], dict)]:
        name = json.dumps(max(lists, key=lambda key: len(arrays[key])).rpartition(".")[2], ensure_ascii=False)
        starts = list(re.finditer(rf"{re.escape(name)}\s*:\s*\[\s*(?=\{{)", text))
        if len(starts) != 1:
            raise DataError(f"{label} has several lists named {name}. Save one of them, with a row per object.")
        return _records(text, starts[0].end(), "]", False)
    if values and all(isinstance(value, list) and len(value) == len(values[0]) for value in values):
        return ((1, dict(zip(whole, row, strict=True))) for row in zip(*values, strict=True))
    if values and all(isinstance(value, dict) and value.keys() == values[0].keys() for value in values):
        return ((1, {name: column[key] for name, column in whole.items()}) for key in values[0])
    return iter([(1, whole)])


def _flat(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
