"""Quantiles of totals that their parts' quantiles make possible. Arrays are (series, levels), of one horizon.

The parts stay as they are. To share a disagreement with them, as MinT does, was no clear gain: see docs/benchmarks.md.
"""

import numpy as np
import scipy

from epiflow.core.levels import LEVELS, MEDIAN
from epiflow.models.uncertainty.quantile_average import mean_of
from epiflow.models.uncertainty.sums import Sums


def with_possible_totals(quantiles: np.ndarray, sums: Sums) -> np.ndarray:
    """The totals' quantiles are changed as little as makes them possible, given the parts'.

    A total's median lies between the sum of its parts' medians and the one that gives it their mean. It is no narrower
    than if they were independent, and no wider than if they moved as one. So at no level is it below one of them.
    """
    counts = quantiles * sums.weights[:, None]
    rows = counts[sums.sources] * sums.shares_of(counts[:, MEDIAN])[:, None]
    deviations = rows - rows[:, [MEDIAN]]
    part_skews = (mean_of(rows) - rows[:, MEDIAN]).clip(0)
    reconciled = quantiles.copy()
    skews = np.zeros(len(counts))  # by how much a total's median is above the sum of its parts'
    for place, (columns, parts) in enumerate(sums.layers):
        total = counts[columns]
        lowest = parts @ rows[:, MEDIAN]
        held = [(finer, _holds(parts, their_parts)) for finer, their_parts in sums.layers[:place]]
        lowest += np.max([holds @ skews[finer] for finer, holds in held], axis=0) if held else 0
        with_their_mean = (parts @ mean_of(rows)) * _ratio(total[:, MEDIAN], mean_of(total))
        of_others = parts @ mean_of(rows) - (parts * part_skews).max(axis=1).toarray().ravel()
        highest = np.minimum(with_their_mean, of_others)  # one skewed part alone leaves a sum's median where it is
        median = np.clip(total[:, MEDIAN], lowest, np.maximum(highest, lowest))[:, None]
        skews[columns] = median[:, 0] - parts @ rows[:, MEDIAN]
        own = median + (total - total[:, [MEDIAN]]) * _ratio(median, total[:, [MEDIAN]])
        independent = np.sqrt(parts @ deviations**2)
        upper = np.clip(own, median + independent, median + abs(parts @ deviations))
        lower = np.clip(median - independent, parts @ rows, np.maximum(own, parts @ rows))
        total = np.where(LEVELS > 0.5, upper, lower)
        for finer, holds in held:  # nor is it below a total that it holds
            np.maximum.at(total, holds.row, counts[finer[holds.col]])
        counts[columns] = total
        reconciled[columns] = total / sums.weights[columns, None]
    return reconciled


def _holds(parts: "scipy.sparse.csr_array", of_finer: "scipy.sparse.csr_array") -> "scipy.sparse.coo_array":
    """(totals, finer totals): 1 where a total has all the parts of the finer one."""
    shared = (parts @ of_finer.T).tocoo()
    is_held = shared.data == of_finer.sum(axis=1)[shared.col]
    return scipy.sparse.coo_array((np.ones(is_held.sum()), (shared.row[is_held], shared.col[is_held])), shared.shape)


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.divide(above, below, np.ones(above.shape), where=below > 0)
