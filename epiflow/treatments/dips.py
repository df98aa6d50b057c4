"""Values far below all those around them. Arrays are (dates, series) in cases, with NaN where a value is missing."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from epiflow.core.arrays import cached_rows, rows_since_known
from epiflow.core.calendar import MONTHLY, Calendar
from epiflow.core.panel import Panel
from epiflow.treatments.context import Context, Treated, finding_in
from epiflow.treatments.gaps import extrapolate, fill_gaps
from epiflow.treatments.neighbours import MARGIN, RATIO, REACH, both_sides, within

_EXCESS = 1.4  # times the highest of the others: a value beside a dip holds what that lacks
_NOISE_STEPS = 5  # of its series' usual steps: in an erratic one, a lesser dip is noise
_OFTEN = 1 / 3  # of the dates that a calendar marks
_COLLAPSED = 0.25  # share of the usual level, under which a last value has collapsed
_USUAL_WEEKS = (2, 3)  # before it, in which a series was not that low
_OUTBREAK_WEEKS = (4, 5, 6)  # the same, for one that was already falling: an outbreak may be ending
_UNDER_TREND = 0.75  # share of the trend, under which the values just before it are incomplete too
_LONGEST_TAIL = {"daily": 10, "weekly": 2, "monthly": 2}  # periods
_LASTING = {"daily": 7, "weekly": 2, "monthly": 2}  # so many collapsed values are a real fall


def drop_dips(panel: Panel, context: Context) -> Treated:
    """A value far under all within its reach becomes unknown, or shares with a neighbour that has what it lacks."""
    counts = context.in_cases(panel)
    steep = np.zeros(counts.shape, bool)
    for block in cached_rows(counts[1:]):  # this rules nearly all out
        earlier, later = counts[:-1][block], counts[1:][block]
        steep[:-1][block] |= earlier + _COLLAPSED * MARGIN < _COLLAPSED * later
        steep[1:][block] |= later + _COLLAPSED * MARGIN < _COLLAPSED * earlier
    rows, columns = cells = np.unravel_index(np.flatnonzero(steep & context.may_be_wrong), steep.shape)
    around = both_sides(REACH[panel.calendar.frequency])
    own, lowest = counts[cells], within(counts, cells, around, np.fmin)
    is_between = ~np.isnan(within(counts, cells, [-1], np.fmin) + within(counts, cells, [1], np.fmin))
    is_dip = (RATIO * own + MARGIN < lowest) & is_between
    is_low = (own < _COLLAPSED * lowest) & (lowest >= MARGIN)
    is_odd = is_dip | is_low
    depths = np.log1p(lowest[is_odd]) - np.log1p(own[is_odd].clip(0))
    is_odd[is_odd] = depths > _NOISE_STEPS * _usual_step(counts, columns[is_odd], panel.calendar)
    is_odd[is_odd] = ~_are_scheduled(rows[is_odd], columns[is_odd], panel, context)
    is_dip, is_low = is_dip & is_odd, is_low & is_odd
    if not is_odd.any():
        return panel, []
    values = panel.values.copy()
    values[rows[is_dip], columns[is_dip]] = np.nan
    for side in (-1, 1):
        usual = within(counts, cells, [step for step in around if step != side], np.fmax)
        beside = within(counts, cells, [side], np.fmax)
        holds_it = is_low & (beside > _EXCESS * usual) & (own + beside < 2 * _EXCESS * usual)
        for row, column in zip(rows[holds_it], columns[holds_it], strict=True):
            if context.may_be_wrong[row + side, column]:
                values[[row, row + side], column] = panel.values[[row, row + side], column].mean()
    changed = (values != panel.values) & ~np.isnan(panel.values)
    return panel.with_values(values), finding_in(panel, changed, "dip", key="confirm")


def _are_scheduled(rows: np.ndarray, columns: np.ndarray, panel: Panel, context: Context) -> np.ndarray:
    """For each dip, whether it is on a date that a calendar marks, in a series that dips on many such dates."""
    is_marked = panel.dates.isin(pd.DatetimeIndex(context.scheduled))
    marked_dips = np.bincount(columns[is_marked[rows]], minlength=len(panel.series))
    return is_marked[rows] & (marked_dips[columns] >= max(2, _OFTEN * is_marked.sum()))


def _usual_step(counts: np.ndarray, columns: np.ndarray, calendar: Calendar) -> np.ndarray:
    """For each of the `columns`, the median size of its log change in a week, or in a longer period."""
    logs = np.log1p(counts[:, columns].clip(0))
    steps = np.sort(abs(logs[calendar.per_week :] - logs[: -calendar.per_week]), axis=0)
    middle = (~np.isnan(steps)).sum(axis=0) // 2
    return np.nan_to_num(steps[middle, np.arange(len(columns))]) if len(steps) else np.zeros(len(columns))


def drop_collapses(panel: Panel, context: Context) -> Treated:
    """Last values that fall away faster than an epidemic does become unknown, until the fall has lasted."""
    collapsed = find_collapses(context.in_cases(panel), panel.calendar) & context.may_be_wrong
    return panel.without(collapsed), finding_in(panel, collapsed, "collapse", key="confirm")


def find_collapses(counts: np.ndarray, calendar: Calendar) -> np.ndarray:
    """Mark each series' last value, if it is far under both its trend and the same weekday of earlier weeks.

    The tail then reaches back as far as the values stay well under the trend. A month must be under last year's too.
    """
    week, longest = calendar.per_week, _LONGEST_TAIL[calendar.frequency]
    lags = [week * weeks for weeks in _USUAL_WEEKS] + [calendar.per_year] * (calendar == MONTHLY)
    collapsed = np.zeros(counts.shape, bool)
    columns = np.arange(counts.shape[1])
    lasts = len(counts) - 1 - rows_since_known(counts)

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
