"""The three suites in order, each on what the one before has shown to be sound."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date

import pandas as pd

from epiflow.expectations.cells import check_cells
from epiflow.expectations.checks import Verdict
from epiflow.expectations.history import check_history
from epiflow.expectations.series import check_series
from epiflow.project import Project
from epiflow.sources.rows import merge_repeats, native_period
from epiflow.store.observations import Observations


@dataclass
class Checked:
    """A verdict and, unless it has faults, each release's values by region and date under its day."""

    verdict: Verdict
    period: int = 1
    releases: dict[date, pd.Series] = field(default_factory=dict)


def check_releases(project: Project, stored: Observations, rows: pd.DataFrame, allow_shorter: bool) -> Checked:
    signal, verdict = stored.signal, Verdict()
    check_cells(verdict, signal, rows, project.today())
    if verdict.faults:
        return Checked(verdict)

    rows = merge_repeats(rows, signal)
    period = 1 if signal.survey else native_period(rows) or (stored.period if stored.records else project.calendar.days)
    if period == 7 and signal.week_dated == "start":
        rows["date"] += pd.Timedelta(days=6)
    if stored.name == project.source and not signal.survey:
        check_series(verdict, project, rows, period)

    parts = {stored.available_on(vintage.date()): part for vintage, part in _by_vintage(rows)}
    releases = {day: _keyed(part) for day, part in parts.items()}
    if signal.vintage in (None, "filename"):
        pairs = _with_predecessors(stored, releases, lambda day: parts[day]["file"].iloc[0])
        check_history(verdict, pairs, allow_shorter)
    return Checked(verdict) if verdict.faults else Checked(verdict, period, releases)


def _by_vintage(rows: pd.DataFrame) -> Iterator[tuple[pd.Timestamp, pd.DataFrame]]:
    """Slices of the sorted rows, where `groupby` would copy them."""
    ends = rows["vintage"].value_counts().sort_index().cumsum()
    return ((vintage, rows[start:end]) for vintage, start, end in zip(ends.index, [0, *ends], ends, strict=False))


def _keyed(rows: pd.DataFrame) -> pd.Series:
    regions, (codes, dates) = rows["region"].cat, pd.factorize(rows["date"], sort=True)
    index = pd.MultiIndex([regions.categories, dates], [regions.codes, codes], names=["region", "date"])
    return pd.Series(rows["value"].to_numpy(), index, name="value")


def _with_predecessors(
    stored: Observations, releases: dict[date, pd.Series], label: Callable[[date], str]
) -> Iterator[tuple[str, pd.Series, pd.Series]]:
    previous = date.min
    for day, values in releases.items():
        if any(previous < other <= day for other in stored.release_days):
            yield label(day), stored.state(day), values
        elif previous in releases:
            yield label(day), releases[previous], values
        previous = day
