"""Reporting triangles: for each date, what had been reported, or was added, at each later date or delay."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from epiflow.errors import AmbiguityError, DataError
from epiflow.periods import DAILY, MONTHLY, WEEKLY, Calendar
from epiflow.project.signals import DELAYS, Signal
from epiflow.sources.cells import spread, used

_UNITS = {DAILY: r"days?\b|\d ?d\b", WEEKLY: r"weeks?\b|\bwk|\d ?(w|wks?)\b", MONTHLY: r"months?\b|\d ?m\b"}
_FEW_CELLS, _FEW_SHARE = 5, 0.1  # with fewer that are reported again, a file just lists revisions
# Of the cells reported again, the share whose last report is at most half of their highest. A total rarely falls so.
_FALLS_OF_TOTALS, _FALLS_OF_INCREMENTS = 0.1, 0.25


def are_delays(texts: pd.Series) -> bool:
    """Whether a `vintage` column holds numbers of periods, and not dates."""
    return all(re.fullmatch(r"-?\d{1,3}(\.0)?", text) for text in used(texts).cat.categories)


def dated_by_delay(rows: pd.DataFrame, signal: Signal) -> pd.DataFrame:
    """The cells that are filled in, with the `vintage` that their `vintage_text`, a delay, gives them.

    A delay is in the dates' periods, unless its name says otherwise. The least is 0: one of -1 is a report from within
    the period, which a forecast may use once that has ended.
    """
    rows = rows[~rows["blank"]] if not rows["blank"].all() else rows
    names = used(rows["vintage_text"])
    delays = np.array([_delay(name, rows["file"].iloc[0]) for name in names.cat.categories])
    delays = spread(names, delays - min(delays.min(), 0))
    calendar = Calendar.of(rows["date"]) or DAILY
    words = " ".join([*names.cat.categories, "" if signal.is_wide_triangle else str(signal.vintage)])
    unit = next((unit for unit, form in _UNITS.items() if re.search(form, words.lower().replace("_", " "))), calendar)

    ends, vintages = calendar.last_days(rows["date"], signal.week_dated == "start"), rows["date"].copy()
    for delay in np.unique(delays):
        own = ends[(delays == delay) & ends.notna()]
        vintages[own.index] = own.map({end: unit.shift(end, int(delay)) for end in own.unique()})
    latest = max(vintages[rows["value"] != 0].max(), ends.max())  # later cells were filled in with 0
    return rows.assign(vintage=vintages)[~(vintages > latest)]


def _delay(name: str, file: str) -> int:
    if not (found := re.search(r"(?<![^\W_])-\d+|\d+", name)):
        raise DataError(f'{file}: "{name}" names no delay, which vintage = "{DELAYS}" needs. Leave it out of `value`.')
    return int(found[0]) + bool(re.search(r">(?!=)|(?<![a-z])(gt|over)", name.lower()))


def has_blank_corner(blanks: Sequence[int]) -> bool:
    """Given each column's number of empty cells, whether they grow from none as a triangle's do."""
    return len(blanks) > 2 and blanks[0] < blanks[1] < blanks[2] and len(set(np.diff(blanks[:3]))) == 1


def dated_by_last_day(rows: pd.DataFrame, calendar: Calendar, by_start: bool) -> pd.DataFrame:
    """Dates move to their periods' last days, and so do report dates that name periods in the same way."""
    dates = calendar.last_days(rows["date"], by_start)
    same_way = (rows["vintage"] == rows["date"]).any() and Calendar.of(rows["vintage"]) == calendar
    return rows.assign(
        date=dates, vintage=calendar.last_days(rows["vintage"], by_start) if same_way else rows["vintage"]
    )


def are_increments(rows: pd.DataFrame) -> bool:
    """Whether each report of a region and date adds to the earlier ones, or replaces them. `rows` are by vintage."""
    cells = rows.groupby(["region", "date"], observed=True, sort=False)["value"].agg(["count", "last", "max"])
    again = cells[(cells["count"] > 1) & (cells["max"] > 0)]
    if len(again) < max(_FEW_CELLS, _FEW_SHARE * (cells["max"] > 0).sum()):
        return False
    falls = (again["last"] <= again["max"] / 2).mean()
    if _FALLS_OF_TOTALS < falls < _FALLS_OF_INCREMENTS:
        raise AmbiguityError(
            f"{rows['file'].iloc[0]}: it is not clear whether a later report of a date adds to the earlier ones or "
            "replaces them. Set increments = true, or false."
        )
    return bool(falls >= _FALLS_OF_INCREMENTS)


def added_up(rows: pd.DataFrame) -> pd.DataFrame:
    """Increments, by vintage, as what had been reported by each."""
    return rows.assign(value=rows["value"].fillna(0).groupby([rows["region"], rows["date"]], observed=True).cumsum())
