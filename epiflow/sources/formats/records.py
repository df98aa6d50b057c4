"""JSON: an array of objects, alone or within an object; JSON Lines; or an object of columns."""

import json
import re
from collections.abc import Iterator
from typing import Any

from epiflow import limits
from epiflow.errors import DataError
from epiflow.sources.formats.grid import Row, Rows, as_text

_BETWEEN = re.compile(r"\s*,?\s*")
_DECODER = json.JSONDecoder(parse_int=str)


def json_grid(label: str, text: str) -> Rows:
    """JSON as a grid. An absent key is an empty cell, and a nested key is named `outer.inner`."""
    try:
        at = text.index("{")
        first, end = _DECODER.raw_decode(text, at)
        if not text[:at].strip() and not text[end:].strip():
            records = _within(label, text, first)
        else:
            records = _records(text, at, "]" if text[:at].strip() else "", True)
        places: dict[str, int] = {}
        records_read: list[tuple[int, dict[int, str]]] = []
        for line, record in records:
            flat = {places.setdefault(key, len(places)): as_text(value) for key, value in _flat(record)}
            if len(places) > limits.COLUMNS:
                raise DataError(f"{label} has over {limits.COLUMNS:,} keys, which is the limit.")
            if len(places) * (len(records_read) + 1) > limits.CELLS:
                raise DataError(
                    f"{label} has over {limits.CELLS:,} cells, as its records times all their keys. Split it."
                )
            records_read.append((line, flat))
    except (json.JSONDecodeError, RecursionError) as error:
        raise DataError(f"{label}, line {getattr(error, 'lineno', 1)}: the JSON is broken or cut short.") from None
    rows = [Row(line, [flat.get(at, "") for at in range(max(flat, default=-1) + 1)]) for line, flat in records_read]
    return Rows(label, [Row(1, list(places)), *rows], named=True)


def _records(text: str, at: int, closing: str, last: bool) -> Iterator[tuple[int, dict[str, Any]]]:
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
