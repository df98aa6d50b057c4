"""Forecasts as files for other programs."""

from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from epiflow.errors import ProjectError, suggest
from epiflow.files import escaped, output_file
from epiflow.table_files import TABLE_FORMATS, format_of, is_gzipped, write_typed

FORMATS = (*TABLE_FORMATS, "hubverse")


def choose_format(out: Path, format: str | None) -> str:
    """The `format` that is given, or else that of the file's name."""
    if not format:
        return format_of(out)
    if format not in FORMATS:
        raise ProjectError(f'There is no format "{format}". {suggest(format, FORMATS)}')
    return format if format == "hubverse" else format_of(out, [format])


def write_export(table: pa.Table, out: Path, format: str) -> None:
    if format in ("xlsx", "parquet", "arrow"):
        write_typed(table, out, format)
        return
    compression = "gzip" if is_gzipped(out) else None
    with output_file(out) as draft, pa.output_stream(draft, compression=compression) as stream:
        _write_csv(table, stream)


def _write_csv(table: pa.Table, stream: pa.NativeFile) -> None:
    """Write a CSV in which a spreadsheet finds no formula.

    Arrow quotes either every text or none, so it quotes only in a file that has a name that needs it.
    """
    names = list[str]()
    for place, column in enumerate(table.columns):
        own = column.unique().drop_null().to_pylist() if column.type == pa.string() else []
        if (inert := list(map(escaped, own))) != own:
            inert_column = pa.array(inert).take(pc.index_in(column, pa.array(own)))
            table = table.set_column(place, table.column_names[place], inert_column)
        names += inert
    quoting = "needed" if any(set(name) & set(',"\r\n') for name in names) else "none"
    # Arrow 22 repeats the header for each empty batch at the start.
    table = pa.Table.from_batches([batch for batch in table.to_batches() if len(batch)], table.schema)
    pyarrow.csv.write_csv(table, stream, pyarrow.csv.WriteOptions(quoting_style=quoting, quoting_header="none"))
