"""A file of a threshold's levels: by date, or by the week or month of the year, and perhaps by region."""

import re
from collections.abc import Sequence
from datetime import timedelta
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.calendar import Calendar
from epiflow.core.dtypes import TEXT
from epiflow.errors import DataError, listing
from epiflow.project.signals import Source
from epiflow.sources.cells import fold
from epiflow.sources.dates import parse_dates
from epiflow.sources.files import File
from epiflow.sources.headers import open_table
from epiflow.sources.names import by_any_spelling, region_names
from epiflow.sources.numbers import parse_numbers
from epiflow.sources.weeks import LAST_WEEK

Time = Literal["date", "week", "month"]
_TIMES: dict[Time, int] = {"date": 0, "week": LAST_WEEK, "month": 12}  # the columns' names, and their highest numbers
_REGION = re.compile("region|location")
_EVERYWHERE = ""
_TO_MIDWEEK = timedelta(3)  # a week is of the month and the year of its middle day


class LevelTable(NamedTuple):
    """The `levels`, with a row for each `time` (a date, or a week or month of the year) and a column per region."""

    time: Time
    levels: pd.DataFrame

    def at(self, dates: pd.DatetimeIndex, series: Sequence[str], calendar: Calendar) -> np.ndarray:
        """(dates, series), NaN where there is none. A dated level holds until the next. Week 52's serves week 53."""
        if self.time == "week" and calendar.noun == "month":
            raise DataError("A file of levels is by week, and the forecasts are by month. Give it a column `month`.")
        if self.time == "date":
            rows = self.levels.ffill().reindex(dates, method="ffill")
        else:
            middles = dates - _TO_MIDWEEK if calendar.noun == "week" else dates
            numbers = middles.month if self.time == "month" else _week_numbers(dates, calendar)
            is_own = numbers.isin(self.levels.index) | (numbers < LAST_WEEK)
            rows = self.levels.reindex(numbers.where(is_own, LAST_WEEK - 1))
        find = by_any_spelling({name: name for name in rows})
        return rows.reindex(columns=[find(name) or _EVERYWHERE for name in series]).to_numpy(float)

    def unknown_regions(self, series: Sequence[str]) -> list[str]:
        """Its regions, if none of them is among the `series`. A ministry's table may well have more than a project."""
        find = by_any_spelling({name: name for name in self.levels})
        return [] if _EVERYWHERE in self.levels or any(map(find, series)) else list(self.levels)


def _week_numbers(dates: pd.DatetimeIndex, calendar: Calendar) -> pd.Index:
    """Each date's week of the year.

    Week 1 is the first with four days in the year, whichever day the weeks end on. Other periods have ISO's.
    """
    if calendar.noun != "week":
        return pd.Index(dates.isocalendar()["week"], dtype=int)
    return ((dates - _TO_MIDWEEK).day_of_year - 1) // 7 + 1


def read_levels(file: File) -> LevelTable:
    """Read a file with the columns `date`, `week` or `month`; perhaps `region`; and one more, of levels."""
    found = open_table(file, Source(), [])
    names = [fold(name) for name in found.names]
    times = [time for time in _TIMES if time in names]
    places = [at for at, name in enumerate(names) if _REGION.fullmatch(name)]
    others = [at for at, name in enumerate(names) if name not in times and at not in places]
    if not (len(times) == 1 and len(others) == 1 and len(places) <= 1):
        raise DataError(
            f"{found.label} has the columns {listing(found.names, 10)}. Give it `date`, `week` or `month`; `region`, "
            "unless all have the same levels; and one column of levels."
        )
    [time], [level] = times, others
    cells = found.read(range(len(names)), [names.index(time)], [level])
    when, texts = cells[names.index(time)].rename(time), cells[level].rename(found.names[level])
    levels = parse_numbers(texts, found.label, None, None, found.first_cells())
    regions = region_names(cells[places[0]], {}, ()).astype(TEXT).fillna(_EVERYWHERE) if places else _EVERYWHERE
    rows = pd.DataFrame({"level": levels.values, "region": regions}, cells.index)
    if time == "date":
        rows["when"] = parse_dates(when, found.label)
    else:
        numbers = pd.to_numeric(when.astype(TEXT), errors="coerce")
        rows["when"] = numbers.where(numbers.isin(range(1, _TIMES[time] + 1)))
    rows = rows[~levels.blank].drop_duplicates()
    for faults, column, fix in (
        (rows["when"].isna(), when, f"which is no {time}{f' from 1 to {_TIMES[time]}' if _TIMES[time] else ''}"),
        (~(rows["level"] >= 0), texts, "which is no level"),
        (rows.duplicated(["region", "when"]), when, "which has another level already"),
    ):
        if faults.any():
            line = faults.idxmax()
            raise DataError(f'{found.label}, line {line}: "{column.name}" is "{column[line]}", {fix}. Correct it.')
    return LevelTable(time, rows.pivot(index="when", columns="region", values="level"))
