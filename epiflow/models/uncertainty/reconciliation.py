"""Quantiles of totals that their parts' quantiles make possible. Arrays are (series, horizon, levels).

The parts stay as they are. To share a disagreement with them, as MinT does, was no clear gain: see docs/benchmarks.md.
"""

import numpy as np
import scipy

from epiflow.core.levels import LEVELS, MEDIAN
from epiflow.models.uncertainty.quantile_average import mean_of
from epiflow.models.uncertainty.sums import Sums


def with_possible_totals(quantiles: np.ndarray, sums: Sums) -> np.ndarray:
    """The (horizon, series, levels) quantiles, with the totals' changed as little as makes them possible.

    A total's median lies between the sum of its parts' medians and the one that gives it their mean. It is no narrower
    than if they were independent, and no wider than if they moved as one. So at no level is it below one of them.
    """
    weights = sums.weights[:, None, None]
    counts = quantiles.swapaxes(0, 1) * weights
    rows = counts[sums.sources] * sums.shares_of(counts[..., MEDIAN])[..., None]
    medians, means = rows[..., MEDIAN], mean_of(rows)
    deviations = rows - medians[..., None]
    reconciled = quantiles.swapaxes(0, 1).copy()
    skews = np.zeros(counts.shape[:2])  # by how much a total's median is above the sum of its parts'
    for place, (columns, parts) in enumerate(sums.layers):
        own = counts[columns]
        held = [(finer, _holds(parts, their_parts)) for finer, their_parts in sums.layers[:place]]
        held_skew = np.max([holds.tocsr() @ skews[finer] for finer, holds in held], axis=0) if held else 0
        lowest = parts @ medians + held_skew
        with_their_mean = (parts @ means) * _ratio(own[..., MEDIAN], mean_of(own))
        largest_skew = np.maximum.reduceat((means - medians).clip(0)[parts.indices], parts.indptr[:-1])
        highest = np.minimum(with_their_mean, parts @ means - largest_skew)  # one part's skew moves no sum's median
        median = np.clip(own[..., MEDIAN], lowest, np.maximum(highest, lowest))
        skews[columns] = median - parts @ medians
        total = _with_possible_spread(own, median[..., None], parts, rows, deviations)
        for finer, holds in held:  # nor is it below a total that it holds
            np.maximum.at(total, holds.row, counts[finer[holds.col]])
        counts[columns] = total
        reconciled[columns] = total / weights[columns]
    return reconciled.swapaxes(0, 1)


def _with_possible_spread(
    totals: np.ndarray, median: np.ndarray, parts: "scipy.sparse.csr_array", rows: np.ndarray, deviations: np.ndarray
) -> np.ndarray:
    """The totals' quantiles around a new `median`, from those of the `rows` and their `deviations` from their own."""

    def summed(values: np.ndarray) -> np.ndarray:
        return (parts @ values.reshape(len(values), -1)).reshape(totals.shape)

    own = median + (totals - totals[..., [MEDIAN]]) * _ratio(median, totals[..., [MEDIAN]])
    independent = np.sqrt(summed(deviations**2))
    as_one = summed(rows)
    upper = np.clip(own, median + independent, median + abs(summed(deviations)))
    lower = np.clip(median - independent, as_one, np.maximum(own, as_one))
    return np.where(LEVELS > 0.5, upper, lower)


def _holds(parts: "scipy.sparse.csr_array", of_finer: "scipy.sparse.csr_array") -> "scipy.sparse.coo_array":
    """(totals, finer totals): 1 where a total has all the parts of the finer one."""
    shared = (parts @ of_finer.T).tocoo()
    is_held = shared.data == of_finer.sum(axis=1)[shared.col]
    return scipy.sparse.coo_array((np.ones(is_held.sum()), (shared.row[is_held], shared.col[is_held])), shared.shape)


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.divide(above, below, np.ones(above.shape), where=below > 0)
