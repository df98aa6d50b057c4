"""The calendar: days, weeks and months. A period is dated by its last day."""

from calendar import monthrange
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from typing import TypeVar

import numpy as np
import pandas as pd

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
DAYS_IN_YEAR = 365.25
_DAILY_RUN = 14  # so many dates in a row show a daily feed, whatever it became later
_RECENT_DAYS, _RECENT_PERIODS = 91, 6  # a value is recent for the longer of these, as it still moves a forecast
_LONGEST_MONTH = 31
_EDGE_DAYS = 4  # a month may be dated by its first or last working day

Day = TypeVar("Day", date, pd.Timestamp)


@dataclass(frozen=True)
class Calendar:
    """Periods of `days` days, of which one ends on the weekday `ends` (Monday is 0)."""

    days: int = 1
    ends: int = 0

    @staticmethod
    def of(dates: pd.Series) -> "Calendar | None":
        """The calendar that some dates follow, or None for a single date.

        It is monthly, weekly where most of the dates are whole weeks apart, or else daily.
        """
        distinct = pd.DatetimeIndex(dates.unique()).dropna().sort_values()
        if len(distinct) < 2:
            return None
        if _are_months(distinct):
            return MONTHLY
        weekdays = distinct.day_of_week.to_numpy()
        in_a_row = (_days_apart(distinct, _DAILY_RUN - 1) == _DAILY_RUN - 1).any()
        weekly = not in_a_row and (np.diff(weekdays) == 0).mean() > 0.5
        return Calendar(WEEKLY.days, int(np.bincount(weekdays).argmax())) if weekly else DAILY

    @staticmethod
    def of_period(days: int, ends: int = 0) -> "Calendar":
        """The calendar whose `days` were stored."""
        return MONTHLY if days == MONTHLY.days else Calendar(days, ends)

    @property
    def is_daily(self) -> bool:
        return self.days == 1

    @property
    def noun(self) -> str:
        return "day" if self.is_daily else "week"

    @property
    def frequency(self) -> str:
        return "daily" if self.is_daily else f"{self.noun}ly"

    @property
    def per_week(self) -> int:
        """The periods that even out the weekdays: 7 days, or one of any longer period."""
        return WEEKLY.days if self.is_daily else 1

    @property
    def per_year(self) -> int:
        return 52 * WEEKLY.days // self.days

    @property
    def horizon(self) -> int:
        """The periods that are forecast by default."""
        return {"day": 14, "week": 4, "month": 3}[self.noun]

    @property
    def recent(self) -> timedelta:
        """For how long a fault in the data is worth a warning, though it has had one."""
        return timedelta(max(_RECENT_DAYS, _RECENT_PERIODS * self.days))

    def is_made_of(self, other: "Calendar") -> bool:
        """Whether periods of the `other` length add up to these. Weeks do not add up to months."""
        return other.is_daily or other.days == self.days

    def is_too_sparse(self, days_apart: float) -> bool:
        """Whether dates that are usually so far apart miss more than every other week, or month."""
        return days_apart > 2 * max(self.days, WEEKLY.days)

    def last_ended(self, day: date) -> date:
        """The end of the latest period that is over by the end of `day`."""
        return day - timedelta((day.toordinal() - 1 - self.ends) % self.days)

    def shift(self, day: Day, periods: int) -> Day:
        """The day that is so many periods later, or earlier if they are negative."""
        return day + timedelta(self.days * periods)

    def periods_until(self, day: date, end: date) -> int:
        """How many periods end after `day` and by `end`, which is a period's last day. Negative for an earlier one."""
        return -((day - end).days // self.days)

    def periods_in_years(self, years: int) -> int:
        """The number of periods from one to that at the same time of year, so many years on."""
        return years * self.per_year if self.noun == "month" else round(years * DAYS_IN_YEAR / self.days)

    def last_days(self, dates: pd.Series, by_start: bool) -> pd.Series:
        """The last day of each period that one of `dates` stands for: its first day, if `by_start`."""
        return dates + pd.Timedelta(days=self.days - 1).as_unit("s") if by_start else dates

    def between(self, first: date, last: date) -> pd.DatetimeIndex:
        """The dates a period apart, from `first` up to `last`."""
        return pd.date_range(first, last, freq=f"{self.days}D", unit="s")

    def ending(self, last: date, periods: int) -> pd.DatetimeIndex:
        """The last days of so many consecutive periods, of which `last` ends the latest."""
        return self.between(self.shift(last, 1 - periods), last)

    def after(self, day: date, periods: int) -> pd.DatetimeIndex:
        """The first periods that end after `day`: those that a forecast from it is for."""
        return self.ending(self.shift(self.last_ended(day), periods), periods)

    def spaced(self, days: Iterable[date], periods: int) -> list[date]:
        """Thin `days` to some that are at least so many `periods` apart, going back from the latest."""
        taken: list[date] = []
        for day in sorted(days, reverse=True):
            if not taken or self.shift(day, periods) <= taken[-1]:
                taken.append(day)
        return taken


@dataclass(frozen=True)
class Months(Calendar):
    """The months of the year. `days` is their usual length."""

    days: int = 30

    @property
    def noun(self) -> str:
        return "month"

    def last_ended(self, day: date) -> date:
        return day - timedelta((day + timedelta(1)).day - 1)

    def shift(self, day: Day, periods: int) -> Day:
        """The day so many months later. A month's last day goes to a last day, and no other does."""
        year, month = divmod(day.year * 12 + day.month - 1 + periods, 12)
        last = monthrange(year, month + 1)[1]
        return day.replace(year, month + 1, last if self.last_ended(day) == day else min(day.day, last - 1))

    def periods_until(self, day: date, end: date) -> int:
        last = self.last_ended(day)
        return 12 * (end.year - last.year) + end.month - last.month

    def last_days(self, dates: pd.Series, by_start: bool) -> pd.Series:
        return dates + pd.offsets.MonthEnd(0)

    def between(self, first: date, last: date) -> pd.DatetimeIndex:
        if self.last_ended(first) == first:
            return pd.date_range(first, last, freq="ME", unit="s")
        days = (self.shift(first, step) for step in range(12 * (last.year - first.year + 1)))
        return pd.DatetimeIndex([day for day in days if pd.Timestamp(day) <= pd.Timestamp(last)]).as_unit("s")


DAILY, WEEKLY, MONTHLY = Calendar(1), Calendar(7), Months()
RECORDED_PERIODS = {"daily": 56, "weekly": 26, "monthly": 36}  # kept with a forecast, as many as the report draws
CALENDARS = {calendar.frequency: calendar for calendar in (DAILY, WEEKLY, MONTHLY)}


def _are_months(distinct: pd.DatetimeIndex) -> bool:
    """Whether there is one date to a month, at the same place in each, and some in consecutive months."""
    day = distinct.day.to_numpy()
    days_left = distinct.days_in_month.to_numpy() - day
    alike = (day == day[0]).all() or (day <= _EDGE_DAYS).all() or (days_left < _EDGE_DAYS).all()
    return bool(alike and distinct.to_period("M").is_unique and _days_apart(distinct, 1).min() <= _LONGEST_MONTH)


def _days_apart(distinct: pd.DatetimeIndex, places: int) -> np.ndarray:
    """The whole days from each date to the one so many `places` later."""
    dates = distinct.values
    return (dates[places:] - dates[:-places]) // np.timedelta64(1, "D")
