"""A signal's releases as one tidy table that remembers where each row came from."""

import logging
from collections.abc import Iterable, Sequence
from datetime import date
from itertools import chain

import numpy as np
import pandas as pd

from epiflow.errors import DataError, plural
from epiflow.project.signals import Signal
from epiflow.sources.cells import constant, fold, joined, stacked
from epiflow.sources.dates import WEEKS, is_date, parse_dates
from epiflow.sources.files import File, Release
from epiflow.sources.names import region_names
from epiflow.sources.numbers import parse_numbers
from epiflow.sources.tables import Table, keep_where, open_table

log = logging.getLogger(__name__)


def read_rows(
    signal: Signal, releases: Sequence[Release], today: date, only_region: str, known: Iterable[str] = ()
) -> pd.DataFrame:
    """Columns: file, line, vintage, region, date, value, and for the checks and their messages:

    vintage_text, date_text, value_text and column; `blank` and `suppressed`, for a value that the file does not
    give; `repeats`, for a line that equals an earlier one; and `part`, which names a flow's two ends.
    A cell that cannot be parsed is null. The vintage of an unversioned file is `today`, and a file with
    no region column is about `only_region`. Regions take the spelling of `known` ones.
    """
    files = ((file, release.vintage or today) for release in releases for file in release.files)
    rows = stacked([_read_file(signal, file, vintage, only_region) for file, vintage in files])
    rows["region"] = region_names(rows["region"], signal.regions, list(known))
    return rows


def _read_file(signal: Signal, file: File, vintage: date, only_region: str) -> pd.DataFrame:
    region, vintages = (None if key == "filename" else key for key in (signal.region, signal.vintage))
    keys = list(filter(None, [region, signal.from_region, *signal.date_columns, vintages, *signal.where]))
    found = open_table(file, signal, [*keys, *signal.value_columns])
    dates, values = list(map(found.place, signal.date_columns)), _value_places(signal, found, keys)
    # Rows that are merged count once only if they are the same in every column.
    places = range(len(found.names)) if signal.aggregate else [*map(found.place, keys), *values]
    table = keep_where(found.read(places, dates, values), found, signal)

    def column(name: str) -> pd.Series:
        return table[found.place(name)].rename(name)

    count = len(table)
    shared = pd.DataFrame(
        {"line": table.index, "repeats": table.duplicated() if signal.aggregate else False}, table.index
    )
    shared["region"] = column(region) if region else constant(file.name if signal.region else only_region, count)
    shared["part"] = (
        joined([column(signal.from_region), shared["region"]], " to ") if signal.from_region else constant("", count)
    )
    shared["vintage_text"] = column(vintages) if vintages else constant("", count)
    if signal.date:
        shared["date_text"] = joined(list(map(column, signal.date_columns)), "-")
    elif signal.first_date:
        shared["date_text"] = pd.Categorical(pd.date_range(signal.first_date, periods=count).astype("str"))
    rows = _melted(shared, table, found, values, signal)
    rows["file"] = constant(found.label, len(rows))

    def by_line(name: str, title: str | None) -> pd.Series:
        lines = np.full(len(rows), found.line) if name == "date_text" and signal.wide == "dates" else rows["line"]
        return rows[name].set_axis(lines).rename(title)

    rows["date"] = parse_dates(
        by_line("date_text", signal.date_label), found.label, signal.date_format, signal.timezone
    ).array
    rows["vintage"] = pd.Timestamp(vintage).as_unit("s")
    if vintages:
        form = None if signal.date_format in WEEKS else signal.date_format
        rows["vintage"] = parse_dates(by_line("vintage_text", vintages), found.label, form, signal.timezone).array
    texts = by_line("value_text", found.names[values[0]] if len(values) == 1 else "a value")
    numbers = parse_numbers(texts, found.label, signal.decimal, signal.recode, chain.from_iterable(found.sample))
    rows["value"], rows["blank"], rows["suppressed"] = numbers
    if (void := rows["blank"] & (rows["date_text"] == "")).any() and not void.all():
        log.info(
            f"{found.label}: {plural(rows.loc[void, 'line'].nunique(), 'line')} with neither date nor value left out."
        )
        rows = rows[~void]
    return _without_prefilled(rows, found.label, pd.Timedelta(days=signal.lag_days if signal.vintage else 0))


def _without_prefilled(rows: pd.DataFrame, label: str, lag: pd.Timedelta) -> pd.DataFrame:
    """A sheet for a whole year has 0, or nothing, for the dates that were still to come when it was published."""
    ahead = rows[rows["date"] > rows["vintage"] + lag]
    filled = ((ahead["value"] == 0) | ahead["blank"]).groupby([ahead["vintage"], ahead["date"]]).transform("all")
    if not filled.any() or filled.sum() == len(rows):
        return rows
    first = ahead[filled].iloc[ahead["date"][filled].argmin()]
    log.warning(
        f"{label}, line {first['line']}: {first['date'].date()} is after the release of {first['vintage'].date()}, and "
        f"has only 0 or blanks. {plural(int(filled.sum()), 'such value')} left out."
    )
    return rows.drop(ahead.index[filled])


def _value_places(signal: Signal, found: Table, keys: Sequence[str]) -> list[int]:
    """In a wide table, every named column that is no key and is not ignored. Dates start at the first date."""
    if not signal.wide:
        return list(map(found.place, signal.value_columns))
    taken = {"", *map(fold, keys), *map(fold, signal.ignore)}
    places = [at for at, name in enumerate(found.names) if fold(name) not in taken]
    if signal.wide == "dates":
        places = [at for at in places if any(map(str.isdigit, found.names[at]))]
        dated = (
            at for at in places if is_date(found.names[at]) or (signal.date_format and found.names[at][0].isdigit())
        )
        places = places[places.index(first) :] if (first := next(dated, None)) is not None else []
    if not places:
        raise DataError(
            f"{found.label}, line {found.line}: no column is named for one of the {signal.wide}. Check `wide`."
        )
    return places


def _melted(shared: pd.DataFrame, table: pd.DataFrame, found: Table, places: list[int], signal: Signal) -> pd.DataFrame:
    """A row for each row of the table and each of its value columns."""
    if len(places) > 1:
        shared = shared.take(np.tile(np.arange(len(shared)), len(places)))
    rows = shared.reset_index(drop=True)
    rows["value_text"] = pd.api.types.union_categoricals([table[at] for at in places])
    codes, names = pd.factorize(pd.Index([found.names[at] for at in places], dtype="str"))
    rows["column"] = pd.Categorical.from_codes(codes.astype("int16").repeat(len(table)), names)
    if signal.wide:
        rows["date_text" if signal.wide == "dates" else "region"] = rows["column"]
    return rows


def key_of(rows: pd.DataFrame, columns: Sequence[str]) -> np.ndarray:
    """A number for each row, which orders and tells rows apart as those columns do."""
    key = np.zeros(len(rows), "int64")
    for name in columns:
        categorical = isinstance(rows[name].dtype, pd.CategoricalDtype)
        codes = rows[name].cat.codes.to_numpy() if categorical else pd.factorize(rows[name], sort=True)[0]
        key *= int(codes.max()) + 2
        key += codes
        key += 1
    return key


def merge_repeats(rows: pd.DataFrame, signal: Signal) -> pd.DataFrame:
    """One row per (vintage, region, date), in that order, from rows known to have no conflicts.

    A sum that lacks one of its parts is missing, since the rest would pass for the whole. A mean is taken
    over the parts that are there.
    """
    columns = ["vintage", "region", "date"]
    if signal.merge:
        rows = rows[~rows["repeats"]] if signal.aggregate else rows.drop_duplicates([*columns, "part"])
    key = key_of(rows, columns)
    merged = rows[[*columns, "value", "file", "line", "date_text"]].take(np.unique(key, return_index=True)[1])
    if signal.merge:
        groups = rows["value"].groupby(key, sort=True)
        merged["value"] = (groups.sum(skipna=False) if signal.merge == "sum" else groups.mean()).to_numpy()
    return merged.reset_index(drop=True)
