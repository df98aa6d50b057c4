"""How a forecast differs from the one before it, and whether revisions or new data account for that."""

from typing import NamedTuple

import numpy as np
import pandas as pd

LITTLE, NEW_DATA, REVISIONS, BOTH, NEITHER, UNKNOWN = "-", "new data", "revisions", "both", "neither", "unknown"

_LEAST_CHANGE, _LEAST_CASES = 0.05, 3  # a smaller change is within what a refit alone brings
_LEAST_PART = 0.1  # of the change, that a cause must amount to: one new day moves its week far less than the forecast
_COMPARABLE = 0.5  # of the larger cause, for the other to count too


class Outset(NamedTuple):
    """The last values that a forecast saw, NaN if unknown, and its medians. Both are dates by regions.

    `unreported` is how many of each region's last values were only filled in.
    """

    seen: pd.DataFrame
    medians: pd.DataFrame
    unreported: pd.Series

    def last_reported(self, periods: int) -> pd.DataFrame:
        """A mask of each region's last so many periods with a report."""
        back = np.arange(len(self.seen))[::-1, None] - self.unreported[self.seen.columns].to_numpy()
        return pd.DataFrame((back >= 0) & (back < periods), self.seen.index, self.seen.columns)


def forecast_changes(before: Outset, now: Outset, week: int, counts: bool, averaged: bool) -> pd.DataFrame:
    """A row per region that both forecast, or none if they share no date. A `week` is so many periods.

    `before` and `now` are the medians over the shared dates, and `change` their relative difference. `revision` is that
    of the last week that had been reported before, and `surprise` that of the latest week from what it expected.
    """
    dates = now.medians.index.intersection(before.medians.index)
    regions = now.medians.columns.intersection(before.medians.dropna(axis="columns").columns if len(dates) else [])

    def sums(table: pd.DataFrame, cells: pd.DataFrame) -> pd.Series:
        return table.reindex(cells.index, columns=regions).where(cells[regions], 0).sum(skipna=False)

    shared, old, latest = pd.DataFrame(True, dates, regions), before.last_reported(week), now.last_reported(week)
    pairs = {
        "change": (sums(before.medians, shared), sums(now.medians, shared)),
        "revision": (sums(before.seen, old), sums(now.seen, old)),
        "surprise": (sums(pd.concat([before.seen, before.medians]), latest), sums(now.seen, latest)),
    }
    table = pd.DataFrame({name: after / first.where(first > 0) - 1 for name, (first, after) in pairs.items()})
    one = 1 if counts else np.finfo(float).eps
    causes = _causes(*(np.log((after + one) / (first + one)).to_numpy() for first, after in pairs.values()))
    first, after = pairs["change"]
    is_little = abs(after - first) <= np.maximum(_LEAST_CHANGE * first, _LEAST_CASES * counts)
    periods = len(dates) if averaged else 1
    return table.assign(before=first / periods, now=after / periods, cause=np.where(is_little, LITTLE, causes))


def _causes(change: np.ndarray, revision: np.ndarray, surprise: np.ndarray) -> np.ndarray:
    """From log ratios. New data counts only beyond what the revision would lead one to expect.

    A revision counts in either direction: a higher past is a higher level, but also slower growth.
    """
    beyond = surprise - np.clip(surprise, np.minimum(revision, 0), np.maximum(revision, 0))
    new, revised = (beyond * np.sign(change)).clip(0), abs(revision)
    larger = np.maximum(new, revised)
    cases = [np.isnan(larger), larger < _LEAST_PART * abs(change), np.minimum(new, revised) >= _COMPARABLE * larger]
    return np.select([*cases, new > revised], [UNKNOWN, NEITHER, BOTH, NEW_DATA], REVISIONS)
