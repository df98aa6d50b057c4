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
MEDIAN = len(LEVELS) // 2

# docs/benchmarks.md says how these were chosen.
_POWER = 0.25  # between the logarithm, whose upper tail explodes, and the square root
_FREEDOM = 3.5  # degrees, of Student's t
_SHAPE = 0.8 * stdtrit(_FREEDOM, LEVELS) / stdtrit(_FREEDOM, 0.75)  # in units of the mean absolute error
_PRIOR_ERROR, _PRIOR_PER_DAY, _PRIOR_DAYS = 0.08, 0.012, 120  # an error's size, its rise with the lead, and its end
_LEAST_COUNT, _HALF_COUNT = 0.1, 20  # a region's errors weigh half at this count, and never nothing
_SLOW, _FAST = 28, 10  # half-lives of evidence, in days
_LARGEST = 5  # times its prior: one wild error must not widen weeks of intervals


class Members(NamedTuple):
    """The forecasts behind a point forecast, by horizon and region. A mean of none is 0.

    Attributes:
        quantiles: the mean of those that give quantiles, with a last axis of levels.
        share: of the members that do.
        points: the mean of the others.
    """

    quantiles: np.ndarray
    share: np.ndarray
    points: np.ndarray

    @staticmethod
    def of(points: np.ndarray, quantiles: np.ndarray) -> "Members":
        """From (members, horizon, regions) and the same by levels, each NaN where a member has none."""
        given = ~np.isnan(quantiles[..., 0])
        others = ~np.isnan(points) & ~given
        count, other_count = given.sum(axis=0), others.sum(axis=0)
        return Members(
            np.nansum(quantiles, axis=0, dtype=float) / np.maximum(count, 1)[..., None],
            count / np.maximum(count + other_count, 1),
            np.where(others, points, 0).sum(axis=0) / np.maximum(other_count, 1),
        )


class Intervals(Protocol):
    def quantiles(self, point: np.ndarray, members: Members) -> np.ndarray:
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

    def quantiles(self, point: np.ndarray, members: Members | None = None) -> np.ndarray:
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
    sizes = abs(power_ratio(actual, forecasts[1:])) / prior[1:]
    scale = prior[0] * error_factor(sizes, forecasts[1:] + actual, period)
    return around(point, scale[..., None] * _SHAPE, unit)


def power_ratio(counts: np.ndarray, forecasts: np.ndarray) -> np.ndarray:
    return boxcox((counts + 1) / (forecasts + 1), _POWER)


def around(point: np.ndarray, power_ratios: np.ndarray, unit: float) -> np.ndarray:
    """The values whose (..., levels) `power_ratio`s to `point` are those."""
    ratios = inv_boxcox(np.maximum(power_ratios, -1 / _POWER), _POWER)
    ratios[..., MEDIAN] = 1
    return np.maximum(point[..., None] + (point[..., None] + unit) * (ratios - 1), 0)


def error_factor(sizes: np.ndarray, counts: np.ndarray, period: int, firmness: float = 1) -> np.ndarray:
    """(horizon, regions): how much larger errors have been than was expected.

    `sizes` are past errors over their expected size, (origins, horizon, regions) with NaN where unknown, and `counts`
    the sums of forecast and truth. The more `firmness`, the more evidence it takes to leave 1.
    """
    origins, horizon = sizes.shape[:2]
    known, sizes, counts = ~np.isnan(sizes), np.minimum(np.nan_to_num(sizes), _LARGEST), np.nan_to_num(counts)
    # Weights count days of evidence, and a month's as a week's. A day's regions weigh as one, the larger ones more.
    period = min(period, WEEKLY.days)
    shared = known * (counts + _LEAST_COUNT) / (counts + _HALF_COUNT)
    shared = shared / np.maximum(shared.sum(axis=2, keepdims=True), 1) * period
    age = (np.arange(origins)[:, None] - np.arange(horizon)).clip(0)[..., None] * period  # of the truth
    product = np.ones(sizes.shape[1:])
    for weights, half_life, over, prior_days in (
        (shared / horizon, _SLOW, (0, 1, 2), 3),  # the model's errors as a whole
        (shared, _SLOW, (0, 2), 20),  # by horizon
        (shared / horizon, _FAST, (0, 1, 2), 2),  # lately
        (known * period / horizon, _SLOW, (0, 1), 20),  # by region
    ):
        faded, days = weights * 0.5 ** (age / half_life), prior_days * firmness
        factor = ((faded * sizes).sum(over, keepdims=True) + days) / (faded.sum(over, keepdims=True) + days)
        sizes, product = sizes / factor, product * factor[0]
    return product
