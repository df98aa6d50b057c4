"""Every version of one signal."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.calendar import Calendar
from epiflow.core.hierarchy import Hierarchy
from epiflow.core.kind import Kind
from epiflow.core.panel import Panel


class Changes(NamedTuple):
    """Each value that a signal has had, in the order in which they became known. All four have the same length.

    Attributes:
        known: the day on which it became known, as `datetime64[D]`.
        row: the place of its date among the archive's.
        column: the place of its series.
        value: NaN for a withdrawal.
    """

    known: np.ndarray
    row: np.ndarray
    column: np.ndarray
    value: np.ndarray


class Habits(NamedTuple):
    """How a publisher writes its values. What the project does not say is None, and is read from the values.

    Attributes:
        omits_zeros: whether an absent value is 0.
        days_summed: more than 1 where each daily value is the sum of the last days.
        days_named: the same, as the name of the values' column suggests it.
        weeks_summed: more than 1 where a count is for its week and for those before it that have none.
    """

    omits_zeros: bool | None = False
    days_summed: int | None = 1
    days_named: int | None = None
    weeks_summed: int = 1


@dataclass(frozen=True, eq=False)
class Archive:
    """All that has ever been published of a signal. Its values are read only as of a day, so nothing later can leak.

    Attributes:
        name: the signal's.
        kind: what its values are.
        calendar: how far apart its dates are.
        hierarchy: which series are totals of which.
        dates: every date that has had a value, rising.
        series: every series that has had one, sorted.
        changes: the values.
        releases: the days on which a release became available, rising.
        last_change: the latest day on which a value appeared or changed, or None if none has.
        habits: those of its publisher.
    """

    name: str
    kind: Kind
    calendar: Calendar
    hierarchy: Hierarchy
    dates: pd.DatetimeIndex
    series: pd.Index
    changes: Changes
    releases: tuple[date, ...] = ()
    last_change: date | None = None
    habits: Habits = Habits()  # noqa: RUF009 (it cannot be changed)

    def as_of(self, day: date = date.max) -> Panel:
        """What was known by the end of `day`, without the dates and series that had no value."""
        return next(self.as_of_each([day]))

    def as_of_each(self, days: Sequence[date]) -> Iterator[Panel]:
        """`as_of` each of the rising `days`, in one pass over the changes."""
        _, row, column, value = self.changes
        values = np.full((len(self.dates), len(self.series)), np.nan)
        for day, new in zip(days, self._new_changes(days), strict=True):
            values[row[new], column[new]] = value[new]  # of several changes, the last counts
            yield self._panel(values, day)

    def digests(self, days: Sequence[date]) -> Iterator[str]:
        """For each of the rising `days`, a hash of all that had been published by its end, and when."""
        known, row, column, value = self.changes
        facts = self.name, self.kind, self.calendar, self.hierarchy, self.series.tolist(), self.habits
        rows = pd.DataFrame({"known": known, "date": self.dates[row], "series": column, "value": value})
        hashes = pd.util.hash_pandas_object(rows, index=False).to_numpy()
        total = 0  # a sum, as the changes of one day are in no order
        for day, new in zip(days, self._new_changes(days), strict=True):
            total = (total + int(hashes[new].sum())) % 2**64
            releases = [release for release in self.releases if release <= day]
            yield hashlib.sha256(repr((facts, releases, total)).encode()).hexdigest()

    def is_assumed(self, day: date) -> bool:
        """Whether `day` precedes every release, so that what it knows rests on assumed publication dates."""
        return bool(self.releases) and day < self.releases[0]

    def _new_changes(self, days: Sequence[date]) -> list[slice]:
        """For each day, the slice of the changes that became known after the day before it."""
        assert list(days) == sorted(days), "the days must rise"
        ends = np.searchsorted(self.changes.known, np.array(days, "datetime64[D]"), "right")
        return [slice(start, end) for start, end in pairwise([0, *ends])]

    def _panel(self, values: np.ndarray, day: date) -> Panel:
        known = ~np.isnan(values)
        has_date = known.any(axis=1)
        has_series = known.any(axis=0)
        values = values.compress(has_date, axis=0)
        series = self.series
        if not has_series.all():
            values, series = values.compress(has_series, axis=1), series[has_series]
        return Panel(self.dates[has_date], series, values, self.kind, self.calendar, self.hierarchy, day)
