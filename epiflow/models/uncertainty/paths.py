"""Joint sample paths from quantiles.

Each series' quantiles give its values, and a copula their order. Totals have quantiles of their own, which have been
reconciled with the parts'. So the parts are moved, and put in order again, until their sums have those too.
"""

from collections import deque
from collections.abc import Container, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import scipy

from epiflow.core.levels import LEVELS
from epiflow.models.uncertainty.dependence import Dependence
from epiflow.models.uncertainty.quantile_average import small_counts_rounded
from epiflow.models.uncertainty.shared_shocks import Mixer
from epiflow.models.uncertainty.sums import Sums
from epiflow.models.uncertainty.unconfirmed_values import FALL_CHANCE, JUMP_CHANCE

_FEWEST = 100  # paths that are drawn, so that the ranks among them mean something
_THREADS = 2  # that each work out a horizon, and hold its arrays
_ROUNDS = 3  # of moving the parts toward their totals, and giving them their own values again
_MIDDLE = 0.48, 0.5, 0.52  # the levels of the paths that hold a median
_MEDIAN_SLACK = 0.02  # the share by which a part's median may move
_LEEWAYS = 0.3, 0.1  # of its interquartile range: how a total gives way, against its parts
_TINY = 1e-9
_OUTERMOST = 20  # a normal score that no draw reaches
_LEAST_GIVE = 1e-3  # of a part that is not forecast: it gives way where the others are certain


def draw_paths(
    quantiles: np.ndarray,
    horizons: np.ndarray,
    sums: Sums,
    dependence: Dependence,
    count: int,
    seed: int,
    whole: bool,
    wanted: Container[int] | None = None,
    unconfirmed: np.ndarray | None = None,
    mixer: Mixer | None = None,
) -> Iterator[np.ndarray]:
    """Draw (regions, count) values at each horizon of (horizons, regions, levels) `quantiles`, or at those `wanted`.

    The values are `whole` numbers, if that is asked. Paths are equally likely, and their order means nothing.
    `unconfirmed` is 1 for each region whose latest value may be a real jump, and -1 for a fall. They are likely to have
    one cause, so they are real in the same paths, at all horizons. A `mixer` ties the paths to another disease's.
    """
    rng = np.random.default_rng(seed)
    drawn = max(count, _FEWEST)
    dependence = dependence._replace(own=dependence.own[sums.sources], loadings=dependence.loadings[sums.sources])
    grid = _interpolation(scipy.special.ndtri((np.arange(drawn) + 0.5) / drawn))
    shifts = np.zeros((1, 1))
    if unconfirmed is not None and unconfirmed.any():
        signs = unconfirmed[sums.sources, None]
        is_real = rng.permutation(drawn) < drawn * np.where(signs > 0, JUMP_CHANCE, FALL_CHANCE)
        shifts = _OUTERMOST * signs * is_real
    with ThreadPoolExecutor(_THREADS) as threads:
        begun = deque[Future[np.ndarray]]()
        by_horizon = dependence.scores(horizons, drawn, rng, mixer)
        for horizon, own, scores in zip(horizons, quantiles, by_horizon, strict=True):
            offsets = rng.random(drawn) if whole else None
            if wanted is None or horizon in wanted:
                begun.append(threads.submit(_paths_at, own @ grid, scores + shifts, sums, offsets))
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
    """The (levels, scores) weights that turn quantiles into values at normal `scores`.

    Between levels, and beyond the last, values are linear in the normal score.
    """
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
    No order can mend a difference between the means. So in the end the parts stay moved, but not across their medians,
    and the totals give way only a little: they are narrower, so the same shift would move their chances further.
    """
    wanted = ordered[sums.sources] * sums.shares_of(ordered[:, [ordered.shape[1] // 2]])
    values = _in_order_of(scores, wanted)
    # A part gives way in proportion to its coefficient of variation.
    give = wanted.std(axis=1, keepdims=True) / (wanted.mean(axis=1, keepdims=True) + _TINY) + _TINY
    give[len(sums.drawn) :] += _LEAST_GIVE
    ties = _TINY * scores
    totals = [ordered[columns] for columns, _ in sums.layers]

    def moved(values: np.ndarray, leeway: float, order: int = 1, is_free: np.ndarray | bool = True) -> np.ndarray:
        for total, (_, parts) in zip(totals[::order], sums.layers[::order], strict=True):
            present = parts @ values
            room = (values + _TINY * sums.shares[:, None]) * give * is_free
            gaps = _in_order_of(present + parts @ ties, total) - present
            taken = gaps / (parts @ room + leeway * _interquartile_range(total) + _TINY**2)
            values = (values + room * (parts.T @ taken)).clip(0)
        return values

    if not sums.layers:
        return values
    for _ in range(_ROUNDS):
        values = _in_order_of(moved(values, 0) + ties, wanted)
    lowest, highest = _limits(values, wanted, len(sums.drawn))
    for leeway in _LEEWAYS:
        values = moved(values, leeway, is_free=(values != lowest) & (values != highest)).clip(lowest, highest)
    for _ in sums.layers[1:]:  # each layer disturbs those before it, so none may have the last word
        values = ((moved(values, leeway) + moved(values, leeway, order=-1)) / 2).clip(lowest, highest)
    return values


def _interquartile_range(ordered: np.ndarray) -> np.ndarray:
    return ordered[:, [3 * ordered.shape[1] // 4]] - ordered[:, [ordered.shape[1] // 4]]


def _limits(values: np.ndarray, ordered: np.ndarray, drawn: int) -> tuple[np.ndarray, np.ndarray]:
    """How far each of the (rows, paths) may move, so that the first so many rows keep their medians."""
    below, median, above = (ordered[:, [int(level * ordered.shape[1])]] for level in _MIDDLE)
    lowest = np.where(values >= below, np.minimum(values, median) * (1 - _MEDIAN_SLACK), 0)
    highest = np.where(values <= above, np.maximum(values, median) * (1 + _MEDIAN_SLACK), np.inf)
    lowest[drawn:], highest[drawn:] = 0, np.inf
    return lowest, highest


def _in_order_of(keys: np.ndarray, ordered: np.ndarray) -> np.ndarray:
    """Each row's rising values, placed so that they rank as its `keys` do."""
    places = keys.argsort(axis=1) + np.arange(len(keys))[:, None] * keys.shape[1]
    values = np.empty(ordered.shape)
    values.reshape(-1)[places] = ordered
    return values
