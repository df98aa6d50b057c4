"""Which regions or levels are totals of others, as their numbers show. Arrays are (rows, names), NaN where absent.

A total carries the noise of its parts. Series that only run in proportion prove nothing, whatever they add up to.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from epiflow.core.hierarchy import Hierarchy
from epiflow.core.likely_sums import likely_total

_ROWS, _FEWEST_ROWS = 200, 8  # the last, that are evidence enough; and those that a sum needs beyond its parts' number
_CANDIDATE_PARTS, _FAILURES = 300, 12  # of very many names: the largest that a search tries, and when it gives up
_ALL_TRIED = 60  # names, up to which it never gives up
_MOSTLY = 0.9  # of the rows: a sum may miss in the others, as where a value was revised and its total was not
_MOST_REST = 0.05  # share of a total that may be in no part, as cases of no known region are
_MOST_UNLISTED = 0.3  # share of a possible total that may be in regions which the file lacks
_NOISE_LEFT = 0.3  # share of a total's noise that its parts may leave unexplained
_INDEPENDENT_NOISE = 12**0.5  # of the turns of the difference of two Poisson counts, in deviations of one
_CARRIED = 0.6  # share of its parts' noise that a total must be seen to carry. It carries all, but for chance.
_MANY_PARTS = 6
_AS_LARGE = 0.01  # share by which a run of columns may differ from one, to be tried as its parts
_CLOSE_IF_EQUAL, _CLOSE = 0.7, 0.5  # of an independent series' noise: a total with the others' size, and with more
_MEANS_TRIED = 3  # columns
_MOST_DECIMALS = 4
_ROUNDING_NOISE = 1.2  # more than rounding leaves of two series in proportion, in their least step


class Structure(NamedTuple):
    """The totals that are found among the regions, or among the levels of one stratum.

    Attributes:
        total: the one that is the sum of all.
        subtotals: those that some others hold already, as their sum or as another breakdown, with those others.
        possible_total: without a total, one that always holds all the others, where that proves nothing.
        possible_subtotals: those that there are besides, if that is the total.
        mean: without any sum, one that is a weighted mean of the others, as the total of a rate is.
        average: one that is exactly the plain mean of the others that are no sums.
    """

    total: str | None = None
    subtotals: Mapping[str, list[str]] = {}
    possible_total: str | None = None
    mean: str | None = None
    possible_subtotals: Mapping[str, list[str]] = {}
    average: str | None = None


def by_axis(table: pd.DataFrame, hierarchy: Hierarchy) -> Iterator[pd.DataFrame]:
    """Split dates by series into a table with a column per region, then one per stratum with a column per level."""
    if not hierarchy.strata:
        yield table
        return
    words = pd.MultiIndex.from_tuples(list(map(hierarchy.split, table.columns)))
    cells = table.tail(_ROWS).set_axis(words, axis=1).stack(list(range(words.nlevels)), future_stack=True).dropna()
    for axis in range(words.nlevels):
        yield cells.unstack(axis + 1).sort_index()[words.unique(axis).intersection(cells.index.unique(axis + 1))]


def structure_of(table: pd.DataFrame) -> Structure:
    """Find the totals among the columns of a `table`, which are in the file's order."""
    if table.shape[1] < 3:  # a total has two parts at the least
        return Structure()
    table = table[table.notna().sum(axis=1) > 1].tail(_ROWS)  # a total may have a longer history than its parts
    table = table.loc[:, table.sum() > 0]
    proven = _proven(_without_gaps(table))
    likely = None if proven.total or table.shape[1] < 3 else likely_total(table.to_numpy(float))
    if not likely:
        return proven
    names, (total, sums) = table.columns.tolist(), likely
    subtotals = {names[whole]: [names[part] for part in parts] for whole, parts in sums.items()}
    return proven._replace(possible_total=names[total], possible_subtotals=subtotals)


def _proven(table: pd.DataFrame) -> Structure:
    """The structure that the numbers prove."""
    if table.shape[1] < 3:
        return Structure()
    names, values = table.columns.tolist(), table.to_numpy(float)
    sums = _sums_among(values)
    sums |= _other_breakdowns(values, sums)
    sizes = np.nansum(values, axis=0)
    largest = int(sizes.argmax())
    average = _average_among(values, [column for column in range(len(names)) if column not in sums])
    leaves = [column for column in range(len(names)) if column not in (*sums, largest, average)]
    found = Structure(average=None if average is None else names[average])
    rest = _rest(values, largest, leaves)
    is_total = largest in sums or _is_sum(values, largest, leaves, 0)
    is_total &= -_MOST_REST <= rest.sum() / sizes[largest] <= _MOST_UNLISTED
    subtotals = {names[whole]: [names[part] for part in parts] for whole, parts in sums.items()}
    if is_total:
        subtotals.pop(names[largest], None)
        return found._replace(total=names[largest], subtotals=subtotals)
    if len(leaves) > 1 and len(rest) > 2 and _may_be_total(values, largest, rest, len(leaves)):
        return found._replace(subtotals=subtotals, possible_total=names[largest])
    mean = None if sums else _mean_among(values)
    return found._replace(subtotals=subtotals, mean=None if mean is None else names[mean])


def _without_gaps(table: pd.DataFrame) -> pd.DataFrame:
    """The rows with no gap, if they are enough: a total may hold a value that its part lacks."""
    is_whole = table.loc[:, table.notna().mean() > 0.5].notna().all(axis=1)
    if is_whole.sum() < max(2 * _FEWEST_ROWS, len(table) / 3):
        return table
    table = table[is_whole]
    return table.loc[:, table.sum() > 0]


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
    if sums:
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
        is_as_large = np.isclose(reached[ends - 1] - reached, sizes, rtol=_AS_LARGE)
        for place in np.flatnonzero(is_as_large):
            yield int(order[place]), order[place + 1 : ends[place]].tolist()


def _fitted_parts(values: np.ndarray, whole: int) -> list[int]:
    """The columns that have a weight near 1 when the `whole` is fitted by those that it could hold."""
    rows = values[~np.isnan(values[:, whole])]
    own = rows[:, whole]
    sizes = np.nansum(np.minimum(rows, own[:, None]), axis=0)  # so that one slip makes no part too large
    fits = (~(rows > own[:, None] + _tolerance(values, 1))).mean(axis=0) >= _MOSTLY
    columns = np.flatnonzero(fits & (sizes < sizes[whole]))
    columns = columns[sizes[columns].argsort()][-_CANDIDATE_PARTS:]
    if sizes[columns].sum() < (1 - _MOST_REST) * sizes[whole]:
        return []
    scales = np.sqrt(abs(own) + _least_step(values))
    parts, own = np.minimum(np.nan_to_num(rows[:, columns]), abs(own)[:, None]) / scales[:, None], own / scales
    misses = abs(own - parts @ np.linalg.lstsq(parts, own)[0])
    if np.median(misses) > _MOST_REST / 2 * np.median(abs(own)):  # which spares most tables the loading of the solver
        return []
    is_usual = misses <= np.quantile(misses, _MOSTLY)  # a few rows that are off would distort the fit
    return sorted(columns[_weights(parts[is_usual], own[is_usual]) > 0.5].tolist())


def _is_sum(values: np.ndarray, whole: int, parts: Sequence[int], freedom: int) -> bool:
    """Whether the column `whole` is the sum of the `parts`, or is but for a small rest, as rounding leaves.

    `freedom` is the number of parts that a search was free to choose.
    """
    if len(parts) < 2:
        return False
    own = values[~np.isnan(values[:, whole]), whole]
    rest, tolerance = _rest(values, whole, parts), _tolerance(values, len(parts))
    is_telling = (own != 0) | (rest != 0)
    if is_telling.sum() < _FEWEST_ROWS + freedom:
        return False
    largest = np.nan_to_num(values[~np.isnan(values[:, whole])][:, parts])
    largest = largest[:, largest.sum(axis=0).argmax()]
    turns = np.diff(np.column_stack([largest, own]), 2, axis=0)
    own_turns = turns[:, 1] - turns[:, :1] @ np.linalg.lstsq(turns[:, :1], turns[:, 1])[0]  # not in step with that one
    own_noise, rounding = float(np.sqrt((own_turns**2).mean())), _ROUNDING_NOISE * _least_step(values)
    if (abs(rest[is_telling]) <= tolerance).mean() >= _MOSTLY:
        return own_noise > rounding
    if own_noise <= 2 * rounding:
        return False
    rest = rest.clip(*np.quantile(rest[is_telling], [1 - _MOSTLY, _MOSTLY]))
    if abs(rest).sum() > _MOST_REST * own.sum():
        return False
    holds_many = not freedom and len(parts) >= _MANY_PARTS and rest.min() >= -tolerance
    is_below_chance = _noise(rest / np.sqrt(abs(own) + 1)) <= _NOISE_LEFT * _INDEPENDENT_NOISE
    explains_noise = _noise(rest) <= _NOISE_LEFT * _noise(own)
    is_no_coincidence = holds_many or (is_below_chance and _noise(rest) < own_noise / 2)
    return bool(explains_noise and is_no_coincidence)


def _may_be_total(values: np.ndarray, largest: int, rest: np.ndarray, parts: int) -> bool:
    """Whether the largest column is closer to the others' sum than chance allows, or just above that of many."""
    own = values[~np.isnan(values[:, largest]), largest]
    others = own - rest
    holds_them = (rest >= -_tolerance(values, parts)).mean() >= _MOSTLY
    if holds_them and abs(rest).sum() <= _MOST_REST * own.sum():
        return True
    if len(own) < 2 * _FEWEST_ROWS or abs(rest).sum() > _MOST_UNLISTED * own.sum():
        return False
    departures = own - others * own.sum() / others.sum()
    is_about_equal = abs(rest.sum()) <= 2 * _MOST_REST * own.sum()
    most_noise = _INDEPENDENT_NOISE * (_CLOSE_IF_EQUAL if is_about_equal else _CLOSE)
    is_close = _noise(departures / np.sqrt(abs(own) + 1)) < most_noise
    own_turns, other_turns = np.diff([own, others], 2)
    carries_noise = own_turns @ other_turns > _CARRIED * (other_turns @ other_turns)
    is_just_above = holds_them and parts >= _MANY_PARTS and (rest <= 2 * _MOST_UNLISTED * own).all()
    return bool(is_just_above or (is_close and carries_noise and _noise(departures) > _ROUNDING_NOISE))


def _other_breakdowns(values: np.ndarray, sums: Mapping[int, list[int]]) -> dict[int, list[int]]:
    """The columns that add up to what some others do, as the sexes do beside the ages. Each has those others."""
    found: dict[int, list[int]] = {}
    columns = [column for column in np.nansum(values, axis=0).argsort()[::-1].tolist() if column not in sums]
    is_searched = len(columns) <= _ALL_TRIED / 2 and len(values) >= len(columns) + _FEWEST_ROWS
    for column in columns if is_searched else ():
        others = [other for other in columns if other != column and other not in found]
        if column in found or len(others) < 3:
            continue
        filled = np.nan_to_num(values)
        weights = np.linalg.lstsq(filled[:, others], filled[:, column])[0].round()
        alike, parts = (np.compress(weights == sign, others).tolist() for sign in (-1, 1))
        whole = filled[:, [column, *alike]].sum(axis=1)
        if alike and _is_sum(np.column_stack([values, whole]), values.shape[1], parts, len(parts)):
            coarse, fine = sorted(([column, *alike], parts), key=len)
            found |= dict.fromkeys(coarse, fine)
    return found


def _average_among(values: np.ndarray, columns: Sequence[int]) -> int | None:
    """That of the `columns` which is the plain mean of them all, but for rounding."""
    own = values[:, columns]
    is_average = (abs(own - own.mean(axis=1, keepdims=True)) <= _least_step(values)).mean(axis=0) >= _MOSTLY
    mean = _mean_among(own) if is_average.any() else None
    return columns[mean] if mean is not None and is_average[mean] else None


def _mean_among(values: np.ndarray) -> int | None:
    """The column that is a weighted mean of all the others: it carries their noise, and has little of its own."""
    is_usual = (~np.isnan(values)).mean(axis=0) > 0.5
    rows = values[:, is_usual]
    rows = rows[~np.isnan(rows).any(axis=1)]
    if rows.shape[1] < 3 or len(rows) < _FEWEST_ROWS + 2 * rows.shape[1]:
        return None
    noise = np.diff(rows, axis=0)
    left = np.linalg.pinv(noise.T @ noise).diagonal() * (noise**2).sum(axis=0)
    for column in np.argsort(-left)[:_MEANS_TRIED]:  # those that the others explain best
        own, others = noise[:, column], np.delete(noise, column, axis=1)
        weights = np.linalg.lstsq(np.delete(rows, column, axis=1), rows[:, column])[0]
        apart = others - np.outer(own, own @ others / max(own @ own, 1e-12))  # their noise beyond what it shares
        carried = np.linalg.norm(apart * weights)
        is_mean = abs(weights.sum() - 1) < _MOST_REST and weights.clip(max=0).sum() > -_MOST_REST
        is_telling = carried > 2 * _ROUNDING_NOISE * _least_step(values) * np.sqrt(len(noise))
        explains_noise = np.linalg.norm(own - others @ weights) < _NOISE_LEFT * carried
        if is_mean and is_telling and weights.max() < _MOSTLY and explains_noise:
            return int(np.flatnonzero(is_usual)[column])
    return None


def _weights(columns: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """The weights, none negative, with which the (rows, columns) best add up to `whole`."""
    try:
        return scipy.optimize.nnls(columns, whole)[0]
    except RuntimeError:  # it did not converge
        return np.zeros(columns.shape[1])


def _rest(values: np.ndarray, whole: int, parts: Sequence[int]) -> np.ndarray:
    """(rows,): the column `whole` less the sum of its `parts`, in the rows that it has."""
    rows = values[~np.isnan(values[:, whole])]
    return rows[:, whole] - np.nansum(rows[:, parts], axis=1)


def _noise(series: np.ndarray) -> float:
    """The root mean square of a series' second differences, which a trend does not add to."""
    return float(np.sqrt((np.diff(series, 2) ** 2).mean()))


def _least_step(values: np.ndarray) -> float:
    """The step to which the values are rounded, such as 1 or 0.01."""
    sample = np.nan_to_num(values[-_FEWEST_ROWS:, :_CANDIDATE_PARTS])
    exact = (digits for digits in range(_MOST_DECIMALS) if np.allclose(sample, sample.round(digits), 0, 1e-9))
    return 10.0 ** -next(exact, _MOST_DECIMALS)


def _tolerance(values: np.ndarray, parts: int) -> float:
    """How far rounding lets a sum of so many parts miss. Whole counts add up exactly."""
    step = _least_step(values)
    return 1e-9 if step == 1 else step * np.sqrt(parts + 1)
