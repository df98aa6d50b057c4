"""The calendar: days and weeks. A period is dated by its last day."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import TypeVar

import pandas as pd

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
LONGEST_STEP = 14  # days between a target's dates: weekly data that misses every other week

Day = TypeVar("Day", date, pd.Timestamp)


@dataclass(frozen=True)
class Calendar:
    """Periods of `days` days, of which one ends on the weekday `ends` (Monday is 0)."""

    days: int = 1
    ends: int = 0

    @staticmethod
    def of(dates: pd.Series) -> "Calendar | None":
        """Weekly where most of the dates are whole weeks apart, otherwise daily, and None for a single date."""
        distinct = pd.Series(dates.unique()).dropna().sort_values()
        if len(distinct) < 2:
            return None
        weekly = (distinct.dt.day_of_week.diff().dropna() == 0).mean() > 0.5
        return Calendar(WEEKLY.days, int(distinct.dt.day_of_week.mode()[0])) if weekly else DAILY

    @property
    def is_daily(self) -> bool:
        return self.days == 1

    @property
    def frequency(self) -> str:
        return "daily" if self.is_daily else "weekly"

    @property
    def noun(self) -> str:
        return "day" if self.is_daily else "week"

    @property
    def per_week(self) -> int:
        return WEEKLY.days // self.days

    def last_ended(self, day: date) -> date:
        """The end of the latest period that is over by the end of `day`."""
        return day - timedelta((day.toordinal() - 1 - self.ends) % self.days)

    def shift(self, day: Day, periods: int) -> Day:
        return day + timedelta(self.days * periods)

    def between(self, first: date, last: date) -> pd.DatetimeIndex:
        """`first`, and each period after it up to `last`."""
        return pd.date_range(first, last, freq=f"{self.days}D", unit="s")

    def ending(self, last: date, periods: int) -> pd.DatetimeIndex:
        """So many periods, up to `last`."""
        return self.between(self.shift(last, 1 - periods), last)

    def after(self, day: date, periods: int) -> pd.DatetimeIndex:
        """The first periods that end after `day`: those that a forecast from it is for."""
        return self.ending(self.shift(self.last_ended(day), periods), periods)


DAILY, WEEKLY = Calendar(1), Calendar(7)
