"""The part of each year in which a disease is expected."""

from datetime import date, timedelta
from typing import NamedTuple

import pandas as pd

from epiflow.core.calendar import Calendar


class Season(NamedTuple):
    """It holds the periods that end from `start` to `end`, each a month and a day. One is known by its first year."""

    start: tuple[int, int]
    end: tuple[int, int]
    calendar: Calendar

    def dates(self, year: int) -> pd.DatetimeIndex:
        before = self.calendar.last_ended(date(year, *self.start) - timedelta(1))
        last = date(year + (self.end < self.start), *self.end)
        last += timedelta(self.end == (2, 28) and (last + timedelta(1)).month == 2)  # February's last day
        return self.calendar.between(self.calendar.shift(before, 1), last)

    def year_at(self, origin: date) -> int:
        """That of the season which is under way at the origin, or else of the next."""
        return next(year for year in range(origin.year - 1, origin.year + 2) if self.dates(year)[-1].date() > origin)

    def name(self, year: int) -> str:
        return f"{year}-{(year + 1) % 100:02}" if self.end < self.start else str(year)


def whole_years(calendar: Calendar) -> Season:
    return Season((1, 1), (12, 31), calendar)
