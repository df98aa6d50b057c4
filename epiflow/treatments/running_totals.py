"""Running totals, which may start again each year or season. Tables are dates by regions."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from epiflow.core.calendar import DAYS_IN_YEAR
from epiflow.core.panel import Panel

_STEEP_FALL = 0.5  # a restart takes a total under this share of what it was, and a correction does not
_MILD_FALL = 0.8  # enough at the turn of the year, or a year after a restart
_LARGEST_FIRST = 2  # times the largest rise so far: the most that a new count can be, for each period that it holds
_ODD_RISE = 5  # the same where a restart is due; and the most that any rise can be without being odd
_LONGEST_EXCESS, _LONGEST_ERROR = 3, 6  # periods for which a total may be too high, or too low, before it is put right
_ON_COURSE = 1.5  # times the largest rise: the most that it then has risen in each
_SLACK_DAYS = 10  # by which a restart may miss its day of the year
_ANY_YEAR = 2000  # that has every day


def increments(totals: Panel, may_restart: bool = True, restarts_on: str | None = None) -> Panel:
    """A running total's rises, spread evenly over any gap. `totals` has a row for every period."""
    table = continued(totals.to_frame(), restarts_on) if may_restart else totals.to_frame()
    rises = totals.with_frame(table.interpolate(limit_area="inside").diff())
    return replace(rises, kind=totals.kind.of_increments)


def continued(table: pd.DataFrame, restarts_on: str | None = None) -> pd.DataFrame:
    """The totals as if they had never started again."""
    return table + table.ffill().shift().where(restarts(table, restarts_on), 0).cumsum()


def restarts(table: pd.DataFrame, restarts_on: str | None = None) -> pd.DataFrame:
    """Whether each value starts a new count: as its series shows, or each year on the "MM-DD" that is given."""
    values = table.to_numpy(float)
    found = np.zeros(values.shape, bool)
    has_fall = (table < _MILD_FALL * table.ffill().shift()).any().to_numpy()
    for column in np.flatnonzero(has_fall | bool(restarts_on)):
        rows = np.flatnonzero(~np.isnan(values[:, column]))
        totals, dates = values[rows, column], pd.DatetimeIndex(table.index[rows])
        places = _stated_restarts(totals, dates, restarts_on) if restarts_on else _shown_restarts(totals, rows, dates)
        found[rows[places], column] = True
    return pd.DataFrame(found, table.index, table.columns)


def _shown_restarts(totals: np.ndarray, rows: np.ndarray, dates: pd.DatetimeIndex) -> list[int]:
    """The places at which one series' totals fall for good, to what could be a first count.

    A return to the earlier path only ends an error.
    """
    places: list[int] = []
    for place in (np.flatnonzero(totals[1:] < _MILD_FALL * totals[:-1]) + 1).tolist():
        sound = _before_any_error(totals[:place])
        total, path = totals[place], sound[-1]
        largest_rise = np.diff(sound).max(initial=0) * (rows[place] - rows[place - 1])
        following = totals[place : place + 1 + _LONGEST_ERROR]
        on_course = path + _ON_COURSE * largest_rise * (rows[place : place + len(following)] - rows[len(sound) - 1])
        is_back = (following >= path) & (following <= on_course)
        leaps_back = is_back[1:] & (np.diff(following) > _ODD_RISE * largest_rise)
        seasons = [date(_ANY_YEAR, 1, 1), *dates[places].date]
        if any(_passes(dates[place - 1], dates[place], day) for day in seasons):
            fall, largest_first = _MILD_FALL, _ODD_RISE * largest_rise
        else:
            fall, largest_first = _STEEP_FALL, _LARGEST_FIRST * largest_rise
            leaps_back[:1] |= following[1:2] >= path
        if total < fall * path and (total <= largest_first or len(sound) == 1) and not leaps_back.any():
            places.append(place)
    return places


def _before_any_error(totals: np.ndarray) -> np.ndarray:
    """The totals without the last ones, if a rise far larger than any before led to them."""
    rises = np.diff(totals)
    for place in range(max(len(rises) - _LONGEST_EXCESS, 1), len(rises)):
        if rises[place] > _ODD_RISE * rises[:place].max() > 0:
            return totals[: place + 1]
    return totals


def _stated_restarts(totals: np.ndarray, dates: pd.DatetimeIndex, restarts_on: str) -> list[int]:
    """Each year's first value from that day on, or the one beside it if the total falls there."""
    month, day = map(int, restarts_on.split("-"))
    places = []
    for year in dates.year.unique():
        first = int(dates.searchsorted(pd.Timestamp(year, month, 1) + pd.Timedelta(days=day - 1)))
        beside = [place for place in (first, first + 1, first - 1) if 0 < place < len(totals)]
        falls = [place for place in beside if totals[place] < _MILD_FALL * totals[place - 1]]
        if falls:
            places.append(falls[0])
        elif first in beside:
            places.append(first)
    return places


def _passes(after: pd.Timestamp, until: pd.Timestamp, day: date) -> bool:
    """Whether the same day of some year lies between the two dates, or nearly."""
    days_to_next = (day - after.date()).days + _SLACK_DAYS
    return days_to_next % DAYS_IN_YEAR <= (until - after).days + 2 * _SLACK_DAYS
