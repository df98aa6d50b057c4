"""Comparing models fairly where they have not all made the same forecasts."""

import math

import numpy as np

_RESAMPLES = 2000
_FEWEST_BLOCKS = 3


def score_ratios(scores: np.ndarray) -> np.ndarray:
    """(forecasts, models) scores, NaN where absent -> [i, j], i's mean score over j's on the forecasts of both."""
    sums = np.nan_to_num(scores).T @ ~np.isnan(scores)
    return sums / np.where(sums.T > 0, sums.T, np.nan)


def relative_skill(scores: np.ndarray, baseline: int) -> np.ndarray:
    """Each model's geometric mean ratio to all models, over the baseline's (Cramer et al., 2022). Lower is better.

    NaN where the baseline made no error.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(score_ratios(scores))
        skill = np.exp(np.nansum(logs, axis=1) / (~np.isnan(logs)).sum(axis=1))
        return skill / (skill[baseline] or np.nan)


def block_bootstrap(sums: np.ndarray, counts: np.ndarray, block: int) -> tuple[float, float]:
    """A 95% interval for a mean, given its sums and counts by origin, in order. NaN with under three blocks.

    Forecasts from nearby origins share their truths, so runs of `block` origins are drawn, around a circle.
    """
    origins = len(sums)
    if origins < _FEWEST_BLOCKS * block:
        return np.nan, np.nan
    starts = np.random.default_rng(0).integers(origins, size=(_RESAMPLES, math.ceil(origins / block), 1))
    drawn = ((starts + np.arange(block)) % origins).reshape(_RESAMPLES, -1)[:, :origins]
    low, high = np.quantile(sums[drawn].sum(axis=1) / counts[drawn].sum(axis=1), [0.025, 0.975])
    return float(low), float(high)
