"""Quantiles of what a reported value will become, from how earlier releases were revised.

A revision is log((final + 1) / (first + 1)), in counts. At each delay, a region's usual revision and the spread around
it are shrunk toward those of all regions. The shape is that of all regions' revisions: most are nil, and a few large.
"""

import numpy as np

from epiflow.core.levels import LEVELS, MEDIAN
from epiflow.treatments.late_reports import LATEST_RELEASES, has_become_quicker

# Before any revision is seen. Late reports add more often than corrections take away.
_PRIOR_SPREAD, _PRIOR_HALF_DAYS = 0.08, 7  # the mean absolute revision of a new value, and the delay that halves it
_PRIOR_SHAPE = np.interp(
    (np.arange(100) + 0.5) / 100,
    [0, 0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975, 1],
    [-6, -3, -0.8, 0, 0, 0.6, 2.4, 6, 12],
)
_SPREAD_RELEASES, _SHAPE_RELEASES = 1, 4  # what that spread and that shape are worth
_POOLED_RELEASES = 4  # what the other regions are worth to one
_FEWEST_REGIONS = 10  # a release of fewer says less of the shape
_NOISY_COUNT = 10  # below it, a revision's size is mostly that of single cases
_WILDEST = np.log(8)  # the most that a revision differs from the usual one
_MISSED = 20  # a 0 that became so many was a report that had not come, and no revision
_UNSURE = 0.15  # a region is taken to be revised one way only if 65% of its revisions were
_HALF_LIFE = 12  # releases
_TINY = 1e-9


def revised_quantiles(
    latest: np.ndarray, earlier: np.ndarray, ages: np.ndarray, period: int, expected: bool = True
) -> np.ndarray:
    """(delays, regions, levels): quantiles of the final values, NaN where the latest release has no value.

    Delay 0 is a release's last period.

    Args:
        latest: (periods, regions) counts of the latest release, from its last period backwards.
        earlier: (releases, delays, regions) of earlier ones, oldest first.
        ages: (releases,): by how many periods each ends before the latest, at least 1.
        period: the days in one.
        expected: whether the signal is taken to be revised before any release shows it.
    """
    delays, regions = earlier.shape[1:]
    final = np.pad(latest, ((0, ages.max(initial=0) + delays), (0, 0)), constant_values=np.nan)
    quantiles = np.empty((delays, regions, len(LEVELS)))
    for delay in reversed(range(delays)):  # a recent value stands in for its final one once it has been nowcast
        prior = _PRIOR_SPREAD / (1 + delay * period / _PRIOR_HALF_DAYS) * expected
        quantiles[delay] = _at_one_delay(latest[delay], earlier[:, delay], final[delay + ages], prior)
        final[delay] = quantiles[delay, :, MEDIAN]
    return quantiles


def _at_one_delay(now: np.ndarray, first: np.ndarray, final: np.ndarray, prior: float) -> np.ndarray:
    """(regions, levels) for the values `now`, from the (releases, regions) `first` and `final` values before them."""
    revisions = np.log1p(final) - np.log1p(first)
    known = ~np.isnan(revisions) & (final + first > 0) & ((first > 0) | (final < _MISSED))
    weights = known * 0.5 ** (np.arange(len(first))[::-1, None] / _HALF_LIFE)
    is_quicker = has_become_quicker(np.where(known, -abs(revisions), np.nan))
    weights[:-LATEST_RELEASES, is_quicker] = 0
    revisions = np.where(known, revisions, 0)
    noise = _noise(np.nan_to_num(first))
    centre = _usual_revisions(revisions, weights, noise)
    misses = (revisions - centre).clip(-_WILDEST, _WILDEST) / noise
    spread, shape = _spread_and_shape(misses, weights, prior)
    changes = (spread * _noise(now))[:, None] * shape
    ratios = np.exp(centre[:, None] + changes.clip(-_WILDEST, _WILDEST))
    return (now[:, None] + (now[:, None] + 1) * (ratios - 1)).clip(0)


def _usual_revisions(revisions: np.ndarray, weights: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """(regions,): the median revision of all regions, moved toward a region's own as its releases add up."""
    pooled = _quantiles(revisions.reshape(-1, 1), (weights / noise**2).reshape(-1, 1), [0.5])[0]
    low, high = _quantiles(revisions, weights, [0.5 - _UNSURE, 0.5 + _UNSURE])
    own = np.where(low * high > 0, np.clip(pooled, low, high), 0)
    releases = weights.sum(axis=0)
    return pooled + (own - pooled) * releases / (releases + _POOLED_RELEASES)


def _spread_and_shape(misses: np.ndarray, weights: np.ndarray, prior: float) -> tuple[np.ndarray, np.ndarray]:
    """The (regions,) mean absolute size of (releases, regions) misses, and their (levels,) quantiles in that unit."""
    sizes = weights * abs(misses)
    releases = weights.max(axis=1, initial=0).sum()
    mean_size = sizes.sum() / max(weights.sum(), _TINY)
    pooled = (mean_size * releases + prior * _SPREAD_RELEASES) / (releases + _SPREAD_RELEASES)
    sums = sizes.sum(axis=0) + _POOLED_RELEASES * pooled
    counts = weights.sum(axis=0) + _POOLED_RELEASES

    standardised = misses / ((sums - sizes) / (counts - weights) + _TINY)  # each by a spread that has not seen it
    per_release = max(weights.sum() / max(releases, _TINY), _FEWEST_REGIONS)
    prior_weights = np.full(len(_PRIOR_SHAPE), _SHAPE_RELEASES * per_release / len(_PRIOR_SHAPE))
    sample = np.append(standardised, _PRIOR_SHAPE)
    sample_weights = np.append(weights, prior_weights)
    return sums / counts, _quantiles(sample[:, None], sample_weights[:, None], LEVELS)[:, 0]


def _noise(counts: np.ndarray) -> np.ndarray:
    """The factor by which the revisions of small counts scatter more than those of large ones."""
    return np.sqrt(1 + _NOISY_COUNT / (counts + _NOISY_COUNT / 4))


def _quantiles(values: np.ndarray, weights: np.ndarray, levels: np.ndarray | list[float]) -> np.ndarray:
    """Weighted quantiles of each column: (rows, columns) -> (levels, columns). One with no weight gives 0.

    They invert the distribution function. NumPy's are the same, but take a turn of a Python loop for each column.
    """
    values = np.pad(values, ((0, 1), (0, 0)))
    weights = np.pad(weights, ((0, 1), (0, 0)), constant_values=_TINY)
    order = values.argsort(axis=0)
    reached = np.take_along_axis(weights, order, axis=0).cumsum(axis=0)
    places = (reached / reached[-1] < np.reshape(levels, (-1, 1, 1))).sum(axis=1)
    return np.take_along_axis(values, np.take_along_axis(order, places, axis=0), axis=0)
