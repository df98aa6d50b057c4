"""Which regions or levels are totals of others, as their numbers show. Arrays are (rows, names), NaN where absent.

A total carries the noise of its parts. Series that only run in proportion prove nothing, whatever they add up to.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from epiflow.core.hierarchy import Hierarchy

_ROWS, _FEWEST_ROWS = 200, 8  # the last, that are evidence enough; and those that a sum needs beyond its parts' number
_CANDIDATE_PARTS, _FAILURES = 300, 12  # of very many names: the largest that a search tries, and when it gives up
_ALL_TRIED = 60  # names, up to which it never gives up
_MOSTLY = 0.9  # of the rows: a sum may miss in the others, as where a value was revised and its total was not
_MOST_REST = 0.05  # share of a total that may be in no part, as cases of no known region are
_MOST_UNLISTED = 0.3  # share of a possible total that may be in regions which the file lacks
_NOISE_LEFT = 0.3  # share of a total's noise that its parts may leave unexplained
_INDEPENDENT_NOISE = 12**0.5  # of the turns of the difference of two Poisson counts, in deviations of one
_MANY_PARTS = 6
_ROUNDING_NOISE = 1.2  # more than rounding leaves of two series in proportion, in their least step


class Structure(NamedTuple):
    """Among the regions, or the levels of one stratum.

    Attributes:
        total: the one that is the sum of all.
        subtotals: those that are sums of some, with their parts.
        possible_total: without a total, one that always holds all the others, where that proves nothing.
        mean: without any sum, one that is a weighted mean of the others, as the total of a rate is.
    """

    total: str | None = None
    subtotals: Mapping[str, list[str]] = {}
    possible_total: str | None = None
    mean: str | None = None


def by_axis(table: pd.DataFrame, hierarchy: Hierarchy) -> Iterator[pd.DataFrame]:
    """Of dates by series: a table with a column per region, and then one for each stratum with a column per level."""
    if not hierarchy.strata:
        yield table
        return
    words = pd.MultiIndex.from_tuples(list(map(hierarchy.split, table.columns)))
    cells = table.tail(_ROWS).set_axis(words, axis=1).stack(list(range(words.nlevels))).dropna()
    for axis in range(words.nlevels):
        yield cells.unstack(axis + 1).sort_index()[words.unique(axis).intersection(cells.index.unique(axis + 1))]


def structure_of(table: pd.DataFrame) -> Structure:
    """`table` has a column per name, in the file's order."""
    table = _telling_rows(table)
    if table.shape[1] < 3:
        return Structure()
    names, values = table.columns.tolist(), table.to_numpy(float)
    sums = _sums_among(values)
    sizes = np.nansum(values, axis=0)
    largest = int(sizes.argmax())
    leaves = [column for column in range(len(names)) if column not in sums and column != largest]
    rest = _rest(values, largest, leaves)
    holds_all = len(leaves) > 1 and (rest >= -_tolerance(values, len(leaves))).mean() >= _MOSTLY
    is_total = holds_all and (largest in sums or _is_sum(values, largest, leaves, 0))
    is_total &= rest.sum() <= _MOST_UNLISTED * sizes[largest]
    subtotals = {names[whole]: [names[part] for part in parts] for whole, parts in sums.items()}
    if is_total:
        subtotals.pop(names[largest], None)
        return Structure(names[largest], subtotals)
    is_near = abs(rest).sum() <= _MOST_REST * sizes[largest]
    if holds_all and len(rest) > 2 and (is_near or _carries_their_noise(values[:, largest], rest, len(leaves))):
        return Structure(None, subtotals, possible_total=names[largest])
    mean = None if sums else _mean_among(values)
    return Structure(None, subtotals, mean=None if mean is None else names[mean])


def _telling_rows(table: pd.DataFrame) -> pd.DataFrame:
    """The last ones. A total may hold a value that its part lacks, so those with no gap serve, if they are enough."""
    table = table[table.notna().sum(axis=1) > 1].tail(_ROWS)  # a total may have a longer history than its parts
    table = table.loc[:, table.sum() > 0]
    is_whole = table.loc[:, table.notna().mean() > 0.5].notna().all(axis=1)
    return table[is_whole] if is_whole.sum() >= max(2 * _FEWEST_ROWS, len(table) / 3) else table


def _sums_among(values: np.ndarray) -> dict[int, list[int]]:
    """The columns that are sums of others. Once there are some, a copy is the subtotal of a single part."""
    sums = {whole: parts for whole, parts in _runs(values) if _is_sum(values, whole, parts, 0)}
    failures = 0
    for whole in np.nansum(values, axis=0).argsort()[:1:-1].tolist():  # the largest first
        parts = sums.get(whole) or _fitted_parts(values, whole)
        if whole in sums or _is_sum(values, whole, parts, len(parts)):
            sums[whole], failures = parts, 0
        elif (failures := failures + 1) > _FAILURES and values.shape[1] > _ALL_TRIED:
            break
    if len(sums) > 1:
        cells = pd.DataFrame(values.T)
        is_busy = (values > 0).sum(axis=0) >= _FEWEST_ROWS
        for copies in cells[is_busy].groupby(pd.util.hash_pandas_object(cells, index=False)).groups.values():
            sums |= {int(copy): [int(copies[0])] for copy in copies[1:] if copies[0] not in sums}
    return sums


def _runs(values: np.ndarray) -> Iterator[tuple[int, list[int]]]:
    """The columns that are as large as a run of those after them, or before them, as in an indented table."""
    for order in (np.arange(values.shape[1]), np.arange(values.shape[1])[::-1]):
        sizes = np.nansum(values[:, order].clip(0), axis=0)
        reached = sizes.cumsum()
        ends = np.searchsorted(reached - sizes / 2, reached + sizes, "right")  # of the nearest sum
        is_as_large = np.isclose(reached[ends - 1] - reached, sizes, rtol=0.01)
        for place in np.flatnonzero(is_as_large):
            yield int(order[place]), order[place + 1 : ends[place]].tolist()


def _fitted_parts(values: np.ndarray, whole: int) -> list[int]:
    """The columns that have a weight near 1 when the `whole` is fitted by those that it could hold."""
    rows = values[~np.isnan(values[:, whole])]
    own, sizes = rows[:, whole], np.nansum(rows, axis=0)
    fits = (~(rows > own[:, None] + _tolerance(values, 1))).mean(axis=0) >= _MOSTLY
    columns = np.flatnonzero(fits & (sizes < sizes[whole]))
    columns = columns[sizes[columns].argsort()][-_CANDIDATE_PARTS:]
    if sizes[columns].sum() < (1 - _MOST_REST) * sizes[whole]:
        return []
    scales = np.sqrt(abs(own) + _least_step(values))
    parts, own = np.nan_to_num(rows[:, columns]) / scales[:, None], own / scales
    misses = abs(own - parts @ _weights(parts, own))
    is_usual = misses <= np.quantile(misses, _MOSTLY)  # a few rows that are off would distort the fit
    return sorted(columns[_weights(parts[is_usual], own[is_usual]) > 0.5].tolist())


def _is_sum(values: np.ndarray, whole: int, parts: Sequence[int], freedom: int) -> bool:
    """Exactly, or but for a small rest. `freedom` is the number of parts that a search was free to choose."""
    if len(parts) < 2:
        return False
    own = values[~np.isnan(values[:, whole]), whole]
    rest, tolerance = _rest(values, whole, parts), _tolerance(values, len(parts))
    is_telling = (own != 0) | (rest != 0)
    if is_telling.sum() < _FEWEST_ROWS + freedom:
        return False
    largest = np.nan_to_num(values[~np.isnan(values[:, whole])][:, parts])
    largest = largest[:, largest.sum(axis=0).argmax()]
    own_part = own - largest * own.sum() / max(largest.sum(), tolerance)  # what is not in proportion to that one
    own_noise, rounding = _noise(own_part), _ROUNDING_NOISE * _least_step(values)
    if (abs(rest[is_telling]) <= tolerance).mean() >= _MOSTLY:
        return bool(max(own_noise, 2 * own_part.std()) > 1.2 * rounding)
    if own_noise <= 2 * rounding:
        return False
    rest = rest.clip(*np.quantile(rest, [1 - _MOSTLY, _MOSTLY]))
    is_small = rest.min() >= -tolerance and rest.sum() <= _MOST_REST * own.sum()
    return bool(is_small and _noise(rest) <= _NOISE_LEFT * (own_noise if freedom else _noise(own)))


def _carries_their_noise(whole: np.ndarray, rest: np.ndarray, parts: int) -> bool:
    """Whether it keeps closer to the others' sum than an independent count could, or just above that of many."""
    own = whole[~np.isnan(whole)]
    if len(own) < 2 * _FEWEST_ROWS or rest.sum() > _MOST_UNLISTED * own.sum():
        return False
    others = own - rest
    departures = (own - others * own.sum() / others.sum()) / np.sqrt(abs(own) + 1)
    is_close = _noise(departures) < _INDEPENDENT_NOISE / 2 and _noise(rest) > 2 * _ROUNDING_NOISE
    return bool(is_close or (parts >= _MANY_PARTS and (rest <= 2 * _MOST_UNLISTED * own).all()))


def _mean_among(values: np.ndarray) -> int | None:
    """The column that is a weighted mean of all the others: it carries their noise, and has little of its own."""
    is_usual = (~np.isnan(values)).mean(axis=0) > 0.5
    rows = values[:, is_usual]
    rows = rows[~np.isnan(rows).any(axis=1)]
    if rows.shape[1] < 3 or len(rows) < _FEWEST_ROWS + 2 * rows.shape[1]:
        return None
    noise = np.diff(rows, axis=0)
    left = np.linalg.pinv(noise.T @ noise).diagonal() * (noise**2).sum(axis=0)
    for column in np.argsort(-left)[:3]:  # those that the others explain best
        own, others = noise[:, column], np.delete(noise, column, axis=1)
        weights = np.linalg.lstsq(np.delete(rows, column, axis=1), rows[:, column])[0]
        apart = others - np.outer(own, own @ others / max(own @ own, 1e-12))  # their noise beyond what it shares
        carried = np.linalg.norm(apart * weights)
        is_mean = abs(weights.sum() - 1) < _MOST_REST and weights.clip(max=0).sum() > -_MOST_REST
        is_telling = carried > 2 * _ROUNDING_NOISE * _least_step(values) * np.sqrt(len(noise))
        if (
            is_mean
            and is_telling
            and weights.max() < _MOSTLY
            and np.linalg.norm(own - others @ weights) < _NOISE_LEFT * carried
        ):
            return int(np.flatnonzero(is_usual)[column])
    return None


def _weights(columns: np.ndarray, whole: np.ndarray) -> np.ndarray:
    try:
        return scipy.optimize.nnls(columns, whole)[0]
    except RuntimeError:  # it did not converge
        return np.zeros(columns.shape[1])


def _rest(values: np.ndarray, whole: int, parts: Sequence[int]) -> np.ndarray:
    rows = values[~np.isnan(values[:, whole])]
    return rows[:, whole] - np.nansum(rows[:, parts], axis=1)


def _noise(series: np.ndarray) -> float:
    """The size of its turns, which a trend does not add to."""
    return float(np.sqrt((np.diff(series, 2) ** 2).mean()))


def _least_step(values: np.ndarray) -> float:
    """To which the values are rounded."""
    sample = np.nan_to_num(values[-_FEWEST_ROWS:, :_CANDIDATE_PARTS])
    return next((10.0**-digits for digits in range(4) if np.allclose(sample, sample.round(digits), 0, 1e-9)), 1e-4)


def _tolerance(values: np.ndarray, parts: int) -> float:
    """By which rounding lets a sum miss. Whole counts add up exactly."""
    step = _least_step(values)
    return 1e-9 if step == 1 else step * np.sqrt(parts + 1)
