"""Naive baselines, against which skill is measured. Each region stands alone: they are pooled only for speed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from epiflow.core.snapshot import Snapshot, first_reports
from epiflow.models.base import Forecast, Untrained

_SEASON = {"daily": 7, "weekly": 52, "monthly": 12}  # periods: a week, a year
_TOO_SHORT = "had less than a season of data and repeated the last value"


@dataclass
class Naive(Untrained):
    """The last reported value, at every horizon."""

    pooled: ClassVar[bool] = True
    absence: ClassVar[str] = "it needs 1 reported period"

    def __init_subclass__(cls) -> None:
        """A user's subclass is given one region at a time, unless it says otherwise."""
        declared_by = next(base for base in cls.__mro__ if "pooled" in vars(base))
        if declared_by is Naive and cls.__module__ != __name__:
            cls.pooled = False

    def predict(self, snapshots: Sequence[Snapshot]) -> Forecast:
        return Forecast(np.stack([_repeat_last(each, np.ones(len(each.regions), int)) for each in snapshots]))


@dataclass
class SeasonalNaive(Naive):
    """The last reported value of the same weekday, or else of the same week or month of the year."""

    def predict(self, snapshots: Sequence[Snapshot]) -> Forecast:
        season = _SEASON[snapshots[0].calendar.frequency]
        values, notes = [], []
        for snapshot in snapshots:
            is_short = len(snapshot.dates) - snapshot.gaps - first_reports(snapshot) < season
            values.append(_repeat_last(snapshot, np.where(is_short, 1, season)))
            notes.append([_TOO_SHORT if short else "" for short in is_short])
        return Forecast(np.stack(values), notes)


def _repeat_last(snapshot: Snapshot, seasons: np.ndarray) -> np.ndarray:
    """(horizon, regions): each region's last so many periods up to its latest report, continued in step."""
    end = len(snapshot.dates) - snapshot.gaps
    steps = snapshot.gaps + np.arange(snapshot.horizon)[:, None]
    repeated = np.take_along_axis(snapshot.values, end - seasons + steps % seasons, axis=0)
    return np.where(end > 0, repeated, np.nan)
