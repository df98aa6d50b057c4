"""Quantiles around a point forecast, from the same model's errors as they were known at the origin.

An error is the ratio of truth to forecast on a power scale. Its expected size starts from a prior, which grows
with the time since the last report and with the noise of small counts, and is then multiplied by what past
errors say of the horizon, of the last days and of the region. The quantiles have the shape of Student's t: the
errors of one epidemic move together, so a few weeks of them are far too few to show their own tails.
"""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import boxcox, inv_boxcox, stdtrit

from epiflow.periods import WEEKLY

LEVELS = np.round([0.01, 0.025, *np.arange(1, 20) * 0.05, 0.975, 0.99], 3)

# docs/benchmarks.md says how these were chosen.
_POWER = 0.25  # between the logarithm, whose upper tail explodes, and the square root
_FREEDOM = 3.5  # degrees, of Student's t
_SHAPE = 0.8 * stdtrit(_FREEDOM, LEVELS) / stdtrit(_FREEDOM, 0.75)  # in units of the mean absolute error
_PRIOR_ERROR, _PRIOR_PER_DAY, _PRIOR_DAYS = 0.08, 0.012, 120  # an error's size, its rise with the lead, and its end
_LEAST_COUNT, _HALF_COUNT = 0.1, 20  # a region's errors weigh half at this count, and never nothing
_SLOW, _FAST = 28, 10  # half-lives of evidence, in days
_LARGEST = 5  # times its prior: one wild error must not widen weeks of intervals


class Intervals(Protocol):
    def quantiles(self, point: np.ndarray) -> np.ndarray:
        """(horizon, regions) -> (horizon, regions, levels)."""
        ...


class Calibration(NamedTuple):
    """What `quantiles` needs beside a point forecast, and the (regions, 1) `ceilings` that none may exceed."""

    past: np.ndarray
    truths: np.ndarray
    leads: np.ndarray
    period: int
    unit: float
    ceilings: np.ndarray

    def quantiles(self, point: np.ndarray) -> np.ndarray:
        return np.minimum(quantiles(point, self.past, self.truths, self.leads, self.period, self.unit), self.ceilings)


def quantiles(
    point: np.ndarray, past: np.ndarray, truths: np.ndarray, leads: np.ndarray, period: int, unit: float
) -> np.ndarray:
    """(horizon, regions, levels). They never cross, are never negative, and level 0.5 is `point`.

    `past` and `truths` are (origins, horizon, regions), for 1, 2, ... periods ago, with NaN where unknown.
    `leads` is (1 + origins, horizon, regions): the days from the last report to each forecast date, now first.
    """
    forecasts, actual = np.concatenate([point[None], past]) / unit, truths / unit
    prior = np.sqrt((_PRIOR_ERROR + _PRIOR_PER_DAY * np.minimum(leads, _PRIOR_DAYS)) ** 2 + 1 / (forecasts + 1))
    sizes = abs(boxcox((actual + 1) / (forecasts[1:] + 1), _POWER)) / prior[1:]
    known, sizes = ~np.isnan(sizes), np.minimum(np.nan_to_num(sizes), _LARGEST)

    # Weights count days of evidence, and a month's as a week's. A day's regions weigh as one, the larger ones more.
    period = min(period, WEEKLY.days)
    counts = np.nan_to_num(forecasts[1:] + actual)
    shared = known * (counts + _LEAST_COUNT) / (counts + _HALF_COUNT)
    shared = shared / np.maximum(shared.sum(axis=2, keepdims=True), 1) * period
    age = (np.arange(len(past))[:, None] - np.arange(len(point))).clip(0)[..., None] * period  # of the truth
    scale = prior[0]
    for weights, half_life, over, prior_days in (
        (shared / len(point), _SLOW, (0, 1, 2), 3),  # the model's errors as a whole
        (shared, _SLOW, (0, 2), 20),  # by horizon
        (shared / len(point), _FAST, (0, 1, 2), 2),  # lately
        (known * period / len(point), _SLOW, (0, 1), 20),  # by region
    ):
        faded = weights * 0.5 ** (age / half_life)
        factor = ((faded * sizes).sum(over, keepdims=True) + prior_days) / (faded.sum(over, keepdims=True) + prior_days)
        sizes, scale = sizes / factor, scale * factor[0]

    ratios = inv_boxcox(np.maximum(scale[..., None] * _SHAPE, -1 / _POWER), _POWER)
    ratios[..., len(LEVELS) // 2] = 1
    return np.maximum(point[..., None] + (point[..., None] + unit) * (ratios - 1), 0)
