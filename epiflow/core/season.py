"""The part of each year in which a disease is expected."""

from calendar import isleap
from datetime import date, timedelta
from typing import NamedTuple

import pandas as pd

from epiflow.core.calendar import Calendar


class Season(NamedTuple):
    """The periods of each year that end from `start` to `end`, each a month and a day.

    A season is known by the year in which it starts.
    """

    start: tuple[int, int]
    end: tuple[int, int]
    calendar: Calendar

    def dates(self, year: int) -> pd.DatetimeIndex:
        """The last day of each period of the season that starts in `year`."""
        before = self.calendar.last_ended(date(year, *self.start) - timedelta(1))
        last = date(year + 1 if self.end < self.start else year, *self.end)
        if self.end == (2, 28) and isleap(last.year):  # it stands for February's last day
            last += timedelta(1)
        return self.calendar.between(self.calendar.shift(before, 1), last)

    def year_at(self, origin: date) -> int:
        """The year of the season that is under way at the origin, or else of the next."""
        return next(year for year in range(origin.year - 1, origin.year + 2) if self.dates(year)[-1].date() > origin)

    def name(self, year: int) -> str:
        return f"{year}-{(year + 1) % 100:02}" if self.end < self.start else str(year)


def whole_years(calendar: Calendar) -> Season:
    return Season((1, 1), (12, 31), calendar)
