"""A DataFrame's columns, and the keywords that name them."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import pyarrow as pa

from epiflow.core.dtypes import TEXT
from epiflow.errors import DataError, suggest
from epiflow.project.signals import as_list
from epiflow.sources.cells import fold
from epiflow.sources.formats.grid import as_text

COLUMN_KEYWORDS = ("region", "date", "value", "as_of")


def with_plain_columns(table: pd.DataFrame, by_start: bool) -> pd.DataFrame:
    """The table with a named or dated index among its columns, text for their names, and dates for periods."""
    if not isinstance(table, pd.DataFrame) and hasattr(table, "columns") and hasattr(table, "__arrow_c_stream__"):
        table = pa.table(table).to_pandas()  # polars' and Arrow's own
    if not isinstance(table, pd.DataFrame):
        raise DataError(f"The table is a {type(table).__name__}, and should be a pandas DataFrame.")
    if isinstance(table.columns, pd.MultiIndex):
        raise DataError("The table's columns have several levels. Give each one name.")
    if isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex) and table.index.name is None:
        table = table.rename_axis("date")
    if levels := [name for name in table.index.names if name is not None and name not in table]:
        table = table.reset_index(levels)
    table = table.rename(columns=lambda name: name if isinstance(name, str) else as_text(name)).reset_index(drop=True)
    if table.empty:
        raise DataError("The table has no rows.")
    if len(twice := table.columns[table.columns.duplicated()]):
        raise DataError(f'The table has two columns named "{twice[0]}". Rename one.')
    for name, kind in table.dtypes.items():
        if isinstance(kind, pd.PeriodDtype):
            table[name] = table[name].dt.start_time if by_start else table[name].dt.end_time.dt.normalize()
        elif kind.kind == "m":
            table[name] = table[name].dt.days.astype("Int64").astype(TEXT) + " days"
    return table


def column_keys(table: pd.DataFrame, keys: Mapping[str, Any]) -> dict[str, Any]:
    """The signal's keys for the columns: those that `keys` name, or else those of the usual names."""
    columns: dict[str, Any] = {}
    present = set(map(fold, table))
    in_header = {"dates": ("date", "value"), "regions": ("region", "value")}.get(str(keys.get("wide")), ())
    for keyword in COLUMN_KEYWORDS:
        is_expected = keyword not in in_header and (keyword in ("date", "value") or keyword in present)
        given = keys.get(keyword, keyword if is_expected else None)
        if not given:
            if keyword in keys and keyword in ("region", "value"):  # the caller says that there is none
                columns[keyword] = None
            continue
        if lacking := [name for name in map(str, as_list(given)) if fold(name) not in present]:
            advice = f'{suggest(lacking[0], table.columns)} Name it with {keyword}="...".'
            if keyword == "value":
                advice += ' With a column per region, set wide="regions", and with a row per case, value=None.'
            raise DataError(f'The table has no column "{lacking[0]}". {advice}')
        columns["vintage" if keyword == "as_of" else keyword] = given
    if isinstance(regions := columns.get("region"), list | tuple):
        columns["region"], *strata = regions
        if strata and "strata" not in keys:
            columns["strata"] = strata
    return columns
