"""How the series of a forecast add up, as matrices."""

from collections.abc import Sequence

import numpy as np
import scipy

from epiflow.core.composition import Composition
from epiflow.core.hierarchy import Hierarchy

_MOST_CHANGE = 3  # of the share of a part that is not forecast
_TINY = 1e-9


class Sums:
    """How the columns of a forecast add up. Its rows are the series that are drawn, then the parts with no forecast.

    Attributes:
        drawn: the columns that are no sum of others.
        sources: for each row, the column whose quantiles it takes, times `shares`.
        weights: for each column, the factor by which it becomes a count.
        layers: totals that share no part, finest first, as their columns and a (totals, rows) matrix of their parts.
    """

    def __init__(self, regions: Sequence[str], hierarchy: Hierarchy, parts: Composition) -> None:
        columns = {region: column for column, region in enumerate(regions)}
        summed = set(parts.summed).intersection(columns)
        totals = {name: own for name, own in hierarchy.totals(parts.sizes).items() if name in summed}
        rows = {name: (column, 1.0) for name, column in columns.items() if name not in totals}
        self.drawn = [column for column, _ in rows.values()]
        for name in sorted(totals, key=lambda total: len(totals[total])):
            sizes = {part: parts.sizes[part] + _TINY for part in totals[name]}
            whole = sum(sizes.values())
            rows |= {part: (columns[name], size / whole) for part, size in sizes.items() if part not in rows}
        self.sources = np.array([column for column, _ in rows.values()])
        self.shares = np.array([share for _, share in rows.values()])
        self.weights = np.array([parts.weights.get(region, 1.0) for region in regions])

        row_of = {name: row for row, name in enumerate(rows)}
        layers: list[dict[int, int]] = []  # in each, the column of each row's total
        for name, own in totals.items():
            parents = {row_of[part]: columns[name] for part in own}
            if not layers or not layers[-1].keys().isdisjoint(parents):
                layers.append({})
            layers[-1] |= parents
        self.layers = [_membership(layer, len(rows)) for layer in layers]

    def shares_of(self, centres: np.ndarray) -> np.ndarray:
        """(rows, horizon): each row's share of its source, from the columns' (columns, horizon) `centres`.

        A part with no forecast has what its total's centre leaves, within limits.
        """
        shares = usual = self.shares[:, None]
        is_drawn = np.arange(len(shares))[:, None] < len(self.drawn)
        for columns, parts in self.layers if not is_drawn.all() else ():
            own = centres[self.sources] * shares
            left = (centres[columns] - parts @ (own * is_drawn)) / (parts @ (own * ~is_drawn) + _TINY)
            shares = np.where(is_drawn, shares, shares * (1 + parts.T @ (left - 1)))
            shares = shares.clip(usual / _MOST_CHANGE, usual * _MOST_CHANGE)
        return shares


def _membership(parents: dict[int, int], rows: int) -> tuple[np.ndarray, "scipy.sparse.csr_array"]:
    """The columns of some totals, and the (totals, rows) matrix of their parts, from each row's total."""
    columns, which = np.unique(list(parents.values()), return_inverse=True)
    return columns, scipy.sparse.csr_array((np.ones(len(which)), (which, list(parents))), (len(columns), rows))
