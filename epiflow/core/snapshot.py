"""The snapshot of an origin: the only data that a model sees."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.calendar import DAILY, Calendar
from epiflow.core.finding import Finding
from epiflow.core.hierarchy import Hierarchy
from epiflow.core.panel import Panel


class Completeness(NamedTuple):
    """How much of a new value has usually been reported, by its delay: the periods before its release's last.

    Attributes:
        share: (delays, series) of the final value.
        error: (delays, series): the usual relative error of that share.
        drift: (delays, series): the log of the latest releases' share over it.
        releases: how many it was learnt from.
        last_date: the last with a value, in the release to which it applies.
        stalls: (series,): by how many periods the last release with news of each ended before that.
    """

    share: np.ndarray
    error: np.ndarray
    drift: np.ndarray
    releases: int
    last_date: pd.Timestamp
    stalls: np.ndarray


class Corrections(NamedTuple):
    """How far a snapshot's last values rest on a correction for late reports. Arrays are (periods, regions).

    Attributes:
        share: of the value that was reported. 0 where it rests on no report.
        error: the usual relative error of that share.
        drift: the log of the latest releases' share over it.
        releases: how many it was learnt from.
    """

    share: np.ndarray
    error: np.ndarray
    drift: np.ndarray
    releases: int

    def take(self, columns: np.ndarray) -> "Corrections":
        return Corrections(self.share[:, columns], self.error[:, columns], self.drift[:, columns], self.releases)

    def extended(self, periods: int) -> "Corrections":
        """The corrections with so many more periods, of which nothing is reported."""
        share, error, drift = (np.pad(each, ((0, periods), (0, 0))) for each in (self.share, self.error, self.drift))
        return Corrections(share, error, drift, self.releases)


class Margins(NamedTuple):
    """What is known of a covariate around a snapshot's dates. Arrays are (periods, regions), NaN where unknown.

    Attributes:
        before: the periods before the first date.
        after: those after the last, of a signal that is known ahead.
        gaps: (regions,): how many of the last dates follow its last published value, and so can only be filled in.
    """

    before: np.ndarray
    after: np.ndarray
    gaps: np.ndarray

    def take(self, columns: np.ndarray) -> "Margins":
        return Margins(self.before[:, columns], self.after[:, columns], self.gaps[columns])


class Revisions(NamedTuple):
    """What an origin knew of how its reported values may yet change.

    Attributes:
        earlier_releases: the last periods of each, oldest first. NaN for a series of which one had no news.
        completeness: what those show, or None if they are too few.
        imputed: the periods as they are made from treated days, where a period's value rests on several days.
        denominators: of a ratio, by series: their recent size.
        unconfirmed: by series, its value if a latest one that may be an error is real, and its value if not.
        assumed: the signals whose publication dates are assumed, as they have no release from that time.
        scheduled: the dates that a calendar among the covariates marks, such as holidays.
    """

    earlier_releases: Sequence[Panel] = ()
    completeness: Completeness | None = None
    imputed: Panel | None = None
    denominators: Mapping[str, float] = {}
    unconfirmed: Mapping[str, tuple[float, float]] = {}
    assumed: Sequence[str] = ()
    scheduled: Sequence[date] = ()


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The target as it had been published by the end of the origin day, cleaned and without gaps.

    Attributes:
        origin: the day on which the forecast is issued.
        dates: the last day of each period, up to the latest period that had ended by the origin.
        regions: the regions' names.
        values: (dates, regions), finite and not negative.
        observed: (dates, regions), False where a value is filled in, or is in good part a nowcast.
        horizon: the number of periods to forecast, counted from the last date.
        period: the days in a period, 1 or 7, or 30 for a month.
        total: the region that is the total of the others, if there is one.
        unit: the smallest step that matters: 1 for counts, less for rates and proportions.
        covariates: the other signals by name, each (dates, regions), filled, and NaN where still unknown.
        strata: their names, if the "regions" are series by stratum, such as `North | 0-17`.
        related: histories of like diseases by name, only to learn from. Each has its own dates, regions and unit.
        margins: by covariate, its values `before` the first date and, if it is known ahead, `after` the last.
        corrections: how far the last values rest on a correction for late reports, if earlier releases show any.
        reported: the periods before any treatment.
        revisions: what was known of how those may yet change.
        partial_period: the days so far of the week or month that the origin is in, where periods are sums of days.
        findings: what the treatments found.

    The last four serve the ensembles and the record. A member's snapshot is without them.

    Examples:
        >>> import numpy as np, pandas as pd, epiflow
        >>> dates = pd.date_range("2024-01-01", periods=3)
        >>> values = np.array([[10.0, 1.0], [12.0, 2.0], [15.0, 4.0]])
        >>> snapshot = epiflow.Snapshot(dates[-1].date(), dates, ("North", "South"), values, values > 0, horizon=2)
        >>> snapshot.select(["South"]).values.ravel().tolist()
        [1.0, 2.0, 4.0]
        >>> str(snapshot.future_dates[-1].date())
        '2024-01-05'
    """

    origin: date
    dates: pd.DatetimeIndex
    regions: tuple[str, ...]
    values: np.ndarray
    observed: np.ndarray
    horizon: int
    period: int = 1
    total: str | None = None
    unit: float = 1.0
    covariates: Mapping[str, np.ndarray] = field(default_factory=dict)
    strata: tuple[str, ...] = ()
    related: Mapping[str, "Snapshot"] = field(default_factory=dict)
    margins: Mapping[str, Margins] = field(default_factory=dict)
    corrections: Corrections | None = None
    reported: Panel | None = None
    revisions: Revisions = Revisions()  # noqa: RUF009 (it cannot be changed)
    partial_period: Panel | None = None
    findings: tuple[Finding, ...] = ()

    def __post_init__(self) -> None:
        # Models share snapshots, so none may change one.
        for array in self._arrays():
            array.flags.writeable = False

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update(state)
        self.__post_init__()

    @property
    def calendar(self) -> Calendar:
        return DAILY if self.period == 1 else Calendar.of_period(self.period, self.dates[-1].weekday())

    @property
    def hierarchy(self) -> Hierarchy:
        return Hierarchy(self.total, self.strata)

    @property
    def future_dates(self) -> pd.DatetimeIndex:
        """The last day of each period to forecast."""
        return self.calendar.after(self.dates[-1], self.horizon).as_unit(self.dates.unit)

    @cached_property
    def gaps(self) -> np.ndarray:
        """(regions,): how late each region is: the number of periods after its latest report."""
        return _until_first(self.observed[::-1])

    def select(self, regions: Sequence[str]) -> "Snapshot":
        """The snapshot of those `regions` that it has, from the first date on which one was reported."""
        kept = tuple(regions)
        if kept != self.regions:
            kept = tuple(region for region in kept if region in self._columns)
        if kept == self.regions and self.observed[:1].any():
            return self
        columns = np.array([self._columns[region] for region in kept], int)
        observed = self.observed.take(columns, axis=1)
        start = observed.any(axis=1).argmax()
        margins = {
            name: own._replace(before=np.vstack([own.before, self.covariates[name][:start]])).take(columns)
            for name, own in self.margins.items()
        }
        return replace(
            self,
            dates=self.dates[start:],
            regions=kept,
            values=self.values[start:].take(columns, axis=1),
            observed=observed[start:],
            covariates={name: x[start:].take(columns, axis=1) for name, x in self.covariates.items()},
            margins=margins,
            corrections=self.corrections.take(columns) if self.corrections else None,
        )

    @cached_property
    def fingerprint(self) -> str:
        """A hash of everything that a member sees of the snapshot."""
        others = [str(self.origin), *(each.fingerprint for each in self.related.values())]
        return data_digest(self, [*(array.tobytes() for array in self._arrays()), *map(str.encode, others)])[:32]

    def _arrays(self) -> list[np.ndarray]:
        return [self.values, self.observed, *self.covariates.values()]

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {region: column for column, region in enumerate(self.regions)}


def data_digest(snapshot: Snapshot, contents: Iterable[bytes]) -> str:
    """A hash of the snapshot's smaller parts, and of `contents` that stand for its large arrays and related histories.

    It leaves the origin out: days on which nothing new was known share it.
    """
    facts = snapshot.regions, snapshot.horizon, snapshot.period, snapshot.total, snapshot.unit
    digest = hashlib.sha256(repr((str(snapshot.dates[-1]), facts, list(snapshot.covariates))).encode())
    for content in contents:
        digest.update(content)
    for part in map(np.asarray, chain(*snapshot.margins.values(), snapshot.corrections or ())):
        digest.update(repr(part.shape).encode() + part.tobytes())
    return digest.hexdigest()


def first_reports(snapshot: Snapshot) -> np.ndarray:
    """(regions,): how many periods precede the region's first report."""
    return _until_first(snapshot.observed)


def _until_first(observed: np.ndarray) -> np.ndarray:
    """(regions,): the number of rows before the first that is marked in (dates, regions) `observed`."""
    counts = np.zeros(observed.shape[1], int)
    later = ~observed[:1].any(axis=0)
    if later.any():
        counts[later] = np.where(observed[:, later].any(axis=0), observed[:, later].argmax(axis=0), len(observed))
    return counts


def reported_values(snapshot: Snapshot) -> np.ndarray:
    """(dates, regions): the values that were observed, and NaN for the estimated ones."""
    return np.where(snapshot.observed, snapshot.values, np.nan)


def known_values(snapshot: Snapshot) -> np.ndarray:
    """(dates, regions): as `reported_values`, but also with the values that are in good part a correction."""
    is_known = snapshot.observed.copy()
    if snapshot.corrections:
        share = snapshot.corrections.share[-len(is_known) :]
        is_known[-len(share) :] |= share > 0
    return np.where(is_known, snapshot.values, np.nan)


def whole_covariate(snapshot: Snapshot, name: str) -> tuple[np.ndarray, int]:
    """A covariate's (periods, regions) values with its margins, and the row of the snapshot's first date.

    It is NaN after its last published value.
    """
    values = snapshot.covariates.get(name, np.full(snapshot.values.shape, np.nan))
    if name not in snapshot.margins:
        return values, 0
    before, after, gaps = snapshot.margins[name]
    is_filled = np.arange(len(values), 0, -1)[:, None] <= gaps
    return np.vstack([before, np.where(is_filled, np.nan, values), after]), len(before)


def is_sum(snapshot: Snapshot) -> np.ndarray:
    """(regions,): whether a series is a total of others."""
    return np.isin(snapshot.regions, list(snapshot.hierarchy.totals(snapshot.regions)))


def usual_gap(snapshot: Snapshot) -> int:
    """The periods by which the median region is late. Totals have no say, so naming one changes no forecast."""
    gaps = snapshot.gaps[~is_sum(snapshot)] if snapshot.gaps.any() else snapshot.gaps
    return int(np.median(gaps))
