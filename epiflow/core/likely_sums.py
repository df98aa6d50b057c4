"""A total and its subtotals where the numbers are too few or too coarse for proof. Arrays are (rows, names).

That is so in a short file, where the total starts late, and where counts are rounded or the small ones are withheld.
"""

import numpy as np

_MOST_SEARCHED = 14  # names, of which every set is tried. Of more, only runs in the file's order are.
_MOST_NAMES, _FEWEST_ROWS = 120, 3
_MOSTLY = 0.9  # of the rows
_BY_CHANCE = 0.01  # the sets that may be expected to fit a region which is independent of them
_NEAR = 0.1  # share of a column: sets that add up to within this could fit it by chance
_COARSE = 2.5  # cases, by which a count may be off if it is rounded to 5
_STEPS = (1000, 100, 10, 5)  # to which counts are rounded


def likely_total(values: np.ndarray) -> tuple[int, dict[int, list[int]]] | None:
    """The column that is the sum of all but the subtotals, as far as can be told; and those, with their parts."""
    if values.shape[1] > _MOST_NAMES:
        return None
    slack, filled = _slack(values), np.nan_to_num(values)
    sizes = np.nanmean(values, axis=0)
    *smaller, largest = sizes.argsort().tolist()
    subtotals = dict[int, list[int]]()
    for whole in smaller[2:]:
        free = [column for column in range(len(sizes)) if sizes[column] < sizes[whole] and column not in subtotals]
        if parts := _fitting(values[:, whole], filled, slack, whole, _sets_of(free, len(sizes))):
            subtotals[whole] = parts
    if not subtotals and _is_coarse_sum(values, slack, largest):
        return largest, {}
    leaves = np.isin(np.arange(len(sizes)), [column for column in smaller if column not in subtotals])
    return (largest, subtotals) if _fitting(values[:, largest], filled, slack, largest, leaves[None]) else None


def _is_coarse_sum(values: np.ndarray, slack: np.ndarray, whole: int) -> bool:
    """Whether it is the sum of all others, as far as counts can show that are known less well than their noise."""
    rows = values[:, whole] > 0
    values, slack = values[rows], slack[rows]
    rest = 2 * values[:, whole] - np.nansum(values, axis=1)
    withheld = np.where(np.isnan(values), slack, 0).sum()
    is_unbiased = -_NEAR / 2 <= rest.sum() / values[:, whole].sum() <= _NEAR / 2 + withheld / values[:, whole].sum()
    fits = (abs(rest) <= slack.sum(axis=1)).mean() >= _MOSTLY
    return bool(rows.sum() >= _FEWEST_ROWS and slack.max() >= _COARSE and fits and is_unbiased)


def _sets_of(columns: list[int], width: int) -> np.ndarray:
    """The (sets, width) masks of the subsets of `columns` to try: all, or of many columns only consecutive runs."""
    if len(columns) <= _MOST_SEARCHED:
        chosen = (np.arange(1 << len(columns))[:, None] >> np.arange(len(columns))) % 2 == 1
    else:
        first, last = np.triu_indices(len(columns))
        chosen = (first[:, None] <= np.arange(len(columns))) & (np.arange(len(columns)) <= last[:, None])
    masks = np.zeros((len(chosen), width), bool)
    masks[:, columns] = chosen
    return masks


def _fitting(own: np.ndarray, filled: np.ndarray, slack: np.ndarray, whole: int, sets: np.ndarray) -> list[int]:
    """The columns of the one among the (sets, names) masks that adds up to `own`, if chance would not."""
    rows = own > 0
    if rows.sum() < _FEWEST_ROWS:
        return []
    own, filled, slack = own[rows], filled[rows], slack[rows]
    is_near = abs(sets @ filled.sum(axis=0) - own.sum()) <= _NEAR * own.sum() + sets @ slack.sum(axis=0)
    sets = sets[is_near & (sets.sum(axis=1) > 1)]
    misses, allowed = abs(sets @ filled.T - own), sets @ slack.T + slack[:, whole]
    fits = misses <= allowed + 1e-9
    chances = np.minimum((2 * allowed + 1) / np.sqrt(4 * np.pi * own), 1)  # of two Poisson counts being so close
    is_telling = len(sets) * np.where(fits, chances, 1).prod(axis=1) < _BY_CHANCE
    found = np.flatnonzero((fits.mean(axis=1) >= _MOSTLY) & is_telling)
    return np.flatnonzero(sets[found[misses[found].sum(axis=1).argmin()]]).tolist() if len(found) else []


def _slack(values: np.ndarray) -> np.ndarray:
    """How far each value may be from the count behind it. A withheld count is absent, or is the middle of its range."""
    known = values[values > 0]
    whole = known[known % 1 == 0]
    if not len(whole):
        return np.zeros(values.shape)
    rounding = next((step / 2 for step in _STEPS if not (known % step).any()), 0)
    is_middle = (values % 1 == 0.5) & (values < whole.min())
    return np.where(np.isnan(values), whole.min(), np.where(is_middle, values, rounding))
