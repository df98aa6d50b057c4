"""A DataFrame as a release. It becomes a parquet file in memory, so that the rules for files hold for it too."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from epiflow.errors import DataError, suggest
from epiflow.sources.cells import fold
from epiflow.sources.files import File, Release
from epiflow.sources.formats.grid import as_text

LABEL = "table"


def release_of(table: pd.DataFrame, keys: Mapping[str, Any]) -> tuple[Release, dict[str, Any]]:
    """The table, and the signal's keys for its columns: those that `keys` name, or else those of the usual names."""
    if not isinstance(table, pd.DataFrame):
        raise DataError(f"The table is a {type(table).__name__}, and should be a pandas DataFrame.")
    if isinstance(table.columns, pd.MultiIndex):
        raise DataError("The table's columns have several levels. Give each one name.")
    if isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex) and table.index.name is None:
        table = table.rename_axis("date")
    levels = [name for name in table.index.names if name is not None and name not in table]
    table = (
        (table.reset_index(levels) if levels else table)
        .rename(columns=lambda name: str(as_text(name)))
        .reset_index(drop=True)
    )
    if table.empty:
        raise DataError("The table has no rows.")
    for name in table.columns[table.columns.duplicated()]:
        raise DataError(f'The table has two columns named "{name}". Rename one.')

    columns, present = {}, set(map(fold, table))
    in_header = {"dates": ("date", "value"), "regions": ("region", "value")}.get(str(keys.get("wide")), ())
    for keyword in ("region", "date", "value", "as_of"):
        usual = keyword not in in_header and (keyword in ("date", "value") or keyword in present)
        if given := keys.get(keyword, keyword if usual else None):
            columns["vintage" if keyword == "as_of" else keyword] = given
            for name in map(str, given if isinstance(given, list) else [given]):
                if fold(name) not in present:
                    hint = suggest(name, table.columns)
                    wide = (
                        ' With a column per region, set wide="regions", and with a row per case, value=None.'
                        if keyword == "value"
                        else ""
                    )
                    raise DataError(f'The table has no column "{name}". {hint} Name it with {keyword}="...".{wide}')
    content = pd.DataFrame(
        {name: _writable(column, keys.get("week_dated") == "start") for name, column in table.items()}
    ).to_parquet(index=False)
    return Release("", None, (File(Path(LABEL), LABEL, content),)), columns


def _writable(column: pd.Series, by_start: bool) -> pd.Series:
    """Parquet takes one type to a column, so any but numbers, times and text are spelt out."""
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.start_time if by_start else column.dt.end_time.dt.normalize()
    if column.dtype.kind in "iufM" or isinstance(column.dtype, pd.StringDtype):
        return column
    return column.astype(object).map(as_text, na_action="ignore").astype("str")
