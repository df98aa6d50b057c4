"""One file's tables as a signal's rows: their cells chosen, put in long form, and parsed. `rows` joins the files."""

import logging
import re
from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np
import pandas as pd

from epiflow.core.dtypes import TEXT
from epiflow.core.finding import Finding
from epiflow.errors import DataError, plural
from epiflow.project.signals import DELAYS, Signal
from epiflow.sources.cells import constant, is_empty, is_text, joined, stacked
from epiflow.sources.dates import are_iso_weeks, is_date, parse_dates
from epiflow.sources.numbers import Numbers, parse_numbers
from epiflow.sources.shapes import dhis2
from epiflow.sources.shapes.line_lists import count_cases, one_row_a_case, with_sound_dates
from epiflow.sources.shapes.new_year import with_whole_weeks
from epiflow.sources.shapes.same_day import one_release_a_day
from epiflow.sources.shapes.strata import level_column
from epiflow.sources.shapes.triangles import are_delays, dated_by_delay, empty_delays, has_blank_corner
from epiflow.sources.shapes.wide import melted, unnamed_columns, value_places
from epiflow.sources.tables import NoRowError, Table
from epiflow.sources.weeks import WEEKS

log = logging.getLogger(__name__)

_ID = re.compile(
    r"\b(u?u?id|identifier|caseid)\b|^(case|record|patient|row|serial|fall) ?(no|nr|num|number|nummer|#)\.?$"
)
_SAMPLE = 20  # report dates that are enough to show how a column spells them


def rows_of_file(
    tables: Sequence[Table], signal: Signal, vintage: date, only_region: str
) -> tuple[pd.DataFrame, list[Finding]]:
    """The rows of one file's `tables`, as `read_rows` describes them. Some sheets may have none that is asked for."""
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
    """The rows of one table, with their dates, values and vintages parsed."""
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
    if signal.is_wide_triangle and not signal.wide:
        findings += empty_delays(rows)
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
    if signal.wide:
        findings += unnamed_columns(found, values)
    table = found.selected(table, signal)
    if whole_rows:
        dhis2.warn_of_merged_data(table, found, signal)
    keys = _key_cells(table, found, signal, only_region)
    keys["repeats"] = _repeats(table, values) if whole_rows else False
    rows = count_cases(keys) if signal.is_line_list else melted(keys, table, found, values, signal)
    rows["file"] = constant(found.label, len(rows))
    return rows, findings


def _key_cells(table: pd.DataFrame, found: Table, signal: Signal, only_region: str) -> pd.DataFrame:
    """The cells that say what each row is about: its region, strata, date and report date."""

    def column(name: str | None, otherwise: str = "") -> pd.Series:
        if name not in signal.key_columns:
            return pd.Series(constant(otherwise, len(table)), table.index)
        return table[found.place(name)].rename(name)

    keys = pd.DataFrame({"line": table.index, "region": column(signal.region, only_region)}, table.index)
    keys.columns = keys.columns.astype(object)  # with names in Arrow, each use of a column would cost more
    keys["part"] = joined([column(signal.from_region), keys["region"]], " to ") if signal.from_region else column(None)
    keys["vintage_text"] = column(signal.vintage)
    if signal.label:
        keys["label"] = column(signal.label)
    for name in signal.strata:
        keys[level_column(name)] = column(name)
    if signal.date:
        keys["date_text"] = joined(list(map(column, signal.date_columns)), "-")
    elif signal.first_date:
        keys["date_text"] = pd.Categorical(pd.date_range(signal.first_date, periods=len(table)).astype(TEXT))
    return keys


def _repeats(table: pd.DataFrame, values: Sequence[int]) -> pd.Series:
    """Which rows equal an earlier one, where rows are merged and the other columns tell all the rest apart.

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
    """The rows with the `vintage` that their report dates or delays give them, if they have any."""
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
    """The rows without the dates that were filled in ahead of time.

    A sheet for a whole year has 0, or nothing, for the dates that were still to come when it was published.
    """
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


def names_an_id(column: str) -> bool:
    """Whether a column is named as one of ids, such as `caseID` or `record no`."""
    return bool(_ID.search(re.sub(r"(?<=[a-z])(?=I[Dd]\b)|_", " ", column).lower()))
