"""Intervals for counts, after Cabras (2021), section 2.2.

A count is Poisson, and its mean is gamma with a model's forecast m as its mean and the model's mean squared error v
as its variance: shape m²/v and rate m/v. The count's predictive distribution is then negative binomial.
"""

from typing import Any, NamedTuple

import numpy as np

from epiflow.core.levels import LEVELS, MEDIAN
from epiflow.models.uncertainty.calibrated import MemberMeans
from epiflow.models.uncertainty.quantile_average import mean_of

_DRAWS = 2000
_PRIOR_ERROR = 0.3  # share of the forecast: it counts as one more past error, for a model that has none
_TINY = 1e-6


def predictive(mean: np.ndarray, variance: np.ndarray, seen: np.ndarray | None = None) -> Any:
    """The negative binomial predictive distribution: equation 8, or 7 for a day whose count has been `seen`."""
    from scipy import stats  # a second to import, which other intervals need not pay

    mean = np.maximum(mean, _TINY)
    variance = np.maximum(variance, _TINY)
    shape = mean**2 / variance
    rate = mean / variance
    if seen is not None:
        shape = shape + seen
        rate = rate + 1
    return stats.nbinom(shape, rate / (rate + 1))


def weighted_sum(counts: Any, weights: np.ndarray, correlation: float, levels: np.ndarray) -> np.ndarray:
    """(days, levels) of a weighted sum over (days, regions) `counts`, by simulation.

    The draws are put in the order of normal ones with that `correlation` between any two regions.
    """
    rng = np.random.default_rng(0)
    shared = rng.normal(size=(_DRAWS, 1))
    own = rng.normal(size=(_DRAWS, counts.mean().shape[1]))
    scores = np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own
    ranks = scores.argsort(axis=0).argsort(axis=0)
    sums = []
    for size, chance in zip(*counts.args, strict=True):
        draws = np.sort(rng.negative_binomial(size, chance, ranks.shape), axis=0)
        sums.append((np.take_along_axis(draws, ranks, axis=0) * weights).sum(axis=1))
    return np.quantile(sums, levels, axis=1).T


class PoissonGamma(NamedTuple):
    """Negative binomial intervals, with values counted in steps of `unit`.

    `past` and `truths` are (origins, horizon, regions).
    The region at `total`, if any, is the others' sum with `weights`, of which its own is 0.
    """

    past: np.ndarray
    truths: np.ndarray
    unit: float
    total: int | None
    weights: np.ndarray

    def variance(self, point: np.ndarray) -> np.ndarray:
        """(horizon, regions): the mean squared error of past forecasts, in units."""
        squares = ((self.past - self.truths) / self.unit) ** 2
        prior = (_PRIOR_ERROR * point / self.unit) ** 2
        return (np.nansum(squares, axis=0) + prior) / ((~np.isnan(squares)).sum(axis=0) + 1)

    def quantiles(self, point: np.ndarray, members: MemberMeans | None = None) -> np.ndarray:
        """(horizon, regions, levels), NaN for a region with no forecast."""
        made = np.nan_to_num(point)
        if members:  # the median of a rare count is 0, and its mean is not
            skew = members.share * (mean_of(members.quantiles) - members.quantiles[..., MEDIAN])
            made = np.maximum(made, np.minimum(made + skew, self.unit))
        counts = predictive(made / self.unit, self.variance(made))
        values = np.moveaxis(counts.ppf(LEVELS[:, None, None]), 0, 2)
        if self.total is not None and not np.isnan(point[:, self.weights > 0]).any():
            values[:, self.total] = weighted_sum(counts, self.weights, self.correlation(), LEVELS)
        return np.where(np.isnan(point)[..., None], np.nan, values * self.unit)

    def correlation(self) -> float:
        """The mean correlation between the regions' past errors. Independent draws would make a total far too sure."""
        errors = np.nan_to_num(self.past - self.truths)[..., self.weights > 0].reshape(-1, (self.weights > 0).sum())
        scaled = errors / np.maximum(np.sqrt((errors**2).sum(axis=0)), _TINY)
        count = errors.shape[1]
        return float(np.clip(((scaled.sum(axis=1) ** 2).sum() - count) / max(count * (count - 1), 1), 0, 1))
