"""Scores of quantile forecasts (Bracher et al., 2021). `quantiles` is (forecasts, levels)."""

import numpy as np
from numpy.typing import ArrayLike

from epiflow.core.levels import LEVELS
from epiflow.evaluation.metrics import mean_of_known

WIS_PARTS = ("dispersion", "underprediction", "overprediction")


def wis_parts(quantiles: ArrayLike, truth: ArrayLike, levels: ArrayLike = LEVELS) -> dict[str, np.ndarray]:
    """Each forecast's weighted interval score, as `wis`, and the three parts that add up to it.

    The levels rise, include 0.5 and are symmetric around it. The score is NaN where the truth is.
    """
    values, actual, at = (np.asarray(each, dtype=float) for each in (quantiles, truth, levels))
    if len(at) % 2 == 0 or not np.allclose(at, 1 - at[::-1]) or (np.diff(at) <= 0).any():
        raise ValueError("the levels must rise, include 0.5 and be symmetric around it")
    pairs = len(at) // 2 + 1  # the median counts as half an interval, of no width
    lower, upper = values[..., :pairs], values[..., ::-1][..., :pairs]
    weights = np.r_[np.ones(pairs - 1), 0.5] / (len(at) / 2)
    parts = {
        "dispersion": ((upper - lower) * at[:pairs]) @ weights + 0 * actual,
        "underprediction": np.maximum(actual[..., None] - upper, 0) @ weights,
        "overprediction": np.maximum(lower - actual[..., None], 0) @ weights,
    }
    return {"wis": np.sum(list(parts.values()), axis=0), **parts}


def wis(quantiles: ArrayLike, truth: ArrayLike, levels: ArrayLike = LEVELS) -> float:
    """Mean weighted interval score, over the forecasts that have a truth. By default, of the 23 hub levels."""
    return mean_of_known(np.atleast_1d(wis_parts(quantiles, truth, levels)["wis"]))


def covered(quantiles: np.ndarray, truth: np.ndarray, share: float, levels: np.ndarray = LEVELS) -> np.ndarray:
    """1 where the central interval of that share holds the truth, ends included, else 0; NaN with no truth."""
    [low] = np.flatnonzero(np.isclose(levels, (1 - share) / 2))
    return np.where(np.isnan(truth), np.nan, (quantiles[:, low] <= truth) & (truth <= quantiles[:, -1 - low]))
