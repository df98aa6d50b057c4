"""Parquet and Excel, whose cells have types. They become text, so that one set of rules reads every format."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import python_calamine

from epiflow import limits
from epiflow.errors import DataError
from epiflow.sources.formats.grid import HEAD_LINES, Body, Row, Rows, as_text

_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?r="([A-Z]+)(\d+)"[^>]*(?<!/)>')


class Parquet:
    """A parquet file as a grid. A row's line is its number, from 1."""

    named = True

    def __init__(self, label: str, content: bytes) -> None:
        self.label = label
        with self._reading():
            self._file = pq.ParquetFile(pa.BufferReader(content))
        self._names = self._file.schema_arrow.names

    def heads(self) -> dict[str, list[Row]]:
        with self._reading():
            first = next(self._file.iter_batches(HEAD_LINES), None)
            rows = zip(*(texts_of(column).to_pylist() for column in first.columns), strict=True) if first else ()
            return {"": [Row(line, list(cells)) for line, cells in enumerate([self._names, *rows])]}

    def body(self, separator: str, header: Row, places: Sequence[int]) -> Body:
        facts = self._file.metadata
        size = sum(facts.row_group(group).total_byte_size for group in range(facts.num_row_groups))
        if facts.num_rows * len(places) > limits.CELLS or size > limits.FILE_BYTES:
            raise DataError(f"{self.label} has over {limits.CELLS:,} cells or unpacks beyond the limit. Split it.")
        with self._reading():
            table = self._file.read([self._names[place] for place in places])
            columns = [pa.chunked_array([texts_of(column.combine_chunks())]) for column in table.columns]
        return Body(np.arange(1, len(table) + 1, dtype="int32"), columns, [])

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError):
            raise DataError(f"{self.label} is a damaged or incomplete parquet file. Fetch it again.") from None


def texts_of(column: pa.Array) -> pa.DictionaryArray:
    """Cells of any type, spelt as `as_text` does."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_nested(column.type) or pa.types.is_null(column.type):
        return pa.repeat("" if pa.types.is_null(column.type) else "(nested)", len(column)).dictionary_encode()
    encoded = column.dictionary_encode(null_encoding="encode")
    distinct = encoded.dictionary
    if pa.types.is_floating(distinct.type) or pa.types.is_decimal(distinct.type):
        texts = pc.replace_substring_regex(distinct.cast(pa.string()), r"^(-?\d+\.\d{3})$", r"\10")
    else:
        texts = pa.array([as_text(value) for value in distinct.to_pylist()], pa.string())
    return pa.DictionaryArray.from_arrays(encoded.indices, texts.fill_null(""))


def sheets(
    label: str, content: bytes, archive: zipfile.ZipFile, choose: Callable[[list[str]], list[str]]
) -> Iterator[Rows]:
    """A workbook's chosen sheets as grids. A formula is read as the value that was saved with it."""
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            _require_compact(label, archive.read(name))
    try:
        workbook = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        for name in choose(workbook.sheet_names):
            cells = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            rows = [Row(line, list(map(as_text, row))) for line, row in enumerate(cells, 1)]
            if any(any(row.cells) for row in rows):
                yield Rows(f"{label}: {name}" if len(workbook.sheet_names) > 1 else label, rows)
    except python_calamine.CalamineError:
        raise DataError(f"{label} is a damaged or incomplete Excel file. Fetch it again.") from None


def _require_compact(label: str, sheet: bytes) -> None:
    """Refuse a sheet with a far cell: it is loaded as one rectangle, which would then be huge."""
    rows, letters = 0, b""
    for cell in _CELL.finditer(sheet):
        rows, letters = max(rows, int(cell[2])), max(letters, cell[1].rjust(3))
    columns = sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters.strip())))
    if rows * columns > limits.CELLS // 10:
        raise DataError(
            f"{label} has a sheet that reaches to {letters.strip().decode()}{rows}, beyond the limit of "
            f"{limits.CELLS // 10:,} cells. Delete stray cells, or save it as CSV."
        )
