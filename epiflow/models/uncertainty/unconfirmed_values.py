"""Intervals that allow for a latest value which may be an error, or else the start of an outbreak or a lasting fall."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from epiflow.core.levels import LEVELS
from epiflow.models.uncertainty.calibrated import Intervals, MemberMeans

# The chances that such a value is real. They are too low to move the 50% interval. A fall is mostly a late report.
JUMP_CHANCE, FALL_CHANCE = 0.25, 0.1
_IS_OUTER = (LEVELS <= 0.025) | (LEVELS >= 0.975)  # the levels that reach at least the reported value,
_FAR = 2  # if that is so many times from the expected one
_MOST_BEYOND = 10  # times the reported value: a ratio to an expected value near 0 says little


def both_readings(unconfirmed: Mapping[str, tuple[float, float]], series: Sequence[str]) -> np.ndarray:
    """(2, series): each one's value if its latest report is real, and if it is an error. Both are 0 with no doubt."""
    return np.array([unconfirmed.get(name, (0, 0)) for name in series]).T


class UnconfirmedIntervals(NamedTuple):
    """The `intervals` of a forecast that took the value for an error, with the outer levels of its being real.

    In that case the forecast differs by the ratio of the value `reported` to the one `expected`. Both are
    (regions,), and equal where there is no doubt.
    """

    intervals: Intervals
    reported: np.ndarray
    expected: np.ndarray
    unit: float
    ceiling: float

    def quantiles(self, point: np.ndarray, members: MemberMeans) -> np.ndarray:
        values = self.intervals.quantiles(point, members)
        for region in np.flatnonzero(self.reported != self.expected):
            values[:, region] = self._with_both_readings(
                values[:, region], self.reported[region], self.expected[region]
            )
        return values

    def _with_both_readings(self, if_error: np.ndarray, reported: float, expected: float) -> np.ndarray:
        """One region's (horizon, levels) quantiles, with the outer levels of its value being real."""
        ratio = (reported + self.unit) / (expected + self.unit)
        outermost: np.ufunc
        if ratio > 1:
            levels_if_real, outermost = (LEVELS - 1 + JUMP_CHANCE) / JUMP_CHANCE, np.maximum
        else:
            levels_if_real, outermost = LEVELS / FALL_CHANCE, np.minimum
        unscaled = np.array([np.interp(levels_if_real, LEVELS, horizon) for horizon in if_error])
        if_real = np.minimum((unscaled + self.unit) * ratio - self.unit, _MOST_BEYOND * max(reported, expected))
        if not 1 / _FAR < ratio < _FAR:
            if_real = np.where(_IS_OUTER, outermost(if_real, reported), if_real)
        is_real = (levels_if_real > 0) & (levels_if_real < 1)
        return np.where(is_real, outermost(if_error, if_real.clip(0, self.ceiling)), if_error)
