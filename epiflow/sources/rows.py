"""A signal's releases as one tidy table that remembers where each row came from."""

from collections.abc import Iterator, Sequence
from datetime import date

import pandas as pd

from epiflow.errors import DataError, suggest
from epiflow.project import Signal
from epiflow.sources.cells import MISSING, WEEKS, parse_dates, parse_numbers
from epiflow.sources.files import File, Release
from epiflow.sources.tables import REPEATS, read_table


def read_rows(signal: Signal, releases: Sequence[Release], today: date, only_region: str) -> pd.DataFrame:
    """Columns: file, line, vintage, region, date, value, and for the checks and their messages:

    vintage_text, date_text, value_text and column; `blank`, for a value that the file says is missing;
    `repeats`, for a line that equals an earlier one; and `part`, which names a flow's two ends.
    A cell that cannot be parsed is null. The vintage of an unversioned file is `today`, and a file with
    no region column is about `only_region`.
    """
    parts = [
        part
        for release in releases
        for file in release.files
        for part in _read_file(signal, file, release.vintage or today, only_region)
    ]
    return pd.concat(parts, ignore_index=True)


def _read_file(signal: Signal, file: File, vintage: date, only_region: str) -> Iterator[pd.DataFrame]:
    region_column, vintage_column = (None if key == "filename" else key for key in (signal.region, signal.vintage))
    named = [
        region_column,
        signal.from_region,
        *signal.date_columns,
        *signal.value_columns,
        vintage_column,
        *signal.where,
    ]
    table = _filter(read_table(file, list(dict.fromkeys(filter(None, named))), signal.encoding), signal, file)

    names = (
        table[region_column] if region_column else pd.Series(file.name if signal.region else only_region, table.index)
    )
    regions = names.map({name: region for region, listed in signal.regions.items() for name in listed})
    first, *rest = (table[column] for column in signal.date_columns)
    dates = first.str.cat(rest, sep="-") if rest else first
    keys = pd.DataFrame(
        {
            "file": file.label,
            "line": table.index,
            "vintage": pd.Timestamp(vintage).as_unit("s"),
            "vintage_text": table[vintage_column] if vintage_column else "",
            "region": regions.astype("str").fillna(names).replace("", None),
            "part": table[signal.from_region] + " to " + names if signal.from_region else "",
            "date": parse_dates(dates, file.label, signal.date_format),
            "date_text": dates,
            "repeats": table[REPEATS],
        }
    )
    if vintage_column:
        keys["vintage"] = parse_dates(
            table[vintage_column], file.label, None if signal.date_format in WEEKS else signal.date_format
        )
    for column in signal.value_columns:
        texts, coded = table[column], table[column].isin(signal.recode)
        meant = texts.replace(signal.recode)
        values = parse_numbers(texts.mask(coded, ""), file.label, signal.decimal).to_numpy(copy=True)
        values[coded] = parse_numbers(meant[coded], file.label, ".")
        yield keys.assign(value=values, value_text=texts, column=column, blank=meant.str.lower().isin(MISSING))


def _filter(table: pd.DataFrame, signal: Signal, file: File) -> pd.DataFrame:
    if table.empty:
        raise DataError(f"{file.label} has a header and no rows.")
    for column, wanted in signal.where.items():
        kept = table[table[column].isin(wanted)]
        if kept.empty:
            hint = suggest(wanted[0] if wanted else "", table[column].unique())
            raise DataError(f'{file.label}: no row has "{column}" in {wanted}, as `where` asks. {hint}')
        table = kept
    return table


def merge_repeats(rows: pd.DataFrame, signal: Signal) -> pd.DataFrame:
    """One row per (vintage, region, date), in that order, from rows known to have no conflicts.

    A sum that lacks one of its parts is missing, since the rest would pass for the whole. A mean is taken
    over the parts that are there.
    """
    key = ["vintage", "region", "date"]
    rows = rows[~rows["repeats"]] if signal.aggregate else rows.drop_duplicates([*key, "part"])
    merged = rows.drop_duplicates(key).sort_values(key, ignore_index=True)
    if signal.merge:
        groups = rows.groupby(key, sort=True)["value"]
        merged["value"] = (groups.sum(skipna=False) if signal.merge == "sum" else groups.mean()).to_numpy()
    return merged


def native_period(rows: pd.DataFrame) -> int | None:
    """7 where most of the dates are whole weeks apart, otherwise 1, and None for a single date."""
    steps = rows["date"].drop_duplicates().sort_values().diff().dt.days.dropna()
    return None if steps.empty else 7 if (steps % 7 == 0).mean() > 0.5 else 1
