"""Quantiles around a point forecast, from the same model's errors as they were known at the origin.

An error is the ratio of truth to forecast on a power scale. Its expected size starts from a prior, which grows
with the time since the last report and with the noise of small counts, and is then multiplied by what past
errors say of the horizon, of the last days and of the region. The quantiles have the shape of Student's t: the
errors of one epidemic move together, so a few weeks of them are far too few to show their own tails.
"""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np
import scipy

from epiflow.core.calendar import WEEKLY
from epiflow.core.levels import LEVELS, MEDIAN

# docs/benchmarks.md says how these were chosen.
_FREEDOM = 3.5  # degrees, of Student's t
_QUARTILE = 0.8  # of the errors, in units of their mean size
_PRIOR_ERROR, _PRIOR_PER_DAY, _PRIOR_DAYS = 0.08, 0.012, 120  # an error's size, its rise with the lead, and its end
_LEAST_COUNT, _HALF_COUNT = 0.1, 20  # a region's errors weigh half at this count, and never nothing
_SLOW, _FAST = 28, 10  # half-lives of evidence, in days
_LARGEST = 5  # times its prior: one wild error must not widen weeks of intervals


class MemberMeans(NamedTuple):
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
    def of(points: np.ndarray, quantiles: Mapping[int, np.ndarray]) -> "MemberMeans":
        """From (members, horizon, regions) points, and the quantiles of those that have any, by index. NaN is none."""
        given, sums = np.zeros(points.shape, bool), np.zeros((*points.shape[1:], len(LEVELS)))
        for member, own in quantiles.items():
            given[member] = ~np.isnan(own[..., 0])
            sums += np.fmax(own, 0)
        others = ~np.isnan(points) & ~given
        count, other_count = given.sum(axis=0), others.sum(axis=0)
        return MemberMeans(
            sums / np.maximum(count, 1)[..., None],
            count / np.maximum(count + other_count, 1),
            np.where(others, points, 0).sum(axis=0) / np.maximum(other_count, 1),
        )


class Intervals(Protocol):
    def quantiles(self, point: np.ndarray, members: MemberMeans) -> np.ndarray:
        """(horizon, regions) -> (horizon, regions, levels)."""
        ...


class Calibration(NamedTuple):
    """Intervals from past errors: the arguments of `quantiles`, and (regions, 1) `ceilings` that none may exceed."""

    past: np.ndarray
    truths: np.ndarray
    leads: np.ndarray
    period: int
    unit: float
    ceilings: np.ndarray

    def quantiles(self, point: np.ndarray, members: MemberMeans | None = None) -> np.ndarray:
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
    return from_power_ratios(point, scale[..., None] * _shape(), unit)


def _shape() -> np.ndarray:
    """The quantiles of an error, in units of its mean size."""

    return _QUARTILE * scipy.special.stdtrit(_FREEDOM, LEVELS) / scipy.special.stdtrit(_FREEDOM, 0.75)


def power_ratio(counts: np.ndarray, forecasts: np.ndarray) -> np.ndarray:
    """The ratio's Box-Cox transform with power 1/4: between the logarithm, whose upper tail explodes, and the root."""
    with np.errstate(invalid="ignore"):
        return 4 * (np.sqrt(np.sqrt((counts + 1) / (forecasts + 1))) - 1)


def from_power_ratios(point: np.ndarray, power_ratios: np.ndarray, unit: float) -> np.ndarray:
    """The inverse of `power_ratio`: the (..., levels) values that have those ratios to `point`."""
    ratios = np.square(np.square(np.maximum(1 + power_ratios / 4, 0)))
    ratios[..., MEDIAN] = 1
    return np.maximum(point[..., None] + (point[..., None] + unit) * (ratios - 1), 0)


def error_factor(sizes: np.ndarray, counts: np.ndarray, period: int, firmness: float = 1) -> np.ndarray:
    """(horizon, regions): how much larger errors have been than was expected.

    `sizes` are past errors over their expected size, (origins, horizon, regions) with NaN where unknown, and `counts`
    the sums of forecast and truth. The more `firmness`, the more evidence it takes to leave 1.
    """
    origins, horizon = sizes.shape[:2]
    known, sizes, counts = ~np.isnan(sizes), np.fmax(sizes, 0).clip(max=_LARGEST), np.fmax(counts, 0)
    # Weights count days of evidence, and a month's as a week's. A day's regions weigh as one, the larger ones more.
    period = min(period, WEEKLY.days)
    weights = known * (counts + _LEAST_COUNT) / (counts + _HALF_COUNT)
    weight, size = weights.sum(axis=2, keepdims=True), (weights * sizes).sum(axis=2, keepdims=True)
    of_days = weight / np.maximum(weight, 1), size / np.maximum(weight, 1)
    product = np.ones((horizon, 1))
    for (weight, size), days, half_life, over, prior_days in (
        (of_days, period / horizon, _SLOW, (0, 1), 3),  # the model's errors as a whole
        (of_days, period, _SLOW, 0, 20),  # by horizon
        (of_days, period / horizon, _FAST, (0, 1), 2),  # lately
        ((known, sizes), period / horizon, _SLOW, (0, 1), 20),  # by region
    ):
        faded, prior = days * _fading(origins, horizon, period, half_life), prior_days * firmness
        product = product * ((faded / product * size).sum(over) + prior) / ((faded * weight).sum(over) + prior)
    return product


def _fading(origins: int, horizon: int, period: int, half_life: int) -> np.ndarray:
    """(origins, horizon, 1): the weight of a past error, by the age of its truth."""
    age = (np.arange(origins)[:, None] - np.arange(horizon)).clip(0)[..., None] * period
    return 0.5 ** (age / half_life)
