"""Forecasts as files for other programs."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from epiflow.errors import ProjectError, suggest
from epiflow.store.workspace import atomic

FORMATS = ("csv", "parquet", "hubverse")


def choose_format(out: Path, format: str | None) -> str:
    format = format or ("parquet" if out.suffix.lower() == ".parquet" else "csv")
    if format not in FORMATS:
        raise ProjectError(f'There is no format "{format}". {suggest(format, FORMATS)}')
    return format


def write_export(table: pa.Table, out: Path, format: str) -> None:
    with _output_file(out) as draft:
        if format == "parquet":
            pq.write_table(table, draft, compression="zstd")
        else:
            compression = "gzip" if out.suffix.lower() == ".gz" else None
            with pa.output_stream(draft, compression=compression) as stream:
                _write_csv(table, stream)


def csv_text(table: pd.DataFrame) -> str:
    """A table as CSV in which a spreadsheet finds no formula."""
    texts = table.select_dtypes(["str", "object"]).map(lambda cell: _inert(cell) if isinstance(cell, str) else cell)
    return table.assign(**texts).rename(columns=_inert).to_csv(index=False)


def _inert(text: str) -> str:
    """An apostrophe marks as text what would be a formula. A plain number with a sign is none."""
    return f"'{text}" if re.match(r"[=@\t\r]|[-+](?![\d.]*$)", text) else text


def write_text(out: Path, text: str) -> None:
    with _output_file(out) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


@contextmanager
def _output_file(out: Path) -> Iterator[Path]:
    """A draft that becomes the user's file `out` once it is whole."""
    try:
        with atomic(out) as draft:
            yield draft
    except OSError as error:
        raise ProjectError(f"{out} cannot be written: {error.strerror or error}. Choose another --out.") from None


def _write_csv(table: pa.Table, stream: pa.NativeFile) -> None:
    """Arrow quotes either every text or none, so quote only in a file that has a name that needs it."""
    for place, column in enumerate(table.columns):
        if column.type == pa.string() and any(_inert(name) != name for name in column.unique().to_pylist()):
            names = column.unique()
            inert = pa.array(map(_inert, names.to_pylist())).take(pc.index_in(column, names))
            table = table.set_column(place, table.column_names[place], inert)
    names = (name for column in table.columns if column.type == pa.string() for name in column.unique().to_pylist())
    quoting = "needed" if any(set(name) & set(',"\r\n') for name in names) else "none"
    pyarrow.csv.write_csv(table, stream, pyarrow.csv.WriteOptions(quoting_style=quoting, quoting_header="none"))
