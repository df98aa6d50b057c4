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
_PRIOR_ERROR = 0.08  # an error's expected size at no lead
_PRIOR_PER_DAY = 0.012  # its rise with each day of lead
_PRIOR_DAYS = 120  # the lead beyond which it rises no further
_HALF_COUNT = 20  # a region's errors weigh half at this count
_LEAST_COUNT = 0.1  # and those of a count of 0 still weigh a little
_SLOW, _FAST = 28, 10  # half-lives of evidence, in days
_LARGEST = 5  # times its prior: one wild error must not widen weeks of intervals


class MemberMeans(NamedTuple):
    """The members' forecasts behind a point forecast, averaged by horizon and region. A mean of none is 0.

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
        """Average (members, horizon, regions) points, and the quantiles of those that have any, by index.

        A member that is NaN is left out.
        """
        has_quantiles = np.zeros(points.shape, bool)
        sums = np.zeros((*points.shape[1:], len(LEVELS)))
        for member, own in quantiles.items():
            has_quantiles[member] = ~np.isnan(own[..., 0])
            sums += np.fmax(own, 0)
        point_only = ~np.isnan(points) & ~has_quantiles
        with_quantiles = has_quantiles.sum(axis=0)
        without = point_only.sum(axis=0)
        return MemberMeans(
            quantiles=sums / np.maximum(with_quantiles, 1)[..., None],
            share=with_quantiles / np.maximum(with_quantiles + without, 1),
            points=np.where(point_only, points, 0).sum(axis=0) / np.maximum(without, 1),
        )


class Intervals(Protocol):
    """A way to put quantiles around a point forecast."""

    def quantiles(self, point: np.ndarray, members: MemberMeans) -> np.ndarray:
        """The (horizon, regions, levels) quantiles around the (horizon, regions) `point`."""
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
    """The (horizon, regions, levels) quantiles around `point`, their median. They never cross or are negative.

    `past` and `truths` are (origins, horizon, regions), for 1, 2, ... periods ago, with NaN where unknown.
    `leads` is (1 + origins, horizon, regions): the days from the last report to each forecast date, now first.
    """
    forecasts = np.concatenate([point[None], past]) / unit
    actual = truths / unit
    from_lead = _PRIOR_ERROR + _PRIOR_PER_DAY * np.minimum(leads, _PRIOR_DAYS)
    prior = np.sqrt(from_lead**2 + 1 / (forecasts + 1))  # the second term is Poisson's relative variance
    past_sizes = abs(box_cox_error(actual, forecasts[1:])) / prior[1:]
    expected_size = prior[0] * error_factor(past_sizes, forecasts[1:] + actual, period)
    student = _QUARTILE * scipy.special.stdtrit(_FREEDOM, LEVELS) / scipy.special.stdtrit(_FREEDOM, 0.75)
    return from_box_cox_errors(point, expected_size[..., None] * student, unit)


def box_cox_error(counts: np.ndarray, forecasts: np.ndarray) -> np.ndarray:
    """The ratio's Box-Cox transform with power 1/4: between the logarithm, whose upper tail explodes, and the root."""
    with np.errstate(invalid="ignore"):
        return 4 * (np.sqrt(np.sqrt((counts + 1) / (forecasts + 1))) - 1)


def from_box_cox_errors(point: np.ndarray, box_cox_errors: np.ndarray, unit: float) -> np.ndarray:
    """The inverse of `box_cox_error`: the (..., levels) values that have those ratios to `point`."""
    ratios = np.square(np.square(np.maximum(1 + box_cox_errors / 4, 0)))
    ratios[..., MEDIAN] = 1
    return np.maximum(point[..., None] + (point[..., None] + unit) * (ratios - 1), 0)


def error_factor(sizes: np.ndarray, counts: np.ndarray, period: int, firmness: float = 1) -> np.ndarray:
    """(horizon, regions): how much larger errors have been than was expected.

    `sizes` are past errors over their expected size, (origins, horizon, regions) with NaN where unknown, and `counts`
    the sums of forecast and truth. The more `firmness`, the more evidence it takes to leave 1.
    """
    origins, horizon = sizes.shape[:2]
    known = ~np.isnan(sizes)
    sizes = np.fmax(sizes, 0).clip(max=_LARGEST)
    counts = np.fmax(counts, 0)
    # Weights count days of evidence, and a month's as a week's. A day's regions weigh as one, the larger ones more.
    period = min(period, WEEKLY.days)
    weights = known * (counts + _LEAST_COUNT) / (counts + _HALF_COUNT)
    summed_weight = weights.sum(axis=2, keepdims=True)
    summed_size = (weights * sizes).sum(axis=2, keepdims=True)
    pooled = summed_weight / np.maximum(summed_weight, 1), summed_size / np.maximum(summed_weight, 1)
    age = (np.arange(origins)[:, None] - np.arange(horizon)).clip(0)[..., None] * period  # of each truth, in days
    # Each step is a weighted mean of the sizes that the steps before leave unexplained, shrunk towards 1.
    factor = np.ones((horizon, 1))
    for (weight, size), half_life, is_by_horizon, prior_days in (
        (pooled, _SLOW, False, 3),  # the model's errors as a whole
        (pooled, _SLOW, True, 20),  # by horizon
        (pooled, _FAST, False, 2),  # lately
        ((known, sizes), _SLOW, False, 20),  # by region
    ):
        evidence = period * 0.5 ** (age / half_life)
        sums = np.array([(evidence / factor * size).sum(axis=0), (evidence * weight).sum(axis=0)])
        if not is_by_horizon:  # the mean over this horizon and the nearer ones: asking for more changes nothing
            sums = sums.cumsum(axis=1) / np.arange(1, horizon + 1)[:, None]
        prior = prior_days * firmness
        factor = factor * (sums[0] + prior) / (sums[1] + prior)
    return factor
