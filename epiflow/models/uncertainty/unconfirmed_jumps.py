"""Intervals that allow for a latest value which may be an error, or the start of an outbreak."""

from typing import NamedTuple

import numpy as np

from epiflow.core.levels import LEVELS
from epiflow.models.uncertainty.calibrated import Intervals, MemberMeans

_CHANCE_REAL = 0.25  # enough for the 80% interval to reach the outbreak, and too little to move the 50% interval
_UPPER = LEVELS > 1 - _CHANCE_REAL  # the levels that stand for a real jump
_TOP = LEVELS[_UPPER] >= 0.975  # those of them that reach at least the reported value


class JumpIntervals(NamedTuple):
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
        values = self.intervals.quantiles(point, members)
        levels_if_real = (LEVELS[_UPPER] - 1 + _CHANCE_REAL) / _CHANCE_REAL
        for region in np.flatnonzero(self.reported > self.expected):
            if_error = values[:, region]
            jump = (self.reported[region] + self.unit) / (self.expected[region] + self.unit)
            unscaled = np.array([np.interp(levels_if_real, LEVELS, horizon) for horizon in if_error])
            if_real = np.maximum((unscaled + self.unit) * jump - self.unit, self.reported[region] * _TOP)
            values[:, region, _UPPER] = np.maximum(if_error[:, _UPPER], np.minimum(if_real, self.ceiling))
        return values
