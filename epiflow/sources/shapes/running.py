"""Whether values are running totals, as far as they show it themselves."""

from enum import IntEnum
from itertools import pairwise

import numpy as np
import pandas as pd

from epiflow.treatments.running_totals import continued, restarts

_SERIES = 50  # the largest are evidence enough
_RISES_PER_FALL, _RISE_PER_FALL = 5, 10  # in number, and in size: corrections are few and small
_LEAST_STEPS, _SURE_RISES_PER_FALL = 20, 20  # a season can rise for fewer weeks
POISSON_ROUGHNESS = 6  # the variance of a count's second differences, over its mean
_LIKE_COUNTS = (0.25, 4)  # times that
_LIKE_STEPS = (0.6, 1.6)  # times the variance of Poisson counts
_STEADY = 1.5  # the largest quarter's steps over the smallest's, below which the values rise in a straight line
_UNTRIMMED = 0.9  # share of the sizes that count in their mean
_BOUNCING = 1.15  # how much more a step differs from the next than from the one after: 1.22 if noise is in the values


class Running(IntEnum):
    """How much the values look like running totals."""

    NO = 0
    RISING = 1  # they mostly rise
    MAYBE = 2  # they hardly fall, or mostly rise for long; but with no noise, or that of something that grows
    LIKELY = 3  # they mostly rise for long, and their steps have the noise, and not they themselves
    SURE = 4  # that, and they hardly fall, and their steps do not just grow


def how_running(table: pd.DataFrame) -> Running:
    """How much a table of dates by series looks like running totals."""
    table = table[table.max().nlargest(_SERIES).index]
    steps = _steps_of(table)
    if _RISES_PER_FALL * (steps < 0).sum() > 2 * (steps > 0).sum():  # too often for restarts, which are slow to find
        return Running.NO
    deepest_fall = -np.nanmin(steps, initial=0)
    starts_again = 0 < restarts(table).sum().max() <= table.index.year.nunique()
    if starts_again:
        table = continued(table)
        steps = _steps_of(table)
    rises, falls = steps[steps > 0], -steps[steps < 0]
    if len(rises) < max(_RISES_PER_FALL * len(falls), 2) or rises.sum() <= _RISE_PER_FALL * falls.sum():
        return Running.NO
    is_long = (steps > 0).any(axis=1).sum() >= _LEAST_STEPS
    hardly_falls = len(rises) > _SURE_RISES_PER_FALL * len(falls)
    if is_long and hardly_falls and starts_again and deepest_fall > _RISES_PER_FALL * np.median(rises):
        return Running.SURE
    if not (is_long and _has_noisy_steps(steps, table.to_numpy(), len(falls) / len(rises))):
        return Running.MAYBE if hardly_falls or is_long else Running.RISING
    return Running.SURE if hardly_falls and (_has_waves(steps) or _is_straight(steps)) else Running.LIKELY


def _steps_of(table: pd.DataFrame) -> np.ndarray:
    return table.ffill().diff().where(table.notna()).to_numpy()


def _has_noisy_steps(steps: np.ndarray, values: np.ndarray, share_of_falls: float) -> bool:
    """Whether the steps vary at least as counts do, and not just because the values themselves have noise."""
    turns = np.diff(steps, axis=0)
    is_known = ~np.isnan(turns) & (values[1:] > 0)
    if is_known.sum() < _LEAST_STEPS / 2:
        return False
    squares = turns[is_known] ** 2
    if squares.mean() < abs(steps[1:][is_known]).mean() / 2 or _size(np.diff(turns, 2, axis=0)) < _size(turns) / 2:
        return False
    is_like_counts = _LIKE_COUNTS[0] < np.mean(squares / values[1:][is_known]) / POISSON_ROUGHNESS < _LIKE_COUNTS[1]
    bounces = _size(turns) > _BOUNCING * _size(steps[2:] - steps[:-2])
    if _is_straight(steps) and not is_like_counts:
        are_steps_counts = _LIKE_STEPS[0] < squares.mean() / abs(steps[1:][is_known]).mean() / 2 < _LIKE_STEPS[1]
        return are_steps_counts or not bounces
    return not (is_like_counts or bounces) or (_has_waves(steps) and share_of_falls < 1 / _RISE_PER_FALL)


def _has_waves(steps: np.ndarray) -> bool:
    """Whether the steps shrink over a quarter of the history, or much over a twelfth, unlike those of growth."""
    quarters, twelfths = _by_part(steps, 4), _by_part(steps, min(12, len(steps) // 4))
    shrinks = any(later < earlier for earlier, later in pairwise(quarters))
    return shrinks or any(max(2 * later, max(twelfths) / 4) < earlier for earlier, later in pairwise(twelfths))


def _is_straight(steps: np.ndarray) -> bool:
    """Whether the steps are of much the same size throughout."""
    quarters = _by_part(steps, 4)
    return max(quarters) < _STEADY * min(quarters)


def _by_part(steps: np.ndarray, parts: int) -> list[float]:
    """The mean step of all series together, in each of so many `parts` of the history."""
    return [float(part.mean()) for part in np.array_split(np.nansum(steps[1:], axis=1), parts)]


def _size(values: np.ndarray) -> float:
    """The mean absolute value, without the largest, which may be corrections."""
    sizes = np.sort(abs(values[~np.isnan(values)]))
    return float(sizes[: int(_UNTRIMMED * len(sizes)) + 1].mean()) if len(sizes) else 0
