"""What every format becomes: rows of text, each with its line number."""

from collections.abc import Iterator, Sequence
from datetime import datetime, time
from typing import NamedTuple, Protocol

import numpy as np
import pyarrow as pa

HEAD_LINES = 200  # the header lies within so many


class Row(NamedTuple):
    line: int
    cells: list[str]


class Body(NamedTuple):
    """The chosen `columns` of the rows on `lines`. The `ragged` rows have another number of fields."""

    lines: np.ndarray
    columns: list[pa.ChunkedArray]
    ragged: list[Row]


class Grid(Protocol):
    """A file, a sheet or a member of an archive, before its header is known."""

    label: str
    named: bool  # its first row is the header, whatever it holds

    def heads(self) -> dict[str, list[Row]]:
        """The first rows that are not blank, under each separator that the file may have."""
        ...

    def body(self, separator: str, header: Row, places: Sequence[int]) -> Body: ...


class Rows:
    """A grid that is already in memory."""

    def __init__(self, label: str, rows: Sequence[Row], named: bool = False) -> None:
        self.label, self.named, self._rows = label, named, [row for row in rows if any(row.cells)]

    def heads(self) -> dict[str, list[Row]]:
        return {"": self._rows[:HEAD_LINES]}

    def body(self, separator: str, header: Row, places: Sequence[int]) -> Body:
        rows = self._rows[1:] if self.named else [row for row in self._rows if row.line > header.line]
        columns = [texts([cells[at] if at < len(cells) else "" for _, cells in rows]) for at in places]
        return Body(np.array([row.line for row in rows], "int32"), [pa.chunked_array([each]) for each in columns], [])


def texts(cells: Sequence[str] | Iterator[str]) -> pa.Array:
    return pa.array(cells, pa.string()).dictionary_encode()


def as_text(value: object) -> str:
    """A typed cell, spelt so that it can be read in one way only: 1.234 would pass for a thousand."""
    if value is None or value != value:  # NaN or NaT
        return ""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else _unmistakable(repr(float(value)))
    if isinstance(value, datetime):
        return value.date().isoformat() if value.timetz() == time() else value.isoformat()
    return str(value)


def _unmistakable(number: str) -> str:
    return number + "0" if number[-4:-3] == "." and "e" not in number else number
