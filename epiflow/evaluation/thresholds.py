"""The chance of passing a level, and whether it was passed. To pass is to be above it in some period."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_ROUNDING = 1 + 1e-6  # a sum that equals the level has not passed it


def above(recent: np.ndarray, future: np.ndarray, levels: np.ndarray, window: int) -> np.ndarray:
    """(1 + horizon, regions, paths): 1 where the sum of the last `window` periods is above the level, 0, or NaN.

    The first row is the period before the future. `levels` is (regions,).
    """
    padded = np.pad(recent[-window:], ((max(window - len(recent), 0), 0), (0, 0), (0, 0)), constant_values=np.nan)
    sums = sliding_window_view(np.concatenate([padded, future]), window, axis=0).sum(axis=-1)
    return np.where(np.isnan(sums) | np.isnan(levels)[:, None], np.float32("nan"), sums > levels[:, None] * _ROUNDING)


def passed_by(is_above: np.ndarray) -> np.ndarray:
    """(horizon, regions): the share of the paths that have passed by each horizon. NaN from an unknown period on."""
    return np.maximum.accumulate(is_above[1:]).mean(axis=2, dtype=float)


def likeliest_step(chances: np.ndarray) -> np.ndarray:
    """(regions,): the horizon, from 0, by which half of the paths that pass have done so."""
    return (chances >= chances[-1] / 2).argmax(axis=0)
