"""Scores of quantile forecasts (Bracher et al., 2021). `quantiles` is (forecasts, levels)."""

import numpy as np
from numpy.typing import ArrayLike

from epiflow.core.levels import LEVELS
from epiflow.evaluation.metrics import mean_of_known
from epiflow.evaluation.pairing import checked_levels, paired_quantiles

WIS_PARTS = ("dispersion", "underprediction", "overprediction")


def wis(quantiles: ArrayLike, truth: ArrayLike, levels: ArrayLike = LEVELS) -> float:
    """Mean weighted interval score: twice the mean pinball loss of the quantiles. Lower is better.

    Args:
        quantiles: (..., levels), a row for each forecast. A single vector is one forecast for every truth.
        truth: what happened, in the shape of `quantiles` without its last axis.
        levels: those of the quantiles. They rise, include 0.5 and are symmetric around it. By default, the 23 of
            forecast hubs and of an export.

    Returns:
        The mean over the forecasts whose truth is not missing, or NaN if there is none.

    Raises:
        ValueError: if the quantiles do not fit the levels, or the truths in shape or in pandas' index; or if a
            forecast that has a truth has quantiles that cross or are missing. It is also an `EpiflowError`.

    Examples:
        >>> import epiflow
        >>> round(epiflow.wis([[10, 20, 40], [5, 6, 7]], [50, 6], levels=[0.25, 0.5, 0.75]), 2)
        11.0
    """
    at = checked_levels(levels)
    return mean_of_known(wis_parts(*paired_quantiles(quantiles, truth, at), at)["wis"])


def wis_parts(quantiles: ArrayLike, truth: ArrayLike, levels: ArrayLike = LEVELS) -> dict[str, np.ndarray]:
    """Each forecast's weighted interval score, as `wis`, and the three parts that add up to it.

    The arguments are as for `wis`, but are not checked. The score is NaN where the truth is.
    """
    values, actual, at = (np.asarray(each, dtype=float) for each in (quantiles, truth, levels))
    intervals = len(at) // 2 + 1  # the median counts as half an interval, of no width
    lower, upper = values[..., :intervals], values[..., ::-1][..., :intervals]
    weights = np.r_[np.ones(intervals - 1), 0.5] / (len(at) / 2)
    parts = {
        "dispersion": np.where(np.isnan(actual), np.nan, ((upper - lower) * at[:intervals]) @ weights),
        "underprediction": np.maximum(actual[..., None] - upper, 0) @ weights,
        "overprediction": np.maximum(lower - actual[..., None], 0) @ weights,
    }
    return {"wis": np.sum(list(parts.values()), axis=0), **parts}


def covered(quantiles: np.ndarray, truth: np.ndarray, share: float, levels: np.ndarray = LEVELS) -> np.ndarray:
    """1 where the central interval of that share holds the truth, ends included, else 0; NaN with no truth."""
    [low] = np.flatnonzero(np.isclose(levels, (1 - share) / 2))
    return np.where(np.isnan(truth), np.nan, (quantiles[:, low] <= truth) & (truth <= quantiles[:, -1 - low]))
