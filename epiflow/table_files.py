"""Tables as files that the user has named. The name chooses the format."""

import gzip
import logging
import math
from collections.abc import Sequence
from datetime import datetime, time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epiflow.errors import ProjectError
from epiflow.files import csv_text, output_file

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

log = logging.getLogger(__name__)

TABLE_FORMATS = ("csv", "xlsx", "parquet")
_GZIP = ".gz"
# The endings by which programs choose how to open a file. Any other, such as .txt or a date, promises nothing.
_PROMISING = {
    *TABLE_FORMATS,
    *("xls", "xlsb", "xlsm", "ods", "numbers", "tsv", "tab", "json", "jsonl", "ndjson", "geojson", "xml", "yaml"),
    *("arrow", "feather", "h5", "nc", "pkl", "rds", "rda", "rdata", "dta", "sav", "sas7bdat", "dbf", "db", "sqlite"),
    *("htm", "html", "pdf", "doc", "docx", "odt", "pptx", "png", "svg", "zip", "7z", "tar", "tgz", "bz2", "xz", "zst"),
}
_SHEET_ROWS = 2**20 - 1  # that Excel holds below a header
_ROWS_AT_ONCE = 10_000  # as Python's objects, which take many times Arrow's memory
_NARROWEST, _WIDEST = 10, 40  # characters in a sheet's column. Excel shows a date that does not fit as ####.
_MARGIN = 2  # characters beside a column's longest text


def format_of(out: Path, formats: Sequence[str] = TABLE_FORMATS) -> str:
    """The one of the `formats` that a file's name promises, or else the first. Another promise is warned of."""
    unpacked = Path(out.stem) if is_gzipped(out) else out
    ending = unpacked.suffix.lower().removeprefix(".")
    format = ending if ending in _PROMISING else formats[0]
    if format in formats and (format == "csv" or not is_gzipped(out)):
        return format
    endings = " or ".join(f".{name}" for name in formats)
    log.warning(f"{out} is written as {formats[0]}, whatever its name says. Give a name that ends in {endings}.")
    return formats[0]


def is_gzipped(out: Path) -> bool:
    return out.suffix.lower() == _GZIP


def write_table(table: "pd.DataFrame", out: Path) -> None:
    """Write a table without its index, in the format of the file's name."""
    import pyarrow as pa

    format = format_of(out)
    if format == "csv":
        write_csv_text(csv_text(table), out)
        return
    rows = pa.table({name: pa.array(column, from_pandas=True) for name, column in table.items()})
    write_typed(rows, out, format)


def write_typed(table: "pa.Table", out: Path, format: str) -> None:
    """Write a table in a `format` that keeps its columns' types: "xlsx", "parquet", or "arrow" for a hub."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    if format == "xlsx":
        _write_workbook(table, out)
        return
    with output_file(out) as draft:
        if format == "parquet":
            pq.write_table(table, draft, compression="zstd")
        else:
            with pa.ipc.new_file(str(draft), table.schema) as writer:
                writer.write(table)


def write_csv_text(text: str, out: Path) -> None:
    content = text.encode()
    with output_file(out) as draft:
        draft.write_bytes(gzip.compress(content) if is_gzipped(out) else content)


def _write_workbook(table: "pa.Table", out: Path) -> None:
    """Write an Excel file with one sheet, whose header stays in view."""
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    if len(table) > _SHEET_ROWS:
        raise ProjectError(
            f"{out} would have {len(table):,} rows, and a sheet holds {_SHEET_ROWS:,}. "
            "Select fewer models or dates, or give a name that ends in .csv or .parquet."
        )
    with output_file(out) as draft, draft.open("wb") as stream:
        book = Workbook(write_only=True)
        sheet = book.create_sheet("epiflow")
        sheet.freeze_panes = "A2"
        for number, name in enumerate(table.column_names, 1):
            sheet.column_dimensions[get_column_letter(number)].width = _width(name, table[name])
        sheet.append([_cell(sheet, name) for name in table.column_names])
        for batch in table.to_batches(_ROWS_AT_ONCE):
            columns = [column.to_pylist() for column in batch.columns]
            for row in zip(*columns, strict=True):
                sheet.append([_cell(sheet, value) for value in row])
        book.save(stream)


def _width(name: str, column: "pa.ChunkedArray") -> int:
    texts = [value for value in column[:_ROWS_AT_ONCE].to_pylist() if isinstance(value, str)]
    longest = max(map(len, [name, *texts]))
    return min(max(longest, _NARROWEST), _WIDEST) + _MARGIN


def _cell(sheet: Any, value: object) -> object:
    """A value as a sheet takes it. Text stays text, though it looks like a formula or an error."""
    if isinstance(value, datetime) and value.time() == time():
        return value.date()
    if isinstance(value, float) and not math.isfinite(value):  # which Excel has no number for
        return None if math.isnan(value) else str(value)
    if not isinstance(value, str):
        return value

    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
    cell.data_type = "s"
    return cell
