"""What the other regions say of the values that one has not reported. Arrays are (dates, series) in cases."""

import numpy as np

from epiflow.core.calendar import Calendar

_OFFSET = 3  # added to both sides of a ratio, so that small counts give ratios near 1
_HALF_WEIGHT = 50  # the weekly count at which a region's growth weighs half
_HALF_PEERS = 2  # with so many others, half of their growth is expected to be shared
_PRIOR_EVIDENCE = 0.3  # the sum of squared log growths that this expectation is worth


def common_course(counts: np.ndarray, calendar: Calendar) -> tuple[np.ndarray, np.ndarray]:
    """The course that the series share, and how closely each follows the others.

    The course is a chain index: each period's growth is the mean over the series that have it, so that none moves it
    by joining or leaving.

    Returns:
        The (dates,) index, NaN where no series has a value, and each series' elasticity to it, from 0 to 1.
    """
    week = calendar.per_week
    sums = _trailing_sums(counts, week)
    growth = np.diff(np.log(sums + _OFFSET), axis=0, prepend=np.nan)
    sizes = np.fmin(sums, np.roll(sums, 1, axis=0))  # of both periods, or the index would drift upward
    weights = np.where(np.isnan(growth), 0, (sizes + 1) / (sizes + _HALF_WEIGHT))
    growth = np.nan_to_num(growth)
    all_weight = weights.sum(axis=1, keepdims=True)
    all_growth = (weights * growth).sum(axis=1, keepdims=True)
    index = np.exp(np.cumsum(all_growth / np.maximum(all_weight, 1e-9)))

    of_others = (all_growth - weights * growth) / np.maximum(all_weight - weights, 1e-9) * (weights > 0)
    own, others = (np.nan_to_num(_trailing_sums(each, week)) for each in (growth, of_others))
    peers = (~np.isnan(counts)).any(axis=0).sum() - 1
    prior = peers / (peers + _HALF_PEERS)
    evidence = _PRIOR_EVIDENCE * week
    elasticities = ((own * others).sum(axis=0) + prior * evidence) / ((others**2).sum(axis=0) + evidence)
    return np.where(np.isnan(counts).all(axis=1), np.nan, index), elasticities.clip(0, 1)


def _trailing_sums(values: np.ndarray, periods: int) -> np.ndarray:
    """The sum of the `periods` that end with each row, NaN where one of them is unknown."""
    if periods == 1:
        return values
    sums = np.full(values.shape, np.nan)
    if len(values) >= periods:
        sums[periods - 1 :] = sum(values[back : len(values) - periods + 1 + back] for back in range(periods))
    return sums
