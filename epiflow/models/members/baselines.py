"""Naive baselines, against which skill is measured. Each region stands alone: they are pooled only for speed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from epiflow.core.snapshot import Snapshot, first_reports
from epiflow.models.base import Forecast, Untrained

_SEASON = {"daily": 7, "weekly": 52, "monthly": 12}  # periods: a week, a year


@dataclass
class Naive(Untrained):
    """The last reported value, at every horizon."""

    pooled: ClassVar[bool] = True
    absence: ClassVar[str] = "it needs 1 reported period"

    def __init_subclass__(cls) -> None:
        """A user's subclass is given one region at a time, unless it says otherwise."""
        if cls.__module__ != __name__ and next(c for c in cls.__mro__ if "pooled" in vars(c)) is Naive:
            cls.pooled = False

    def predict(self, snapshots: Sequence[Snapshot]) -> Forecast:
        return Forecast(np.stack([_repeat_last(each, np.ones(len(each.regions), int)) for each in snapshots]))


@dataclass
class SeasonalNaive(Naive):
    """The last reported value of the same weekday, or else of the same week or month of the year."""

    def predict(self, snapshots: Sequence[Snapshot]) -> Forecast:
        season = _SEASON[snapshots[0].calendar.frequency]
        are_short = [len(each.dates) - each.gaps - first_reports(each) < season for each in snapshots]
        values = [
            _repeat_last(each, np.where(short, 1, season)) for each, short in zip(snapshots, are_short, strict=True)
        ]
        note = "had less than a season of data and repeated the last value"
        notes: list[Any] = [[note if short else "" for short in by_region] for by_region in are_short]
        return Forecast(np.stack(values), notes)


def _repeat_last(snapshot: Snapshot, seasons: np.ndarray) -> np.ndarray:
    """(horizon, regions): each region's last so many periods up to its latest report, continued in step."""
    end, steps = len(snapshot.dates) - snapshot.gaps, snapshot.gaps + np.arange(snapshot.horizon)[:, None]
    return np.where(end > 0, np.take_along_axis(snapshot.values, end - seasons + steps % seasons, axis=0), np.nan)
