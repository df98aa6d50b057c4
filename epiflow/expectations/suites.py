"""The three suites in order, each on what the one before has shown to be sound."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple, Protocol

import pandas as pd

from epiflow.core.calendar import Calendar
from epiflow.errors import AmbiguityError
from epiflow.expectations.cells import check_cells, is_undefined
from epiflow.expectations.checks import Verdict
from epiflow.expectations.history import check_history
from epiflow.expectations.series import check_series
from epiflow.project import Project
from epiflow.sources.archives import available_on, compare_with_nothing, releases_in
from epiflow.sources.releases import Comparison
from epiflow.sources.tidy import ReadingContext, calendar_of, tidy
from epiflow.wording.files import refusal


class Stored(Protocol):
    """What the checks ask of a history that has begun. `Observations` is one."""

    @property
    def calendar(self) -> Calendar: ...
    def dates(self) -> pd.DatetimeIndex: ...
    def increments_before(self, vintage: date) -> pd.DataFrame | None: ...
    def compare(self, releases: Mapping[date, pd.DataFrame], successions: bool) -> list[Comparison]: ...


class Checked(NamedTuple):
    """Sound releases: what each changes, and what their values turned out to be."""

    comparisons: list[Comparison]
    calendar: Calendar
    days_summed: int
    increments: bool


def check_releases(
    verdict: Verdict, project: Project, name: str, rows: pd.DataFrame, stored: Stored | None, allow_shorter: bool
) -> Checked:
    """Check new releases of the signal `name`, and add the findings to `verdict`.

    Args:
        verdict: takes the findings and the suites' results.
        project: has the signal's keys.
        name: a signal or a related history.
        rows: from `read_rows`.
        stored: the history that they continue, or None if they start one.
        allow_shorter: whether a release may have lost much of the one before it.

    Raises:
        DataError: with the faults as its findings.
    """
    signal = project.feeds[name]
    context = ReadingContext.of(project, name)
    check_cells(verdict, signal, rows, project.today() if signal.vintage else rows["vintage"].max())
    if verdict.faults:
        raise refusal(verdict.faults)

    calendar = _calendar_of(rows["date"], project, name, stored)
    earlier = stored.increments_before(rows["vintage"].min().date()) if stored else None
    try:
        tidied = tidy(rows, signal, calendar, context.is_source, earlier)
    except AmbiguityError as error:
        raise refusal(error.findings) from None
    verdict.findings += tidied.findings

    releases = releases_in(tidied.rows, signal)
    if stored:
        comparisons = stored.compare(releases, context.successions)
    else:
        comparisons = compare_with_nothing(signal, releases, context.successions)
    if context.is_target and not signal.survey:
        omits_zeros = "omitted_zeros" in tidied.detected_keys
        check_series(verdict, project, tidied.rows, calendar, omits_zeros, comparisons if stored else ())
    if stored or len(releases) > 1:
        files = {day: release["file"].iloc[0] for day, release in releases.items()}
        places = rows.loc[is_undefined(rows, signal), ["vintage", "region"]].drop_duplicates().to_numpy()
        undefined = [(available_on(signal, vintage.date()), region) for vintage, region in places]
        check_history(verdict, signal, comparisons, files, undefined, allow_shorter)
    if verdict.faults:
        raise refusal(verdict.faults)
    return Checked(comparisons, calendar, tidied.days_summed, tidied.increments)


def _calendar_of(dates: pd.Series, project: Project, name: str, stored: Stored | None) -> Calendar:
    """The calendar of a release's dates. A feed that was daily stays so, though its reports become weekly."""
    signal, context = project.feeds[name], ReadingContext.of(project, name)
    calendar = calendar_of(dates, signal, context, stored.calendar if stored else context.calendar)
    if stored and stored.calendar.is_daily and not calendar.is_daily:
        return calendar_of(pd.concat([dates, stored.dates().to_series()]), signal, context, stored.calendar)
    return calendar
