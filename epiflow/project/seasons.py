"""The project file's keys for a season's questions."""

import datetime
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from epiflow.core.calendar import Calendar
from epiflow.core.season import Season
from epiflow.project.decisions import Level, Positive
from epiflow.project.signals import Keys, as_list

_FEWEST_DAYS = 59  # of a season: two months


def day_of_year(text: str) -> datetime.date:
    """A month and day such as "11-20", as a date of a year that is no leap year."""
    try:
        return datetime.datetime.strptime(f"2001-{text}", "%Y-%m-%d").date()
    except ValueError:
        raise ValueError(f'"{text}" should be a month and a day of every year, as "11-20" is.') from None


MonthAndDay = Annotated[str, AfterValidator(lambda text: f"{day_of_year(text):%m-%d}")]
ByHorizon = Annotated[list[Level], BeforeValidator(as_list), Field(min_length=1)]


class SeasonKeys(Keys):
    """The [season] table. `onset` names the threshold with which one begins."""

    start: MonthAndDay
    end: MonthAndDay
    onset: str | None = None

    @model_validator(mode="after")
    def _is_long_enough(self) -> Self:
        if (day_of_year(self.end) - day_of_year(self.start)).days % 365 < _FEWEST_DAYS:
            raise ValueError("`start` and `end` should be at least two months apart.")
        return self

    def of(self, calendar: Calendar) -> Season:
        start, end = day_of_year(self.start), day_of_year(self.end)
        return Season((start.month, start.day), (end.month, end.day), calendar)


class Trends(Keys):
    """The [trends] table. A list has an entry for each horizon, and its last serves the later ones.

    Attributes:
        stable: a smaller change is stable.
        large: a change of this or more is large.
        per: those two are rates per so many people.
        least: a change of fewer cases is stable.
    """

    stable: ByHorizon
    large: ByHorizon
    per: Positive | None = None
    least: Level = 0

    @model_validator(mode="after")
    def _large_is_larger(self) -> Self:
        horizons = range(1, max(len(self.stable), len(self.large)) + 1)
        if any(large < stable for stable, large in map(self.at, horizons)):
            raise ValueError("`large` should be at least `stable`, at every horizon.")
        return self

    def at(self, horizon: int) -> tuple[float, float]:
        """The limits `stable` and `large` at a horizon, from 1."""
        return self.stable[min(horizon, len(self.stable)) - 1], self.large[min(horizon, len(self.large)) - 1]
