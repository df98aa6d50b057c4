"""Intervals that allow for a latest value which may be an error, or the start of an outbreak."""

from typing import NamedTuple

import numpy as np

from epiflow.core.levels import LEVELS
from epiflow.models.uncertainty.calibrated import Intervals, MemberMeans

_CHANCE_REAL = 0.25  # enough for the 80% interval to reach the outbreak, and too little to move the 50% interval
_TOP = LEVELS >= 0.975


class Widened(NamedTuple):
    """The `intervals` of a forecast that took the value for an error, with the upper levels of its being real.

    In that case the forecast is higher by the ratio of the value `reported` to the one `expected`. Both are
    (regions,), and equal where there is no doubt.
    """

    intervals: Intervals
    reported: np.ndarray
    expected: np.ndarray
    unit: float
    ceiling: float

    def quantiles(self, point: np.ndarray, members: MemberMeans) -> np.ndarray:
        values, upper = self.intervals.quantiles(point, members), LEVELS > 1 - _CHANCE_REAL
        within = (LEVELS[upper] - 1 + _CHANCE_REAL) / _CHANCE_REAL
        for column in np.flatnonzero(self.reported > self.expected):
            own, reported = values[:, column], self.reported[column]
            ratio = (reported + self.unit) / (self.expected[column] + self.unit)
            real = np.array([np.interp(within, LEVELS, step) + self.unit for step in own]) * ratio - self.unit
            real = np.minimum(np.maximum(real, reported * _TOP[upper]), self.ceiling)
            own[:, upper] = np.maximum(own[:, upper], real)
        return values
