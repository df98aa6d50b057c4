"""The three suites in order, each on what the one before has shown to be sound."""

import pandas as pd

from epiflow.core.calendar import DAILY, MONTHLY, Calendar
from epiflow.errors import AmbiguityError
from epiflow.expectations.cells import check_cells, is_undefined
from epiflow.expectations.checks import Verdict
from epiflow.expectations.history import check_history
from epiflow.expectations.series import check_series
from epiflow.project import Project
from epiflow.sources.releases import Comparison
from epiflow.sources.tidy import tidy
from epiflow.store.observations import Observations


def check_releases(
    project: Project, stored: Observations, rows: pd.DataFrame, allow_shorter: bool, kept: bool
) -> tuple[Verdict, dict[str, int], list[Comparison]]:
    """The verdict and, unless that has faults, what to record of the values and what each release changes."""
    signal, verdict = stored.signal, Verdict(kept=kept)
    check_cells(verdict, signal, rows, project.today() if signal.vintage else rows["vintage"].max())
    if verdict.faults:
        return verdict, {}, []

    places = rows.loc[is_undefined(rows, signal), ["vintage", "region"]].drop_duplicates().to_numpy()
    undefined = [(stored.available_on(vintage.date()), region) for vintage, region in places]
    calendar = _calendar_of(rows["date"], project, stored)
    try:
        earlier = stored.increments_before(rows["vintage"].min().date())
        rows, days_summed, increments, detected = tidy(rows, signal, calendar, stored.name in project.sources, earlier)
    except AmbiguityError as error:
        verdict.findings += error.findings
        return verdict, {}, []
    verdict.findings += detected
    if stored.name == project.source and not signal.survey:
        check_series(verdict, project, rows, calendar)

    ends = rows["vintage"].value_counts().sort_index().cumsum()  # slices of the sorted rows, which `groupby` would copy
    slices = zip(ends.index, [0, *ends], ends, strict=False)
    parts = {stored.available_on(vintage.date()): rows[start:end] for vintage, start, end in slices}
    comparisons = stored.compare({day: _keyed(part) for day, part in parts.items()}, project.treats("successions"))
    files = {day: part["file"].iloc[0] for day, part in parts.items()}
    check_history(verdict, signal, comparisons, files, undefined, allow_shorter)
    return verdict, {"period": calendar.days, "days_summed": days_summed, "increments": increments}, comparisons


def _calendar_of(dates: pd.Series, project: Project, stored: Observations) -> Calendar:
    """The calendar that the dates show. A feed that was daily stays so, though its reports become weekly."""
    dates, usual = dates.drop_duplicates(), stored.calendar if stored.records else project.calendar
    calendar = Calendar.of(dates) or usual
    if usual == MONTHLY and calendar.is_daily and dates.dt.to_period("M").is_unique and not stored.signal.is_line_list:
        return MONTHLY
    if stored.records and usual.is_daily and not calendar.is_daily:
        calendar = Calendar.of(pd.concat([dates, stored.on().index.to_series()])) or usual
    sparse = stored.signal.survey or (calendar == MONTHLY != project.calendar and stored.name in project.covariates)
    return DAILY if sparse else calendar


def _keyed(rows: pd.DataFrame) -> pd.Series:
    regions, (codes, dates) = rows["region"].cat, pd.factorize(rows["date"], sort=True)
    index = pd.MultiIndex([regions.categories, dates], [regions.codes, codes], names=["region", "date"])
    return pd.Series(rows["value"].to_numpy(), index, name="value")
