"""CSV and its kin."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.csv

from epiflow.errors import DataError
from epiflow.sources.formats.grid import HEAD_LINES, Body, Row, texts

_SEPARATORS = "\t;|, "  # on a tie the earlier wins, since the later are also found in numbers and names
_LINE_END = re.compile(rb"\r\n?|\n")
_HEAD_BYTES = 2 << 20
_TEXT = pa.dictionary(pa.int32(), pa.string())
_MOST_RAGGED, _LONGEST_RAGGED = 100, 100_000  # rows that Arrow may skip, and the characters that are kept of each
_BLOCK_BYTES, _CHUNK_ROWS = 1 << 24, 20_000  # that Arrow, and `csv`, read at a time


class Delimited:
    """Delimited text in UTF-8, as a grid."""

    named = False

    def __init__(self, label: str, content: bytes) -> None:
        self.label, self._content = label, content

    def heads(self) -> dict[str, list[Row]]:
        ends = [found.end() for found in itertools.islice(_LINE_END.finditer(self._content), HEAD_LINES)]
        head = self._content[: min(ends[-1] if len(ends) == HEAD_LINES else _HEAD_BYTES, _HEAD_BYTES)]
        heads: dict[str, list[Row]] = {}
        for separator in _SEPARATORS:
            heads[separator] = []
            with suppress(DataError):
                heads[separator].extend(row for row in self._rows(head, separator) if "".join(row.cells).strip())
        return heads

    def body(self, separator: str, header: Row, places: Sequence[int]) -> Body:
        last = header.line + sum(len(_LINE_END.findall(cell.encode())) for cell in header.cells)
        end = next(itertools.islice(_LINE_END.finditer(self._content), last - 1, None), None)
        start = end.end() if end else len(self._content)
        plain = self._by_arrow(start, separator, len(header.cells), places, last)
        return plain or self._by_csv(start, separator, header, places, last)

    def _by_arrow(self, start: int, separator: str, width: int, places: Sequence[int], above: int) -> Body | None:
        """The body of a plain file, and otherwise None.

        Arrow is ten times faster than `csv`, but agrees with it, and numbers the lines right, only on such a file.
        """
        content = self._content
        if separator == " " or start == len(content) or (b'"' in content and b' "' in content):
            return None
        ragged: list[Row] = []

        def odd(row: pyarrow.csv.InvalidRow) -> str:
            ragged.append(Row(above + row.number, next(csv.reader([row.text[:_LONGEST_RAGGED]], delimiter=separator))))
            return "skip" if len(ragged) < _MOST_RAGGED else "error"

        names = [str(place) for place in range(width)]
        chosen = [names[place] for place in places]
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(content).slice(start),
                pyarrow.csv.ReadOptions(use_threads=False, column_names=names, block_size=_BLOCK_BYTES),
                pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False, invalid_row_handler=odd),
                pyarrow.csv.ConvertOptions(include_columns=chosen, column_types=dict.fromkeys(chosen, _TEXT)),
            )
        except pa.ArrowInvalid:
            return None
        count = content.count(b"\n", start) + (not content.endswith((b"\n", b"\r")))
        if b"\r" in content:  # one byte is found far quicker than two
            count += content.count(b"\r", start) - content.count(b"\r\n", start)
        if len(table) + len(ragged) != count or any(len(row.cells) > width - 2 for row in ragged):
            return None  # a cell holds a line end, or a row may only differ by separators at its end
        lines = np.arange(above + 1, above + count + 1, dtype="int32")
        return Body(np.delete(lines, [row.line - above - 1 for row in ragged]), table.columns, ragged)

    def _by_csv(self, start: int, separator: str, header: Row, places: Sequence[int], above: int) -> Body:
        width = max(place for place, name in enumerate(header.cells) if name.strip() or place in places) + 1
        lines, ragged, chunks = [], [], [[texts([])] for _ in places]
        rows = self._rows(self._content[start:], separator, above)
        while chunk := list(itertools.islice(rows, _CHUNK_ROWS)):
            kept = []
            for row in chunk:
                if len(row.cells) >= width and not "".join(row.cells[len(header.cells) :]).strip():
                    kept.append(row)
                else:
                    ragged.append(row)
            lines.append(np.array([row.line for row in kept], "int32"))
            for column, place in zip(chunks, places, strict=True):
                column.append(texts([row.cells[place] for row in kept]))
        return Body(np.concatenate([np.empty(0, "int32"), *lines]), list(map(pa.chunked_array, chunks)), ragged)

    def _rows(self, content: bytes, separator: str, above: int = 0) -> Iterator[Row]:
        stream = io.TextIOWrapper(io.BytesIO(content), "utf-8", "replace", newline="")
        reader, line = csv.reader(stream, delimiter=separator, skipinitialspace=True), above + 1
        try:
            for cells in reader:
                if above and above + reader.line_num > line and _swallows_rows(cells, separator):
                    raise csv.Error("a quoted cell runs over the rows below")
                yield Row(line, cells)
                line = above + reader.line_num + 1
        except csv.Error as error:
            raise DataError(f"{self.label}, line {line}: {error}. Look for an unclosed quote.") from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds one that is cut like a row, and has a date's worth of digits."""
    later = (line for cell in cells for line in cell.splitlines()[1:])
    return any(line.count(separator) >= max(len(cells) - 1, 1) and len(re.findall(r"\d", line)) > 4 for line in later)
