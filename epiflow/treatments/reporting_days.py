"""Feeds that do not report every day. Arrays are (days, regions) of counts, NaN where there is no report."""

import numpy as np

from epiflow.core.arrays import running
from epiflow.core.calendar import DAILY

_WEEK = DAILY.per_week
_WEEKS_TO_A_HABIT = 4
_LONGEST_OUTAGE = 10  # days
_SUM_RATIO = 2.5  # a week's sum is over so many times the days before it; a level that is reported weekly is not
_SIZEABLE = 15  # a usual count at which 0 is no chance


def with_days_off(values: np.ndarray) -> np.ndarray:
    """0 on a weekday that goes without a report week after week: what it had, a later day's report includes."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    days = np.arange(len(values))[:, None]
    off = missing & (days - running(np.maximum, np.where(missing, -_WEEK, days)) < _WEEK)
    run = off.copy()  # the last week of enough such weeks
    for back in range(1, _WEEKS_TO_A_HABIT):
        run &= _shifted(off, _WEEK * back, False)
    habit = np.logical_or.reduce([_shifted(run[::-1], _WEEK * back, False)[::-1] for back in range(_WEEKS_TO_A_HABIT)])
    # Once the feed is overdue, its days off are unknown too.
    overdue = running(np.maximum, np.where(missing & ~habit, days, -1))
    last_report = len(values) - 1 - (~missing)[::-1].argmax(axis=0)
    return np.where(habit & (overdue <= last_report), 0, values)


def spread_weekly_sums(values: np.ndarray, zeros: bool) -> tuple[np.ndarray, np.ndarray]:
    """Where reports have become weekly, each is shared among its days in whole numbers. Also returns those reports.

    The days between them have no report, or with `zeros` a 0. Those after the last are not known yet.
    Where nothing changes, the result is `values` itself.
    """
    quiet = np.isnan(values) | (values == 0) if zeros else np.isnan(values)
    pauses = values > 0
    pauses[: _WEEK - 2] = False
    for back in range(1, _WEEK - 1):
        pauses[back:] &= quiet[:-back]
    regions = np.flatnonzero(pauses.sum(axis=0) > 1)
    days = np.arange(len(values))[:, None]
    reported = running(np.maximum, np.where(quiet[:, regions], -len(values) - _WEEK, days))
    spans = days - _shifted(reported, 1, -2 * _WEEK)
    weekly = pauses[:, regions] & (abs(spans - _WEEK) <= 1)
    spread, sums = values, np.zeros(values.shape, bool)
    follows = weekly & np.take_along_axis(weekly, _shifted(reported, 1, 0).clip(0), axis=0)  # another weekly report
    for column in np.flatnonzero(follows.any(axis=0)):
        region, ends = regions[column], np.flatnonzero(weekly[:, column])
        own = values[:, region]
        starts = ends - spans[ends, column] + 1
        for run in np.split(np.arange(len(ends)), np.flatnonzero(starts[1:] != ends[:-1] + 1) + 1):
            if len(run) < 2 or (own[ends[run]].mean() < _WEEK and len(run) < _WEEKS_TO_A_HABIT):
                continue
            before = own[max(starts[run[0]] - _WEEK, 0) : starts[run[0]]]
            before = before[before > 0]
            if len(before) > 2 and own[ends[run[0]]] < _SUM_RATIO * np.median(before):  # a level
                continue
            spread = values.copy() if spread is values else spread
            for start, end in zip(starts[run], ends[run], strict=True):
                spread[start : end + 1, region] = np.diff(np.linspace(0, own[end], end - start + 2).round())
            sums[ends[run], region] = True
            if quiet[end + 1 :, region].all() and len(own) - end <= _WEEK + 1:
                spread[end + 1 :, region] = np.nan
    return spread, sums


def spread_backlogs(values: np.ndarray) -> np.ndarray:
    """After days of nothing where much is usual, a lump is shared among them in their weekdays' proportions."""
    quiet = (values == 0) | np.isnan(values)
    lumps = _shifted(quiet, 1, False) & (values >= 2 * _SIZEABLE)
    spread = values.copy() if lumps.any() else values
    for end, region in zip(*np.unravel_index(np.flatnonzero(lumps), lumps.shape), strict=True):
        start = end - int(np.argmin([*quiet[max(end - _LONGEST_OUTAGE - 1, 0) : end, region][::-1], False]))
        if start < 3 * _WEEK or end - start > _LONGEST_OUTAGE:
            continue
        weeks = np.nan_to_num(values[start - 3 * _WEEK : start, region]).reshape(3, _WEEK)
        usual = np.resize(np.median(weeks, axis=0) * (weeks[-1] > 0), end - start + 1)  # twice is a new habit
        usual *= weeks[-1].sum() / max(np.median(weeks, axis=0).sum(), 1)
        if usual[-1] > 0 and usual[:-1].sum() >= _SIZEABLE and values[end, region] > usual[-1] + usual[:-1].sum() / 2:
            spread[start : end + 1, region] = np.round(values[end, region] * usual / usual.sum())
    return spread


def _shifted(values: np.ndarray, days: int, first: object) -> np.ndarray:
    """The values lagged by `days`, with `first` in the rows before."""
    shifted = np.full_like(values, first)
    shifted[days:] = values[: max(len(values) - days, 0)]
    return shifted
