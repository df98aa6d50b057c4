"""A signal's releases as one tidy table that remembers where each row came from."""

import logging
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.dtypes import TEXT
from epiflow.core.finding import Finding
from epiflow.core.hierarchy import Hierarchy
from epiflow.errors import DataError, listing, plural
from epiflow.project.signals import DELAYS, Signal
from epiflow.sources.cells import constant, is_empty, is_text, joined, stacked
from epiflow.sources.dates import are_iso_weeks, is_date, parse_dates
from epiflow.sources.files import File, Release
from epiflow.sources.headers import open_tables
from epiflow.sources.names import region_names, with_one_spelling
from epiflow.sources.numbers import Numbers, parse_numbers
from epiflow.sources.shapes import dhis2
from epiflow.sources.shapes.backdated import redated
from epiflow.sources.shapes.line_lists import count_cases, one_row_a_case, with_sound_dates
from epiflow.sources.shapes.new_year import with_whole_weeks
from epiflow.sources.shapes.same_day import one_release_a_day
from epiflow.sources.shapes.strata import series_names
from epiflow.sources.shapes.triangles import are_delays, dated_by_delay, empty_delays, has_blank_corner
from epiflow.sources.shapes.wide import melted, unnamed_columns, value_places
from epiflow.sources.tables import EmptyError, NoRowError, Table
from epiflow.sources.weeks import WEEKS

log = logging.getLogger(__name__)

_ID = re.compile(
    r"\b(u?u?id|identifier|caseid)\b|^(case|record|patient|row|serial|fall) ?(no|nr|num|number|nummer|#)\.?$"
)
_SAMPLE = 20  # report dates that are enough to show how a column spells them


def read_rows(
    signal: Signal,
    releases: Sequence[Release],
    today: date,
    only_region: str,
    known: Iterable[str] = (),
) -> tuple[pd.DataFrame, list[Finding]]:
    """The rows, and findings on what was left out or assumed.

    The rows have the columns file, line, vintage, region, date and value. For the checks they also have vintage_text,
    date_text and value_text, which are the cells as they were given; the value's `column`; `blank` and `suppressed`,
    for a value that the file does not give; `marked`, for one with a footnote; `repeats`, for a line that equals an
    earlier one; and `part`, which tells apart the rows that make one value, such as a flow's two ends.

    A cell that cannot be parsed is null. The vintage of an unversioned file is `today`, and a file with
    no region column is about `only_region`. With strata, `region` names a series. Names are spelt as `known` ones.
    """
    parts = [_release_rows(signal, release, release.vintage or today, only_region) for release in releases]
    if not (tables := [table for part in parts for table in part.tables]):
        raise parts[-1].unread[-1]
    return _named_and_dated(stacked(tables), signal, known), [finding for part in parts for finding in part.findings]


class _ReleaseRows(NamedTuple):
    """A table for each file that has rows for the signal, and for each other the reason that it is `unread`."""

    tables: list[pd.DataFrame]
    findings: list[Finding]
    unread: list[DataError]


def _release_rows(signal: Signal, release: Release, vintage: date, only_region: str) -> _ReleaseRows:
    """A part of a larger data set may hold other series only, and one of several sources may have sent nothing."""

    def rows_in(file: File) -> tuple[pd.DataFrame, list[Finding]]:
        found = open_tables(file, signal, [*signal.key_columns, *signal.value_columns])
        rows, findings = _rows_of_all(found, signal, vintage, file.name if signal.region else only_region)
        if release.has_sources and rows["date"].isna().all() and rows["value"].isna().all():
            raise EmptyError(f"{file.label} has no row with a date or a value.")
        return rows, findings

    read, standing = _ReleaseRows([], [], []), dict[Path, date | None]()  # by source: the vintage that is read
    for file in release.files:
        try:
            rows, findings = rows_in(file)
        except (EmptyError, NoRowError) as error:
            is_part = isinstance(error, NoRowError) and (file.partition or signal.lists_changes)
            if not (is_part or release.has_sources):
                raise
            if not is_part:
                log.info(f"{file.label} has no row to read, so its source counts as not having reported.")
            read.unread.append(error)
        else:
            read.tables.append(rows)
            read.findings.extend(findings)
            standing[file.path.parent] = release.vintage
    for earlier in (each for each in release.earlier if standing.get(each.folder, each.vintage) == each.vintage):
        with suppress(EmptyError, NoRowError):
            rows, _ = rows_in(earlier.read())
            standing[earlier.folder] = earlier.vintage
            read.tables.append(_not_superseded(rows, read.tables))
    return read


def _not_superseded(rows: pd.DataFrame, newer: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The rows of the series that no newer table has. If those have half of them, it is just their earlier version."""
    keys = [name for name in rows if name == "region" or name.startswith("stratum")]
    known = {tuple(series) for table in newer for series in table[keys].drop_duplicates().to_numpy()}
    series = pd.MultiIndex.from_frame(rows[keys])
    is_version = series.unique().isin(known).mean() >= 0.5
    return rows[:0] if is_version else rows[~series.isin(known)]


def read_table_rows(
    signal: Signal, tables: Sequence[Table], today: date, only_region: str, known: Iterable[str] = ()
) -> tuple[pd.DataFrame, list[Finding]]:
    """As `read_rows`, of a DataFrame or of the sheets of a file that is open already."""
    rows, findings = _rows_of_all(tables, signal, today, only_region)
    return _named_and_dated(rows, signal, known), findings


def names_an_id(column: str) -> bool:
    return bool(_ID.search(re.sub(r"(?<=[a-z])(?=I[Dd]\b)|_", " ", column).lower()))


def _named_and_dated(rows: pd.DataFrame, signal: Signal, known: Iterable[str]) -> pd.DataFrame:
    """What is decided from all files together: each series' one name, and the days of backdated releases."""
    known = list(known)
    others = [name for name in rows if name in ("vintage", "date") or name.startswith("stratum")]
    regions = [*map(Hierarchy(None, [*signal.strata]).region, known), *chain(*signal.regions.values())]
    rows["region"] = with_one_spelling(rows["region"], None if signal.is_line_list else rows[others], regions)
    if signal.strata:
        levels = {name: rows.pop(f"stratum {name}") for name in signal.strata}
        rows["region"] = series_names(rows["region"], levels, signal, known)
    else:
        rows["region"] = region_names(rows["region"], signal.regions, known)
    if signal.backdated_lag_days:
        rows, moved = redated(rows, signal.backdated_lag_days, signal.week_dated == "start")
        if len(moved):
            pairs = (f"{given.date()} from {day.date()}" for given, day in moved.items())
            log.info(
                f"By `backdated_lag_days`, releases count as known later than they are dated: {listing(pairs, 2)}."
            )
    return rows


def labels_in(rows: pd.DataFrame, signal: Signal) -> dict[str, str]:
    """The commonest name that the `label` column gives each region. One that `regions` groups keeps the group's."""
    if not signal.label:
        return {}
    pairs = rows.groupby(["region", "label"], observed=True)["value"]
    counts, hierarchy = (pairs.sum() if signal.is_line_list else pairs.size()), Hierarchy(None, [*signal.strata])
    named = ((hierarchy.region(series), label) for series, label in counts.sort_values(kind="stable").index)
    return {region: label for region, label in named if label and len(signal.regions.get(region, ())) < 2}


def _rows_of_all(
    tables: Sequence[Table], signal: Signal, vintage: date, only_region: str
) -> tuple[pd.DataFrame, list[Finding]]:
    """Of one file. Some of its sheets may have no row that is asked for."""
    parts: list[pd.DataFrame] = []
    findings = []
    for table in tables:
        try:
            rows, own = _rows_of(table, signal, vintage, only_region)
        except NoRowError:
            if table is tables[-1] and not parts:
                raise
        else:
            parts.append(rows)
            findings += own
    rows = stacked(parts)
    has_weeks = is_text(rows["date_text"]) and (
        signal.date_format in WEEKS or (not signal.date_format and are_iso_weeks(rows["date_text"].cat.categories))
    )
    if has_weeks and not signal.is_line_list:
        rows, own = with_whole_weeks(rows)
        findings += own
    return rows, findings


def _rows_of(found: Table, signal: Signal, vintage: date, only_region: str) -> tuple[pd.DataFrame, list[Finding]]:
    rows, findings = _cells_of(found, signal, only_region)
    is_dhis2 = dhis2.has_periods(found, signal) and is_text(rows["date_text"])
    if is_dhis2:
        dhis2.require_one_frequency(rows["date_text"].unique().tolist(), found.label)
    date_lines = np.full(len(rows), found.line) if signal.wide == "dates" and not signal.date else rows["line"]
    date_cells = rows["date_text"].set_axis(date_lines).rename(signal.date_label)
    rows["date"] = _dates(date_cells, found, signal.date_format, signal.timezone)
    rows["vintage"] = pd.Timestamp(vintage).as_unit("s")
    if signal.is_line_list:
        rows, own = with_sound_dates(_dated_by_report(rows, found, signal), signal)
        return rows, findings + own

    rows["value"], rows["blank"], rows["suppressed"], rows["marked"] = _numbers(rows, found, signal)
    _require_counts(rows, signal)
    findings += empty_delays(rows) if signal.is_wide_triangle and not signal.wide else []
    if signal.is_wide_triangle and not rows["blank"].all():
        rows = rows[~rows["blank"]]
    rows = _dated_by_report(rows, found, signal)
    if signal.is_year_grid:  # it has a cell for the week 53 of every year
        rows = rows[~rows["blank"]]
    void = rows["blank"] & is_empty(rows["date_text"])
    if void.any() and not void.all():
        lines = plural(rows.loc[void, "line"].nunique(), "line")
        log.info(f"{found.label}: {lines} with neither date nor value left out.")
        rows = rows[~void]
    if signal.lists_changes and not signal.is_wide_triangle:
        rows, outdated = one_release_a_day(rows, bool(signal.increments))
        findings += outdated
    rows, prefilled = _without_prefilled(rows, signal)
    if is_dhis2 and not (signal.known_ahead or signal.vintage):
        rows = dhis2.without_unfinished(rows, found.label)
    return rows, findings + prefilled


def _cells_of(found: Table, signal: Signal, only_region: str) -> tuple[pd.DataFrame, list[Finding]]:
    """A row for each value, with its cells as the table has them."""
    dates = list(map(found.place, signal.date_columns))
    values = value_places(signal, found)
    whole_rows = bool(signal.aggregate) and not signal.is_line_list
    places = range(len(found.names)) if whole_rows else [*map(found.place, signal.key_columns), *values]
    table = found.read(places, dates, values)
    table, findings = one_row_a_case(table, found, signal) if signal.case_id else (table, [])
    findings += unnamed_columns(found, values) if signal.wide else []
    table = found.selected(table, signal)
    if whole_rows:
        dhis2.warn_of_merged_data(table, found, signal)
    keys = _key_cells(table, found, signal, only_region)
    keys["repeats"] = _repeats(table, values) if whole_rows else False
    rows = count_cases(keys) if signal.is_line_list else melted(keys, table, found, values, signal)
    rows["file"] = constant(found.label, len(rows))
    return rows, findings


def _repeats(table: pd.DataFrame, values: Sequence[int]) -> pd.Series:
    """Of rows that are merged: those that equal an earlier one, if the other columns tell all the rest apart.

    Where they do not, rows are nameless parts of a value, and two may well be equal.
    """
    is_equal = table.duplicated()
    are_told_apart = not is_equal.any() or not table[~is_equal].drop(columns=values).duplicated().any()
    return is_equal & are_told_apart


def _dates(cells: pd.Series, found: Table, date_format: str | None, zone: str | None) -> np.ndarray:
    if is_text(cells):
        return parse_dates(cells, found.label, date_format, zone).to_numpy()
    return cells.to_numpy("datetime64[D]").astype("datetime64[s]")


def _numbers(rows: pd.DataFrame, found: Table, signal: Signal) -> Numbers:
    if not is_text(rows["value_text"]):
        given = rows["value_text"].to_numpy()
        blank = ~np.isfinite(given)
        return Numbers(np.where(blank, np.nan, given), blank, *np.zeros((2, len(given)), bool))
    columns = rows["column"].cat.categories
    cells = rows["value_text"].set_axis(rows["line"]).rename(columns[0] if len(columns) == 1 else "a value")
    return parse_numbers(cells, found.label, signal.decimal, signal.recode, found.first_cells())


def _dated_by_report(rows: pd.DataFrame, found: Table, signal: Signal) -> pd.DataFrame:
    """With the `vintage` that each row's report date or delay gives it, if rows have one."""
    if not signal.lists_changes:
        return rows
    cells = rows["vintage_text"].set_axis(rows["line"]).rename(signal.vintage)
    if (signal.is_wide_triangle and not signal.wide) or (is_text(cells) and are_delays(cells)):
        return dated_by_delay(rows, signal)
    are_days_beside_weeks = signal.date_format in WEEKS and _are_plain_dates(cells.cat.categories[:_SAMPLE])
    date_format = None if are_days_beside_weeks else signal.date_format
    rows = rows.assign(vintage=_dates(cells, found, date_format, signal.timezone))
    if signal.wide == "vintages":  # the cells from before a date are filled in with 0, if at all
        return rows[(rows["vintage"] >= rows["date"]) | (rows["value"] != 0)]
    return rows


def _are_plain_dates(texts: Iterable[str]) -> bool:
    return all(is_date(text) and "w" not in text.lower() for text in texts if text)


def _key_cells(table: pd.DataFrame, found: Table, signal: Signal, only_region: str) -> pd.DataFrame:
    """What each row is about."""

    def column(name: str | None, otherwise: str = "") -> pd.Series:
        if name not in signal.key_columns:
            return pd.Series(constant(otherwise, len(table)), table.index)
        return table[found.place(name)].rename(name)

    keys = pd.DataFrame({"line": table.index, "region": column(signal.region, only_region)}, table.index)
    keys["part"] = joined([column(signal.from_region), keys["region"]], " to ") if signal.from_region else column(None)
    keys["vintage_text"] = column(signal.vintage)
    if signal.label:
        keys["label"] = column(signal.label)
    for name in signal.strata:
        keys[f"stratum {name}"] = column(name)
    if signal.date:
        keys["date_text"] = joined(list(map(column, signal.date_columns)), "-")
    elif signal.first_date:
        keys["date_text"] = pd.Categorical(pd.date_range(signal.first_date, periods=len(table)).astype(TEXT))
    return keys


def _require_counts(rows: pd.DataFrame, signal: Signal) -> None:
    """Refuses two sums that mean nothing: of cases' numbers, and of a triangle's columns."""
    file, columns = rows["file"].iloc[0], signal.value_columns
    if len(columns) == 1 and names_an_id(columns[0]) and rows["value"].is_unique and rows["value"].count() > 1:
        raise DataError(
            f'{file}: "{columns[0]}" numbers the rows. To count rows, as of a line list, leave out `value`.'
        )
    undecided = len(columns) > 2 and "vintage" not in signal.model_fields_set
    if undecided and has_blank_corner(list(rows.groupby("column", observed=True)["blank"].sum())):
        raise DataError(
            f"{file}: the last rows lack ever more of the `value` columns, as in a reporting triangle. If these are "
            f'delays, set vintage = "{DELAYS}", and otherwise vintage = "".'
        )


def _without_prefilled(rows: pd.DataFrame, signal: Signal) -> tuple[pd.DataFrame, list[Finding]]:
    """A sheet for a whole year has 0, or nothing, for the dates that were still to come when it was published."""
    lag = pd.Timedelta(days=signal.lag_days if signal.vintage else 0)
    if signal.known_ahead or not rows["date"].max() > rows["vintage"].min() + lag:
        return rows, []
    ahead = rows[rows["date"] > rows["vintage"] + lag]
    filled = ((ahead["value"] == 0) | ahead["blank"]).groupby([ahead["vintage"], ahead["date"]]).transform("all")
    if not filled.any() or filled.sum() == len(rows):
        return rows, []
    first = ahead[filled].iloc[ahead["date"][filled].argmin()]
    finding = Finding(
        "prefilled-dates",
        count=int(filled.sum()),
        dates=(first["date"].date(),),
        file=first["file"],
        line=int(first["line"]),
        details={"vintage": str(first["vintage"].date())},
    )
    return rows.drop(ahead.index[filled]), [finding]
