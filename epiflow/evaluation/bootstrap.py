"""Five 95% bootstrap intervals for a mean (Efron and Tibshirani, 1993, chapters 12 to 14)."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import stats

KINDS = ("bca", "normal", "percentile", "bias-corrected", "student")
_LEVEL = 0.95


class Bootstrap(NamedTuple):
    """The resampled `means`, and each of `KINDS` as (low, high)."""

    means: np.ndarray
    intervals: dict[str, tuple[float, float]]


def bootstrap_mean(values: np.ndarray, samples: int = 1000) -> Bootstrap:
    """Resample the mean of the `values` so many times."""
    mean = values.mean()
    if np.ptp(values) == 0:
        return Bootstrap(np.full(samples, mean), dict.fromkeys(KINDS, (mean, mean)))
    resample = partial(stats.bootstrap, [values], n_resamples=samples, confidence_level=_LEVEL, rng=0)
    bca = resample(np.mean, method="BCa")
    spreads = resample(stats.sem, method="percentile")  # one seed, so the same resamples
    means = bca.bootstrap_distribution
    tails = np.array([1 - _LEVEL, 1 + _LEVEL]) / 2
    z = stats.norm.ppf(tails)
    bias = stats.norm.ppf(((means < mean).mean() + (means <= mean).mean()) / 2)
    pivots = (means - mean) / np.maximum(spreads.bootstrap_distribution, 1e-300)
    bounds = (
        bca.confidence_interval,
        2 * mean - means.mean() + z * bca.standard_error,
        np.quantile(means, tails),
        np.quantile(means, stats.norm.cdf(2 * bias + z)),
        mean - np.quantile(pivots, tails[::-1]) * stats.sem(values),
    )
    return Bootstrap(means, {kind: (float(low), float(high)) for kind, (low, high) in zip(KINDS, bounds, strict=True)})
