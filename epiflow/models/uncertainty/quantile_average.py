"""The quantiles of an ensemble in which some members give their own: their mean, level by level (Vincent's).

Those members' quantiles are first stretched by how past errors compare with the widths that they gave.
"""

from typing import NamedTuple

import numpy as np

from epiflow.core.levels import LEVELS, MEDIAN
from epiflow.models.uncertainty.calibrated import (
    Calibration,
    MemberMeans,
    box_cox_error,
    error_factor,
    from_box_cox_errors,
)

_FIRMNESS = 30  # a member's own widths know the phase of the wave, and a few weeks of errors do not
_TOLERATED = 1.75  # errors that stay more than so many times too large or too small are heeded at once
_LEAST_LEFT = 0.4  # of the width, by that rule: a run of perfect forecasts, as of zeros, must not close an interval
_CHANCES = np.diff(np.r_[0, (LEVELS[1:] + LEVELS[:-1]) / 2, 1])  # the probability that each level stands for
_NARROWEST = 0.003  # an error's expected size, where the quantiles are all but equal
_WHOLE_BELOW = 10  # a smaller count's quantiles are whole numbers, as its outcome is


def expected_error(quantiles: np.ndarray, unit: float) -> np.ndarray:
    """(..., levels) -> (...): the mean absolute error that they expect, as a `box_cox_error`."""
    return mean_of(abs(_ratios_to_median(quantiles, unit)))


def mean_of(quantiles: np.ndarray) -> np.ndarray:
    """(..., levels) -> (...): the distribution's mean."""
    return quantiles @ _CHANCES


def small_counts_rounded(quantiles: np.ndarray) -> np.ndarray:
    """The quantiles of a count, as whole numbers where they are small."""
    return np.where(quantiles < _WHOLE_BELOW, quantiles.round(), quantiles)


class QuantileAverage(NamedTuple):
    """Intervals from the members' own quantiles. Members that give only points get theirs from `calibration`.

    Attributes:
        past_widths: (origins, horizon, regions), NaN where no member gave quantiles.
        whole: whether the values are counts.
    """

    past_widths: np.ndarray
    calibration: Calibration
    whole: bool

    def quantiles(self, point: np.ndarray, members: MemberMeans) -> np.ndarray:
        unit = self.calibration.unit
        stretched = _ratios_to_median(members.quantiles, unit) * self._stretch()[..., None]
        averaged = from_box_cox_errors(members.quantiles[..., MEDIAN], stretched, unit)
        share = members.share[..., None]
        if (share < 1).any():
            calibrated = self.calibration.quantiles(np.where(members.share > 0, members.points, point))
            averaged = share * averaged + (1 - share) * calibrated
        # An ensemble other than the mean has another centre. A lower one narrows the quantiles, and a higher one not.
        old_centre, new_centre = averaged[..., [MEDIAN]], point[..., None]
        narrowing = np.minimum((new_centre + unit) / (old_centre + unit), 1)
        values = np.maximum(new_centre + (averaged - old_centre) * narrowing, 0)
        return np.minimum(small_counts_rounded(values) if self.whole else values, self.calibration.ceilings)

    def _stretch(self) -> np.ndarray:
        """(horizon, regions): the factor by which past errors ask for wider or narrower quantiles."""
        past, truths, _, period, unit, _ = self.calibration
        sizes = abs(box_cox_error(truths / unit, past / unit)) / np.maximum(self.past_widths, _NARROWEST)
        counts = (past + truths) / unit
        cautious = error_factor(sizes, counts, period, _FIRMNESS)
        remaining = error_factor(sizes / cautious, counts, period)
        beyond_tolerance = remaining / remaining.clip(1 / _TOLERATED, _TOLERATED)
        return cautious * np.maximum(beyond_tolerance, _LEAST_LEFT)


def _ratios_to_median(quantiles: np.ndarray, unit: float) -> np.ndarray:
    return box_cox_error(quantiles / unit, quantiles[..., [MEDIAN]] / unit)
