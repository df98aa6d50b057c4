"""The snapshot of an origin: the only data that a model sees."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.calendar import DAILY, Calendar
from epiflow.core.hierarchy import Hierarchy


class Note(NamedTuple):
    """A treatment that a snapshot needed. A routine one is shown and logged, but is no warning."""

    text: str
    routine: bool = False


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
        """(regions,): how many of the last periods follow the region's latest report."""
        return _until_first(self.observed[::-1])

    def select(self, regions: Sequence[str]) -> "Snapshot":
        """Those of `regions` that the snapshot has, from the first date on which one was reported."""
        kept = tuple(region for region in regions if region in self._columns)
        if kept == self.regions and self.observed[:1].any():
            return self
        columns = np.array([self._columns[region] for region in kept], int)
        observed = self.observed.take(columns, axis=1)
        start = observed.any(axis=1).argmax()
        return replace(
            self,
            dates=self.dates[start:],
            regions=kept,
            values=self.values[start:].take(columns, axis=1),
            observed=observed[start:],
            covariates={name: x[start:].take(columns, axis=1) for name, x in self.covariates.items()},
        )

    @cached_property
    def fingerprint(self) -> str:
        """A hash of everything in the snapshot."""
        others = [str(self.origin), *(each.fingerprint for each in self.related.values())]
        return data_digest(self, [*(array.tobytes() for array in self._arrays()), *map(str.encode, others)])[:32]

    def _arrays(self) -> list[np.ndarray]:
        return [self.values, self.observed, *self.covariates.values()]

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {region: column for column, region in enumerate(self.regions)}


def data_digest(snapshot: Snapshot, contents: Iterable[bytes]) -> str:
    """A hash of the snapshot's facts, and of `contents` that stand for its arrays and related histories.

    It leaves the origin out: days on which nothing new was known share it.
    """
    facts = snapshot.regions, snapshot.horizon, snapshot.period, snapshot.total, snapshot.unit
    digest = hashlib.sha256(repr((str(snapshot.dates[-1]), facts, list(snapshot.covariates))).encode())
    for content in contents:
        digest.update(content)
    return digest.hexdigest()


def first_reports(snapshot: Snapshot) -> np.ndarray:
    """(regions,): how many periods precede the region's first report."""
    return _until_first(snapshot.observed)


def _until_first(observed: np.ndarray) -> np.ndarray:
    counts, later = np.zeros(observed.shape[1], int), ~observed[:1].any(axis=0)
    if later.any():
        counts[later] = np.where(observed[:, later].any(axis=0), observed[:, later].argmax(axis=0), len(observed))
    return counts


def reported_values(snapshot: Snapshot) -> np.ndarray:
    """(dates, regions): the values that were observed, and NaN for the estimated ones."""
    return np.where(snapshot.observed, snapshot.values, np.nan)


def is_sum(snapshot: Snapshot) -> np.ndarray:
    """(regions,): whether a series is a total of others."""
    return np.isin(snapshot.regions, list(snapshot.hierarchy.totals(snapshot.regions)))
