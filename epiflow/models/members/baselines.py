"""Naive baselines, against which skill is measured."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epiflow.features.snapshot import Snapshot
from epiflow.models.base import Forecast, Untrained

_SEASON = {"daily": 7, "weekly": 52, "monthly": 12}  # periods: a week, a year


@dataclass
class Naive(Untrained):
    """The last reported value, at every horizon."""

    def predict(self, snapshots: Sequence[Snapshot]) -> Forecast:
        return Forecast(np.stack([_repeat_last(snapshot, 1) for snapshot in snapshots]))


@dataclass
class SeasonalNaive(Untrained):
    """The last reported value of the same weekday, or else of the same week or month of the year."""

    def predict(self, snapshots: Sequence[Snapshot]) -> Forecast:
        season = _SEASON[snapshots[0].calendar.frequency]
        values = np.stack([_repeat_last(snapshot, season) for snapshot in snapshots])
        short = "had less than a season of data and repeated the last value"
        return Forecast(values, [short if len(s.dates) - s.gaps[0] < season else "" for s in snapshots])


def _repeat_last(snapshot: Snapshot, season: int) -> np.ndarray:
    """(horizon, 1): the last `season` periods up to the latest report, continued in step."""
    gap = snapshot.gaps[0]
    series = snapshot.values[: len(snapshot.dates) - gap, 0]
    cycle = series[-season:] if len(series) >= season else series[-1:]
    return np.resize(cycle, gap + snapshot.horizon)[gap:, None]
