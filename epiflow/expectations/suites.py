"""The three suites in order, each on what the one before has shown to be sound."""

import pandas as pd

from epiflow.expectations.cells import check_cells
from epiflow.expectations.checks import Verdict
from epiflow.expectations.history import check_history
from epiflow.expectations.series import check_series
from epiflow.periods import DAILY, Calendar
from epiflow.project import Project
from epiflow.sources.rows import merge_repeats
from epiflow.store.observations import Observations
from epiflow.store.releases import Comparison


def check_releases(
    project: Project, stored: Observations, rows: pd.DataFrame, allow_shorter: bool
) -> tuple[Verdict, Calendar, list[Comparison]]:
    """The verdict and, unless that has faults, the calendar of the dates and what each release changes."""
    signal, verdict = stored.signal, Verdict()
    check_cells(verdict, signal, rows, project.today() if signal.vintage else rows["vintage"].max())
    if verdict.faults:
        return verdict, DAILY, []

    rows, usual = merge_repeats(rows, signal), stored.calendar if stored.records else project.calendar
    calendar = DAILY if signal.survey else Calendar.of(rows["date"]) or usual
    if signal.week_dated == "start":
        rows["date"] += pd.Timedelta(days=calendar.days - 1)
    if stored.name == project.source and not signal.survey:
        check_series(verdict, project, rows, calendar)

    ends = rows["vintage"].value_counts().sort_index().cumsum()  # slices of the sorted rows, which `groupby` would copy
    slices = zip(ends.index, [0, *ends], ends, strict=False)
    parts = {stored.available_on(vintage.date()): rows[start:end] for vintage, start, end in slices}
    comparisons = stored.compare({day: _keyed(part) for day, part in parts.items()})
    check_history(
        verdict, signal, comparisons, {day: part["file"].iloc[0] for day, part in parts.items()}, allow_shorter
    )
    return verdict, calendar, comparisons


def _keyed(rows: pd.DataFrame) -> pd.Series:
    regions, (codes, dates) = rows["region"].cat, pd.factorize(rows["date"], sort=True)
    index = pd.MultiIndex([regions.categories, dates], [regions.codes, codes], names=["region", "date"])
    return pd.Series(rows["value"].to_numpy(), index, name="value")
