"""Quantiles of totals that their parts' quantiles make possible. Arrays are (series, levels), of one horizon.

The parts stay as they are. To share a disagreement with them, as MinT does, gained nothing: see docs/benchmarks.md.
"""

import numpy as np
import scipy

from epiflow.core.levels import LEVELS, MEDIAN
from epiflow.models.uncertainty.quantile_average import mean_of
from epiflow.models.uncertainty.sums import Sums


def with_possible_totals(quantiles: np.ndarray, sums: Sums) -> np.ndarray:
    """The totals' quantiles are changed as little as makes them possible, given the parts'.

    A total is no narrower than if its parts were independent, and no wider than if they moved as one. So at no level is
    it below one of them.
    """
    counts = quantiles * sums.weights[:, None]
    rows = counts[sums.sources] * sums.shares_of(counts[:, MEDIAN])[:, None]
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


def _nearest_median(totals: np.ndarray, rows: np.ndarray, parts: "scipy.sparse.csr_array") -> np.ndarray:
    """(totals,): each one's own, held between the sum of its parts' medians and the one that gives it their mean."""
    lowest = parts @ rows[:, MEDIAN]
    with_their_mean = (parts @ mean_of(rows)) * _ratio(totals[:, MEDIAN], mean_of(totals))
    return np.clip(totals[:, MEDIAN], lowest, np.maximum(with_their_mean, lowest))


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.divide(above, below, np.ones(above.shape), where=below > 0)
