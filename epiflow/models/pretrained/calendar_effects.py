"""The effect of a covariate that is known ahead, such as a holiday, on the counts of its own period.

As in seasonal adjustment, it is divided out of the history, and multiplied into the forecast.
"""

import numpy as np

from epiflow.core.arrays import known_mean

_LEAST_T = 3  # a slope that is fewer standard errors from 0 is taken for 0
_FEWEST_DATES = 9  # with a curvature in the covariate: three holidays give so many
_RELIABLE = 20  # the count at which a period weighs half
_USUAL_WEEKS = 8  # the last ones, whose median stands in where the covariate is unknown
_LARGEST_EFFECT = 3  # of a log


def log_effects(counts: np.ndarray, covariate: np.ndarray, week: int) -> np.ndarray:
    """(periods, regions): the covariate's effect on the log count, in each of its rows.

    Those start with the rows of `counts`, and go on after them.
    """
    past = covariate[: len(counts)]
    around = np.minimum(counts[: -2 * week], counts[2 * week :])
    sizes = np.maximum(counts[week:-week], around)  # a closed day's 0 tells much
    weights = np.sqrt(sizes / (sizes + _RELIABLE))
    curvatures = np.array([_curvature(np.log1p(counts), week), _curvature(past, week)]) * weights
    own, other = np.where(np.isnan(curvatures).any(axis=0), 0, curvatures)
    squares = (other**2).sum()
    if (other != 0).any(axis=1).sum() < _FEWEST_DATES or squares == 0:
        return np.zeros(covariate.shape)
    slope = (own * other).sum() / squares
    by_date = ((own - slope * other) * other).sum(axis=1)  # a date's regions err together
    variance = 2 * (by_date**2).sum() / squares**2
    slope *= max(1 - _LEAST_T**2 * variance / (slope**2 + 1e-300), 0)

    recent = past[-_USUAL_WEEKS * week :]
    usual = np.nanmedian(np.where(np.isnan(recent).all(axis=0), np.nan_to_num(known_mean(covariate)), recent), axis=0)
    return np.nan_to_num(slope * (covariate - usual)).clip(-_LARGEST_EFFECT, _LARGEST_EFFECT)


def _curvature(values: np.ndarray, week: int) -> np.ndarray:
    """Each value less the mean of those a week before and after, which leaves neither trend nor weekday."""
    return values[week:-week] - (values[: -2 * week] + values[2 * week :]) / 2
