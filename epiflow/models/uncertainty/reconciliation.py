"""Quantiles of totals and of their parts that can all be true at once. Arrays are (series, levels), of one horizon.

The medians are reconciled as in MinT (Wickramasuriya et al., 2019): a total and its parts share their disagreement,
each by how uncertain it is. The sum of skewed parts has a higher median than the sum of their medians, so only what
lies beyond that is a disagreement. A total's spread is then held between the two that its parts can give it.
"""

import numpy as np
import scipy

from epiflow.core.levels import LEVELS, MEDIAN
from epiflow.models.uncertainty.quantile_average import mean_of
from epiflow.models.uncertainty.sums import Sums

_QUARTILES = np.isin(LEVELS, [0.25, 0.75])  # an unconfirmed value does not move these
_MOST_MOVED = 2  # the factor by which a part's quantiles may change
_TINY = 1e-9


def moved_toward_totals(quantiles: np.ndarray, sums: Sums, is_informative: np.ndarray) -> np.ndarray:
    """The parts' quantiles take their share of the disagreement with each total that `is_informative`, by series."""
    counts = quantiles * sums.weights[:, None]
    rows = _rows_of(counts, sums)
    factors = np.ones(len(rows))
    for columns, parts in reversed(sums.layers):
        own, total = rows * factors[:, None], counts[columns]
        gaps = (total[:, MEDIAN] - _nearest_median(total, own, parts)) * is_informative[columns]
        spreads = _spread(own)
        of_sums = parts @ spreads  # the parts' errors are taken to move together
        pulls = gaps * of_sums / (of_sums**2 + _spread(total) ** 2 + _TINY)
        moved_medians = own[:, MEDIAN] + spreads * (parts.T @ pulls)
        factors = np.clip(factors * _ratio(moved_medians, own[:, MEDIAN]), 1 / _MOST_MOVED, _MOST_MOVED)
    moved = quantiles.copy()
    moved[sums.drawn] *= factors[: len(sums.drawn), None]
    return moved


def with_possible_totals(quantiles: np.ndarray, sums: Sums) -> np.ndarray:
    """The totals' quantiles are changed as little as makes them possible, given the parts'.

    A total is no narrower than if its parts were independent, and no wider than if they moved as one. So at no level is
    it below one of them.
    """
    counts = quantiles * sums.weights[:, None]
    rows = _rows_of(counts, sums)
    deviations = rows - rows[:, [MEDIAN]]
    reconciled = quantiles.copy()
    for place, (columns, parts) in enumerate(sums.layers):
        total = counts[columns]
        median = _nearest_median(total, rows, parts)[:, None]
        own = median + (total - total[:, [MEDIAN]]) * _ratio(median, total[:, [MEDIAN]])
        independent = np.sqrt(parts @ deviations**2)
        upper = np.clip(own, median + independent, median + abs(parts @ deviations))
        lower = np.clip(median - independent, parts @ rows, np.maximum(own, parts @ rows))
        total = np.where(LEVELS > 0.5, upper, lower)
        for finer, their_parts in sums.layers[:place]:  # nor is it below a total that it holds
            shared = (parts @ their_parts.T).tocoo()
            is_within = shared.data == their_parts.sum(axis=1)[shared.col]
            np.maximum.at(total, shared.row[is_within], counts[finer[shared.col[is_within]]])
        counts[columns] = total
        reconciled[columns] = total / sums.weights[columns, None]
    return reconciled


def _rows_of(counts: np.ndarray, sums: Sums) -> np.ndarray:
    """The quantiles of every part, with a share of its total's for one that has no forecast."""
    return counts[sums.sources] * sums.shares_of(counts[:, MEDIAN])[:, None]


def _nearest_median(totals: np.ndarray, rows: np.ndarray, parts: "scipy.sparse.csr_array") -> np.ndarray:
    """(totals,): each one's own, held between the sum of its parts' medians and the one that gives it their mean."""
    lowest = parts @ rows[:, MEDIAN]
    with_their_mean = (parts @ mean_of(rows)) * _ratio(totals[:, MEDIAN], mean_of(totals))
    return np.clip(totals[:, MEDIAN], lowest, np.maximum(with_their_mean, lowest))


def _spread(quantiles: np.ndarray) -> np.ndarray:
    return np.ptp(quantiles[:, _QUARTILES], axis=1)


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.divide(above, below, np.ones(above.shape), where=below > 0)
