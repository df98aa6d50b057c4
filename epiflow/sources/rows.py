"""A signal's releases as one tidy table that remembers where each row came from."""

from collections.abc import Sequence
from datetime import date

import pandas as pd

from epiflow.errors import DataError, suggest
from epiflow.project import Signal
from epiflow.sources.cells import MISSING, parse_dates, parse_numbers
from epiflow.sources.files import File, Release
from epiflow.sources.tables import read_table


def read_rows(signal: Signal, releases: Sequence[Release], today: date, only_region: str) -> pd.DataFrame:
    """Columns: file, line, vintage, region, date, value, blank, and the text of vintage, date and value.

    A cell that cannot be parsed is null. `blank` marks a value that the file says is missing. The vintage
    of an unversioned file is `today`, and a file with no region column is about `only_region`.
    """
    parts = [
        _read_file(signal, file, release.vintage or today, only_region)
        for release in releases
        for file in release.files
    ]
    return pd.concat(parts, ignore_index=True)


def _read_file(signal: Signal, file: File, vintage: date, only_region: str) -> pd.DataFrame:
    vintage_column = None if signal.vintage == "filename" else signal.vintage
    named = [signal.region, signal.date, signal.value, vintage_column, *signal.where]
    table = read_table(file, list(dict.fromkeys(filter(None, named))), signal.encoding)
    if table.empty:
        raise DataError(f"{file.label} has a header and no rows.")
    for column, wanted in signal.where.items():
        kept = table[table[column].isin(wanted)]
        if kept.empty:
            hint = suggest(wanted[0] if wanted else "", table[column].unique())
            raise DataError(f'{file.label}: no row has "{column}" in {wanted}, as `where` asks. {hint}')
        table = kept

    rows = pd.DataFrame(
        {
            "file": file.label,
            "line": table.index,
            "vintage": pd.Timestamp(vintage).as_unit("s"),
            "vintage_text": table[vintage_column] if vintage_column else "",
            "region": table[signal.region].replace("", None) if signal.region else only_region,
            "date": parse_dates(table[signal.date], file.label, signal.date_format),
            "date_text": table[signal.date],
            "value": parse_numbers(table[signal.value], file.label, signal.decimal),
            "value_text": table[signal.value],
            "blank": table[signal.value].str.lower().isin(MISSING),
        }
    )
    if vintage_column:
        rows["vintage"] = parse_dates(table[vintage_column], file.label, signal.date_format)
    return rows


def merge_repeats(rows: pd.DataFrame, aggregate: str | None) -> pd.DataFrame:
    """One row per (vintage, region, date), in that order.

    Without `aggregate` the repeats are known to be identical. With it, a sum that lacks one of its parts
    is missing, since the rest would pass for the whole; a mean is taken over the parts that are there.
    """
    key = ["vintage", "region", "date"]
    merged = rows.drop_duplicates(key).sort_values(key, ignore_index=True)
    if aggregate:
        groups = rows.groupby(key, sort=True)["value"]
        merged["value"] = (groups.sum(skipna=False) if aggregate == "sum" else groups.mean()).to_numpy()
    return merged


def native_period(rows: pd.DataFrame) -> int | None:
    """7 where most of the dates are whole weeks apart, otherwise 1, and None for a single date."""
    steps = rows["date"].drop_duplicates().sort_values().diff().dt.days.dropna()
    return None if steps.empty else 7 if (steps % 7 == 0).mean() > 0.5 else 1
