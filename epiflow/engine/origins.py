"""The days to forecast from."""

import logging
import re
from collections.abc import Mapping, Sequence
from datetime import date
from itertools import dropwhile
from numbers import Integral
from typing import NamedTuple

import pandas as pd

from epiflow.core.archive import Archive
from epiflow.core.calendar import MONTHLY, Calendar
from epiflow.core.target import Target
from epiflow.engine.snapshots import series_at
from epiflow.errors import DataError, ProjectError, listing, option, phrase
from epiflow.project import Project

log = logging.getLogger(__name__)

_MONTHS = re.compile(r"(\d*) ?(?:m|mo|months?)|()monthly")


class Publications(NamedTuple):
    """When a target's data came out: the `dates` on which its sources start, its `releases`, and its `last_change`."""

    name: str
    dates: pd.DatetimeIndex
    releases: Sequence[date]
    last_change: date | None


def publications_of(project: Project, archives: Mapping[str, Archive]) -> Publications:
    """When the target's source was published; of a combined target, when that of any of its parts was."""
    sources = [archives[part.source] for part in project.forecast_parts]
    dates = pd.DatetimeIndex(sorted({day for each in sources for day in each.dates[:1]}))
    releases = sorted({day for each in sources for day in each.releases})
    last_change = max(filter(None, (each.last_change for each in sources)), default=None)
    return Publications(listing(each.name for each in sources), dates, releases, last_change)


def latest_origin(source: Archive | Publications) -> date:
    """The latest day on which target data became available."""
    if source.last_change is None:
        raise DataError(f"{source.name} has no value to forecast from.")
    return source.last_change


def single_origin(project: Project, source: Archive | Publications, origin: date | None) -> list[date]:
    """The one origin of a live run, as a list: that given, or else the latest day with new data."""
    day = origin or latest_origin(source)
    return origins_between(project, source, day, day, None)


def origins_between(
    project: Project, source: Archive | Publications, start: date, end: date, every: int | str | None
) -> list[date]:
    """Each period, every so many days or months, or each release of the `source`, from `start` to `end`."""
    if start > end:
        raise ProjectError(f"{option('from')} {start} is after {option('to')} {end}.")
    latest = max(project.today(), latest_origin(source))
    if end > latest:
        raise ProjectError(f"The origin {end} is in the future. Choose {latest} or earlier.")
    first = source.dates[0].date()
    if start < first:
        raise DataError(f"Nothing had been published by {start}: the data starts on {first}. Start later.")
    if every != "vintage":
        return _steps(project, start, end, every)
    if not any(part.signal.vintage for part in project.forecast_parts):
        needs = f"--every vintage needs `vintage` in [signals.{project.source}]."
        raise ProjectError(phrase(needs, keywords='every="vintage" needs an `as_of` column.'))
    releases = source.releases
    origins = [day for day in releases if start <= day <= end]
    if not origins:
        raise DataError(f"No vintage appeared from {start} to {end}. They run from {releases[0]} to {releases[-1]}.")
    return origins


def _steps(project: Project, start: date, end: date, every: int | str | None) -> list[date]:
    """The days from `start` to `end` that are a period apart, or `every` so many days or months."""
    if every is None:
        return list(project.calendar.between(start, end).date)
    months = _MONTHS.fullmatch(str(every))
    if not (months or isinstance(every, Integral)):
        raise ProjectError(
            f'{option("every")} is {every!r}, which is neither a number of days, nor months as in "3 months", '
            'nor "vintage".'
        )
    count = int(months[1] or 1) if months else int(every)
    if count < 1:
        raise ProjectError(f"{option('every')} is {every}, but it should be at least 1.")
    return list((MONTHLY.between(start, end)[::count] if months else Calendar(count).between(start, end)).date)


def since_begun(archives: Mapping[str, Archive], target: Target, origins: Sequence[date]) -> list[date]:
    """Those of the rising `origins` by which a whole period of the target had been published."""
    return list(dropwhile(lambda day: not series_at(archives, target, day), origins))


def backfill_days(
    project: Project,
    archives: Mapping[str, Archive],
    target: Target,
    start: date,
    end: date,
    every: int | str | None,
) -> list[date]:
    """A backfill's origins, as from `origins_between`. One of several targets may begin later, and has fewer."""
    source = publications_of(project, archives)
    if not project.is_one_of_several:
        return origins_between(project, source, start, end, every)
    earliest = source._replace(dates=source.dates.insert(0, pd.Timestamp(start)))
    origins = origins_between(project, earliest, start, end, every)
    begun = since_begun(archives, target, origins)
    if not begun:
        raise DataError(f"No whole period had been published by {origins[-1]}. End later, or leave out this target.")
    if begun != origins:
        log.warning(f"Its data starts later, so its first origin is {begun[0]}.")
    return begun
