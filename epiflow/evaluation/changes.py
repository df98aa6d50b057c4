"""How a forecast differs from the one before it, and whether revisions or new data account for that."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.hierarchy import Hierarchy
from epiflow.core.prediction import Prediction

LITTLE, NEW_DATA, REVISIONS, BOTH, NEITHER, UNKNOWN = "-", "new data", "revisions", "both", "neither", "unknown"

_LEAST_CHANGE, _LEAST_CASES = 0.05, 3  # a smaller change is within what a refit alone brings
_LEAST_PART = 0.1  # of the change, that a cause must amount to: one new day moves its week far less than the forecast
_COMPARABLE = 0.5  # of the larger cause, for the other to count too


class RecentValues(NamedTuple):
    """The periods before an origin, as the models saw them and as they were reported: dates by series, or NaN."""

    seen: pd.DataFrame
    reported: pd.DataFrame

    def silent_periods(self) -> pd.Series:
        """By series, how many periods have gone by since its last report."""
        return self.reported.bfill().isna().sum()

    def last_reported(self, periods: int, hierarchy: Hierarchy) -> pd.DataFrame:
        """A mask of each series' last so many periods with a report. A total has one where most of its parts have."""
        unreported = self.silent_periods()
        for total, parts in hierarchy.totals(self.seen.columns).items():
            unreported[total] = min(unreported.get(total, 0), unreported[parts].quantile(interpolation="lower"))
        age = np.arange(len(self.seen))[::-1, None] - unreported[self.seen.columns].to_numpy()
        return pd.DataFrame((age >= 0) & (age < periods), self.seen.index, self.seen.columns)


def data_changes(
    earlier: Prediction, before: RecentValues, now: RecentValues, week: int, hierarchy: Hierarchy
) -> dict[str, tuple[pd.Series, pd.Series]]:
    """Two pairs of sums by series, each as the `earlier` forecast had it and as it is now. A `week` is so many periods.

    `revision` is of the last week that had been reported before, and `surprise` of the latest one.
    """
    medians = pd.DataFrame(earlier.points, earlier.dates, list(earlier.series))[earlier.horizons > 0]
    expected = pd.concat([before.seen, medians])
    old_week = before.last_reported(week, hierarchy)
    latest_week = now.last_reported(week, hierarchy)
    return {
        "revision": (_sums(before.seen, old_week), _sums(now.seen, old_week)),
        "surprise": (_sums(expected, latest_week), _sums(now.seen, latest_week)),
    }


def _sums(table: pd.DataFrame, mask: pd.DataFrame) -> pd.Series:
    return table.reindex_like(mask).where(mask, 0).sum(skipna=False).where(mask.any())


def forecast_changes(
    before: pd.Series, now: pd.Series, data: dict[str, tuple[pd.Series, pd.Series]], counts: bool
) -> pd.DataFrame:
    """A row for each series that has both figures, which two forecasts give for the dates that they share.

    `change` is their relative difference, `revision` and `surprise` those of `data_changes`, and `cause` is inferred.
    """
    table = pd.DataFrame({"before": before, "now": now}).dropna()
    offset = 1 if counts else np.finfo(float).eps
    log_ratios = {}
    for name, (old, new) in {"change": (before, now), **data}.items():
        table[name] = new / old.where(old > 0) - 1
        log_ratios[name] = np.log((new + offset) / (old + offset)).reindex(table.index).to_numpy()
    least = np.maximum(_LEAST_CHANGE * table["before"], _LEAST_CASES if counts else 0)
    is_little = abs(table["now"] - table["before"]) <= least
    return table.assign(cause=np.where(is_little, LITTLE, _causes(**log_ratios)))


def _causes(change: np.ndarray, revision: np.ndarray, surprise: np.ndarray) -> np.ndarray:
    """Each series' cause of change, from log ratios.

    New data counts only beyond what the revision would lead one to expect.

    A revision counts in either direction: a higher past is a higher level, but also slower growth.
    """
    beyond = surprise - np.clip(surprise, np.minimum(revision, 0), np.maximum(revision, 0))
    new = (beyond * np.sign(change)).clip(0)
    revised = abs(revision)
    larger = np.maximum(new, revised)
    cases = [np.isnan(larger), larger < _LEAST_PART * abs(change), np.minimum(new, revised) >= _COMPARABLE * larger]
    return np.select([*cases, new > revised], [UNKNOWN, NEITHER, BOTH, NEW_DATA], REVISIONS)
