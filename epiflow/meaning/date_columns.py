"""Which columns date the values, and which their reports."""

import re
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import epiweeks
import numpy as np
import pandas as pd

from epiflow.core.calendar import MONTHLY, WEEKDAYS, WEEKLY
from epiflow.core.dtypes import TEXT
from epiflow.errors import DataError, option
from epiflow.meaning.calendars import SEVERAL_WEEKS
from epiflow.meaning.columns import Columns, share
from epiflow.meaning.reading import Choice, Doubt, Reading, Role
from epiflow.meaning.words import DATE, DAY, DELAY, END, MONTH, REGION, RELEASE, REPORT, SEASON, START, WEEK, YEAR, says
from epiflow.project.signals import SHEET
from epiflow.sources.cells import fold
from epiflow.sources.dates import is_date, is_period, is_week, parse_dates
from epiflow.sources.numbers import is_number
from epiflow.sources.shapes.triangles import are_delays
from epiflow.sources.weeks import LAST_WEEK, year_and_week
from epiflow.sources.year_grids import is_year
from epiflow.wording.checks import DATE_FORMS

_MOSTLY = 0.8
_NEARLY_ALL = 0.9  # of a column's cells
_MONTH_AND_A_DAY = 32  # the days of a long month, if its end is the next one's start
_PERIOD_DAYS = (1, 7, 14, 28, 29, 30, 31, 365, 366)
_FORMATTED = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}")  # a date, if of no calendar that is read


class _Bounds(NamedTuple):
    """The columns of each period's first and last day, and by row its `days`, counting both."""

    start: str
    end: str
    days: pd.Series


def decide_dates(reading: Reading, columns: Columns) -> None:
    """Sets `date`, and for a week what it stands for."""
    if bounds := _period_bounds(columns):
        _require_one_length(columns, bounds)
        _decide_from_bounds(reading, bounds)
    elif not reading.given.keys() & {"date", "first_date"}:
        dates = _date_columns(columns)
        example = "-".join(columns[name].iloc[-1] for name in dates)
        reading.decide("date", dates if len(dates) > 1 else dates[0], f'such as "{example}"')
    dates = reading.columns("date")
    if len(dates) == 1 and (numbers := _mmwr_numbers(columns, dates[0])):
        reading.decide("week_dated", "start", f"each date is the Sunday on which the week in {numbers} begins")
    named = reading.columns("date", "value", "vintage", "region", "strata")
    for name in columns.names:
        is_bound = bounds and name in (bounds.start, bounds.end)
        if name not in named and (is_bound or _is_part_of_date(columns, name, dates)):
            reading.roles[name] = Role.IGNORED


def _decide_from_bounds(reading: Reading, bounds: _Bounds) -> None:
    """Sets `date` to a period's end, or to its start where the end is the next period's first day."""
    is_exclusive = bounds.days.isin(_PERIOD_DAYS).mean() < _MOSTLY or (bounds.days == _MONTH_AND_A_DAY).any()
    evidence = f"each row is for the period from {bounds.start} to {bounds.end}"
    reading.decide("date", bounds.start if is_exclusive else bounds.end, evidence)
    days = int(bounds.days.median()) - is_exclusive
    if days in SEVERAL_WEEKS and bounds.days.nunique() == 1:
        reading.decide("days_summed", days, evidence)
    if reading.keys["date"] == bounds.start and days in (WEEKLY.days, *SEVERAL_WEEKS) and bounds.days.nunique() == 1:
        reading.decide("week_dated", "start", evidence)


def may_date_reports(column: pd.Series) -> bool:
    """Whether a column could be the `vintage`: it holds dates, or delays."""
    name = str(column.name)
    if says(name, DELAY) and not re.search(r"\d", name):
        return are_delays(column)
    is_dated = share(column, is_period) >= _NEARLY_ALL
    return is_dated and (share(column, is_number) <= _NEARLY_ALL or says(name, REPORT))


def decide_vintage(reading: Reading, columns: Columns, labels: Sequence[str], reports: Sequence[str]) -> None:
    """Sets `vintage` where a series has several rows for a date, to the one of `reports` that tells them apart."""
    if "vintage" in reading.keys or reading.is_frame:
        return
    key = [*reading.columns("date"), *labels]
    if not (splitting := [name for name in reports if columns.splits(name, key)]):
        return
    best = min(splitting, key=lambda name: (not says(name, RELEASE), not says(name, REPORT)))
    reading.decide("vintage", best, "a date has a row for each of several report dates")


def _date_columns(columns: Columns) -> list[str]:
    def holding(test: Callable[[str], object]) -> list[str]:
        found = [name for name in columns.names if name != SHEET and share(columns[name], test) > _MOSTLY]
        found = [name for name in found if columns.distinct([name]) > 1] or found
        return [name for name in found if not says(name, RELEASE)] or found

    def spelt(names: list[str]) -> list[str]:
        """The columns that are no bare numbers: a count can pass for Excel's number of a day, or a month's code."""
        return [name for name in names if share(columns[name], is_number) < 0.5 or says(name, f"{DATE}|{MONTH}|{WEEK}")]

    days = holding(lambda text: is_date(text) or _FORMATTED.fullmatch(text))
    periods = holding(is_period)
    periods = [name for name in periods if not says(name, SEASON)]
    own = [names for names in (spelt(days), spelt(periods)) if names and not says(names[0], RELEASE)]
    if not own and (parts := _date_parts(columns)):
        return parts
    dated = next(filter(None, [*own, spelt(days), periods]), [])
    dated = [name for name in dated if not says(name, REPORT)] or dated
    dated = [name for name in dated if fold(name) in DATE.split("|")] or dated
    if not dated:
        names = ", ".join(f'"{name}"' for name in columns.names[:15])
        raise DataError(
            f"No column seems to hold dates. Name it with {option('date')}: {names}. "
            f"If its form is not one that is read, write it as {DATE_FORMS}."
        )
    if all(says(name, WEEK) and says(name, "iso|mmwr") for name in dated):  # the publisher gives both
        return dated[:1]
    if len(dated) > 1:
        raise Doubt("which column has the dates", [Choice({"date": name}) for name in dated])
    return dated


def _date_parts(columns: Columns) -> list[str]:
    """A year with a week or a month, or with a month and a day: by their names, or else as neighbours."""

    def named(words: str) -> str | None:
        return next((name for name in columns.names if says(name, words) and not says(name, RELEASE)), None)

    years = [name for name in columns.names if share(columns[name], is_year) > _MOSTLY]
    year = next((name for name in years if says(name, YEAR)), named(f"{SEASON}|{YEAR}")) or next(iter(years), None)
    month, day, week = map(named, (MONTH, DAY, WEEK))
    if year and month and day:
        return [year, month, day]
    if year and (part := week or month) and part != year:
        return [year, part]
    if not years:
        return []
    following = columns.names[columns.names.index(years[0]) + 1 :][:2]
    numbers = columns.sample_numbers(following)
    highest = numbers.max().where((numbers % 1 == 0).all()).tolist()
    if len(highest) == 2 and highest[0] <= MONTHLY.per_year and highest[1] in range(28, 32):
        return [years[0], *following]
    if not (highest and highest[0] <= LAST_WEEK):
        return []
    _refuse_longer_periods(columns, years[0], following[0], int(highest[0]))
    return [years[0], following[0]]


def _refuse_longer_periods(columns: Columns, year: str, part: str, highest: int) -> None:
    """A number that starts again with each year, long before December, counts quarters or the like."""
    starts_again = columns.distinct([year, part]) > columns.distinct([part]) == highest
    if starts_again and highest <= MONTHLY.per_year / 2:
        raise DataError(
            f'"{part}" counts only to {highest} in a year, as quarters or the like would. epiflow reads days, weeks '
            f"and months. If it does count months or weeks, name it and the year with {option('date')}."
        )


def _period_bounds(columns: Columns) -> _Bounds | None:
    """The two columns that have each period's first and last day, if there are such."""
    names = [name for name in columns.names if share(columns[name], is_date) > _MOSTLY and not says(name, RELEASE)]
    names = [name for name in names if not columns.is_numeric(name) or says(name, DATE)]
    for start, end in combinations(names, 2):
        are_named = says(start, START) and says(end, END)
        if says(end, REPORT) and not are_named:
            continue
        try:
            lengths = (parse_dates(columns[end], "") - parse_dates(columns[start], "")).dt.days + 1
        except DataError:
            continue
        lengths = lengths.dropna()
        if (lengths.isin(_PERIOD_DAYS) | (are_named & (lengths - 1).isin(_PERIOD_DAYS))).mean() > _MOSTLY:
            return _Bounds(start, end, lengths)
    return None


def _require_one_length(columns: Columns, bounds: _Bounds) -> None:
    """Ask which rows to read where the periods differ in length: weeks and months are not one series."""
    start, end, lengths = bounds
    nouns = pd.cut(lengths, [0, 2, 8, 15, 32, np.inf], labels=["day", "week", "fortnight", "month", "year"]).dropna()
    counts = nouns.value_counts()
    if counts.iloc[1] <= min(2, len(nouns) / 50):  # an odd period or two
        return
    others = [name for name in columns.names if name not in (start, end)]
    for name in sorted(others, key=lambda name: (says(name, REGION), columns.distinct([name]))):
        by_level = nouns.groupby(columns[name], observed=True)
        if columns.distinct([name]) < len(columns) / 3 and by_level.nunique().max() == 1:
            levels = by_level.first().astype(TEXT).reset_index(name="noun").groupby("noun")[name].agg(list)
            choices = [Choice({"where": {name: levels[noun]}}, f"by {noun}") for noun in counts.index[counts > 0]]
            raise Doubt(f'which "{name}" to read, as the periods differ in length', choices)


def _mmwr_numbers(columns: Columns, date: str) -> str | None:
    """The column that numbers weeks as MMWR does, and not as ISO does, if the dates are those weeks' Sundays."""
    numbered = [name for name in columns.names if name != date and (says(name, WEEK) or is_week(columns[name].iloc[0]))]
    if not numbered:
        return None
    first = columns.cells[[date, *numbered]].drop_duplicates(date)
    try:
        days = parse_dates(first[date], "").dropna()
    except DataError:
        return None
    if days.empty or (days.dt.day_of_week != WEEKDAYS.index("sunday")).any():
        return None
    by_mmwr = [epiweeks.Week.fromdate(day).week for day in days.dt.date]
    by_iso = days.dt.isocalendar()["week"].tolist()
    return next((name for name in numbered if list(map(_week_in, first[name][days.index])) == by_mmwr != by_iso), None)


def _week_in(text: str) -> int | None:
    if numbers := year_and_week(text):
        return numbers[1]
    return int(text) if text.isdecimal() else None


def _is_part_of_date(columns: Columns, name: str, dates: Sequence[str]) -> bool:
    """Whether it says again what the date does, as a year or a week's number does."""
    is_named = says(name, rf"^(epi|iso|mmwr|cal\w*)? ?({YEAR}|{SEASON}|{MONTH}|{WEEK}|day)( ?(no|num|number))?$")
    is_coded = share(columns[name], is_week) == 1 and not says(name, REPORT)
    return (is_named or is_coded) and not columns.splits(name, dates)
