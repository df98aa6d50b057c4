"""Joint sample paths from quantiles.

Each series' quantiles give its values, and a copula their order. Totals have quantiles of their own, which are more
accurate than sums of the regions'. So the parts are moved, and put in order again, until their sums have those too.
"""

from collections import deque
from collections.abc import Container, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import scipy

from epiflow.core.composition import Composition
from epiflow.core.hierarchy import Hierarchy
from epiflow.core.levels import LEVELS
from epiflow.models.uncertainty.dependence import Dependence
from epiflow.models.uncertainty.quantile_average import small_counts_rounded

_FEWEST = 100  # paths that are drawn, so that the ranks among them mean something
_THREADS = 2  # that each work out a horizon, and hold its arrays
_ROUNDS = 4  # of moving the parts toward their totals
_MOST_CHANGE = 3  # of the share of a part that is not forecast
_TINY = 1e-9
_LEAST_GIVE = 1e-3  # of a part that is not forecast: it gives way where the others are certain


class Sums:
    """How the columns of a forecast add up. Its rows are the series that are drawn, then the parts with no forecast.

    Attributes:
        drawn: the columns that are no sum of others.
        sources: for each row, the column whose quantiles it takes, times `shares`.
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


def _membership(parents: dict[int, int], rows: int) -> tuple[np.ndarray, "scipy.sparse.csr_array"]:
    columns, which = np.unique(list(parents.values()), return_inverse=True)
    return columns, scipy.sparse.csr_array((np.ones(len(which)), (which, list(parents))), (len(columns), rows))


def draw_paths(
    quantiles: np.ndarray,
    horizons: np.ndarray,
    sums: Sums,
    dependence: Dependence,
    count: int,
    seed: int,
    whole: bool,
    wanted: Container[int] | None = None,
) -> Iterator[np.ndarray]:
    """(regions, count) for each horizon of the (horizons, regions, levels) `quantiles`, or for those `wanted` of them.

    The values are `whole` numbers, if that is asked. Paths are equally likely, and their order means nothing.
    """
    rng = np.random.default_rng(seed)
    drawn = max(count, _FEWEST)
    dependence = dependence._replace(own=dependence.own[sums.sources], loadings=dependence.loadings[sums.sources])
    grid = _interpolation(scipy.special.ndtri((np.arange(drawn) + 0.5) / drawn))
    with ThreadPoolExecutor(_THREADS) as threads:
        begun = deque[Future[np.ndarray]]()
        for horizon, own, scores in zip(horizons, quantiles, dependence.scores(horizons, drawn, rng), strict=True):
            offsets = rng.random(drawn) if whole else None
            if wanted is None or horizon in wanted:
                begun.append(threads.submit(_paths_at, own @ grid, scores, sums, offsets))
            if len(begun) > _THREADS:
                yield begun.popleft().result()[:, :count]
        yield from (each.result()[:, :count] for each in begun)


def _paths_at(ordered: np.ndarray, scores: np.ndarray, sums: Sums, offsets: np.ndarray | None) -> np.ndarray:
    """One horizon's (regions, paths), from each region's rising values. With uniform `offsets`, in whole numbers."""
    ordered = ordered.clip(0) * sums.weights[:, None]
    ordered = ordered if offsets is None else small_counts_rounded(ordered)
    values = _reconciled(ordered, scores, sums)
    if offsets is not None:  # at random, so that means and sums stay
        values = np.diff(np.floor(values.cumsum(axis=0) + offsets), axis=0, prepend=0)
    paths = np.empty(ordered.shape)
    paths[sums.drawn] = values[: len(sums.drawn)]
    for columns, parts in sums.layers:
        paths[columns] = parts @ values
    return paths / sums.weights[:, None]


def _interpolation(scores: np.ndarray) -> np.ndarray:
    """(levels, scores) weights. Between levels, and beyond the last, values are linear in the normal score."""
    known = scipy.special.ndtri(LEVELS)
    below = (np.searchsorted(known, scores) - 1).clip(0, len(known) - 2)
    fraction = (scores - known[below]) / np.diff(known)[below]
    columns = np.arange(len(scores))
    weights = np.zeros((len(known), len(scores)))
    weights[below, columns] = 1 - fraction
    weights[below + 1, columns] = fraction
    return weights


def _reconciled(ordered: np.ndarray, scores: np.ndarray, sums: Sums) -> np.ndarray:
    """(rows, paths) whose sums have the totals' distributions, from each column's rising values.

    A part is moved in proportion to its own uncertainty.
    No order can mend a difference between the means. In the last round, the total gives way for that too.
    """
    wanted = ordered[sums.sources] * _shares(ordered.mean(axis=1), sums)[:, None]
    values = _in_order_of(scores, wanted)
    give = wanted.std(axis=1, keepdims=True) / (wanted.mean(axis=1, keepdims=True) + _TINY) + _TINY
    give[len(sums.drawn) :] += _LEAST_GIVE
    ties = _TINY * scores
    for round in range(_ROUNDS if sums.layers else 0):
        values = _in_order_of(values + ties, wanted) if round else values
        for columns, parts in sums.layers:
            present = parts @ values
            room = (values + _TINY * sums.shares[:, None]) * give
            gaps = _in_order_of(present + parts @ ties, ordered[columns]) - present
            leeway = ordered[columns].std(axis=1, keepdims=True) * (round == _ROUNDS - 1)
            values = (values + room * (parts.T @ (gaps / (parts @ room + leeway)))).clip(0)
    return values


def _shares(means: np.ndarray, sums: Sums) -> np.ndarray:
    """Each row's share of its source. A part with no forecast has what its total's mean leaves, within limits."""
    shares = sums.shares
    is_drawn = np.arange(len(shares)) < len(sums.drawn)
    for columns, parts in sums.layers:
        own = means[sums.sources] * shares
        left = (means[columns] - parts @ (own * is_drawn)) / (parts @ (own * ~is_drawn) + _TINY)
        shares = np.where(is_drawn, shares, shares * (1 + parts.T @ (left - 1)))
        shares = shares.clip(sums.shares / _MOST_CHANGE, sums.shares * _MOST_CHANGE)
    return shares


def _in_order_of(keys: np.ndarray, ordered: np.ndarray) -> np.ndarray:
    """Each row's rising values, placed so that they rank as its `keys` do."""
    places = keys.argsort(axis=1) + np.arange(len(keys))[:, None] * keys.shape[1]
    values = np.empty(ordered.shape)
    values.reshape(-1)[places] = ordered
    return values
