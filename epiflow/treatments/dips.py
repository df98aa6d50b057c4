"""Values far below all those around them. Arrays are (dates, series) in cases, with NaN where a value is missing."""

from collections.abc import Iterable

import numpy as np

from epiflow.core.arrays import cached_rows
from epiflow.core.calendar import MONTHLY, Calendar
from epiflow.core.panel import Panel
from epiflow.treatments.context import Context, Treated, finding_in
from epiflow.treatments.gaps import extrapolate, fill_gaps
from epiflow.treatments.neighbours import MARGIN, RATIO, REACH, both_sides, within

_CATCH_UP = 1.75  # times the value before a dip: the one after it holds what the dip lacks
_COLLAPSED = 0.25  # share of the usual level, under which a last value has collapsed
_USUAL_WEEKS = (2, 3)  # before it, in which a series was not that low
_OUTBREAK_WEEKS = (4, 5, 6)  # the same, for one that was already falling: an outbreak may be ending
_UNDER_TREND = 0.75  # share of the trend, under which the values just before it are incomplete too
_LONGEST_TAIL = {"daily": 10, "weekly": 2, "monthly": 2}  # periods
_LASTING = {"daily": 7, "weekly": 2, "monthly": 2}  # so many collapsed values are a real fall


def drop_dips(panel: Panel, context: Context) -> Treated:
    """A single value far under all within its reach becomes unknown, or shares with the next one if that catches up."""
    counts = context.in_cases(panel)
    dips = np.zeros(counts.shape, bool)
    for rows in cached_rows(counts[1:]):  # this rules nearly all out
        dips[:-1][rows] = RATIO * counts[:-1][rows] + MARGIN < counts[1:][rows]
    cells = np.unravel_index(np.flatnonzero(dips & context.may_be_wrong), dips.shape)
    lowest = within(counts, cells, both_sides(REACH[panel.calendar.frequency]), np.fmin)
    before = within(counts, cells, [-1], np.fmin)
    is_dip = (RATIO * counts[cells] + MARGIN < lowest) & ~np.isnan(before)
    if not is_dip.any():
        return panel, []
    values = panel.values.copy()
    for row, column, level in zip(cells[0][is_dip], cells[1][is_dip], before[is_dip], strict=True):
        if counts[row + 1, column] > _CATCH_UP * level and context.may_be_wrong[row + 1, column]:
            values[row : row + 2, column] = values[row : row + 2, column].mean()
        else:
            values[row, column] = np.nan
    changed = (values != panel.values) & ~np.isnan(panel.values)
    return panel.with_values(values), finding_in(panel, changed, "dip", key="confirm")


def doubt_collapses(panel: Panel, context: Context) -> Treated:
    """Last values that fall away faster than an epidemic does become unknown, until the fall has lasted."""
    collapsed = find_collapses(context.in_cases(panel), panel.calendar) & context.may_be_wrong
    return panel.without(collapsed), finding_in(panel, collapsed, "collapse", key="confirm")


def find_collapses(counts: np.ndarray, calendar: Calendar) -> np.ndarray:
    """Each series' last value, if it is far under both its trend and the same weekday of the weeks before.

    The tail then reaches back as far as the values stay well under the trend. A month must be under last year's too.
    """
    week, longest = calendar.per_week, _LONGEST_TAIL[calendar.frequency]
    lags = [week * weeks for weeks in _USUAL_WEEKS] + [calendar.per_year] * (calendar == MONTHLY)
    collapsed = np.zeros(counts.shape, bool)
    columns = np.arange(counts.shape[1])
    lasts = np.full(len(columns), len(counts) - 1)
    is_late = np.isnan(counts[-1])
    lasts[is_late] -= (~np.isnan(counts[::-1, is_late])).argmax(axis=0)

    def lowest(lags: Iterable[int]) -> np.ndarray:
        return within(counts, (lasts, columns), [-lag for lag in lags], np.fmin)

    was_falling = lowest([week]) < lowest([2 * week])
    before_outbreak = np.where(was_falling, lowest(week * weeks for weeks in _OUTBREAK_WEEKS), np.nan)
    usual = np.fmin(lowest(lags), before_outbreak)
    is_suspect = (counts[lasts, columns] < _COLLAPSED * usual) & (usual >= MARGIN) & (lasts >= longest + 2 * week)
    for column in np.flatnonzero(is_suspect):
        series = counts[: lasts[column] + 1, column]
        tail = series[-longest:]
        trend = extrapolate(fill_gaps(series[:-longest, None], calendar)[:, 0], longest, calendar)
        is_in_tail = np.logical_and.accumulate(~(tail > _UNDER_TREND * trend)[::-1])[::-1]
        is_low = is_in_tail & (tail <= _COLLAPSED * np.minimum(trend, usual[column] * trend / max(trend[-1], 1)))
        if is_low[-1] and is_low.sum() < _LASTING[calendar.frequency]:
            collapsed[len(series) - longest : len(series), column] = is_in_tail & ~np.isnan(tail)
    return collapsed
