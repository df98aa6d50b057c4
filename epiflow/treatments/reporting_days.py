"""Feeds that do not report every day. Arrays are (days, regions) of counts, NaN where there is no report."""

import numpy as np

from epiflow.core.arrays import running
from epiflow.core.calendar import DAILY
from epiflow.core.panel import Panel
from epiflow.core.target import Target
from epiflow.treatments.context import Treated, finding_in

_WEEK = DAILY.per_week
_WEEKS_TO_A_HABIT = 4
_SUM_RATIO = 2.5  # a week's sum is over so many times the days before it; a level that is reported weekly is not


def treat_reporting_days(days: Panel, target: Target) -> Treated:
    """Share weekly reports among their days, and put 0 on the days off."""
    values, findings = days.values, []
    if target.treats("weekly-reports"):
        values, sums = spread_weekly_sums(values, zeros=target.calendar.is_daily)
        findings = finding_in(days, sums, "weekly-reports", key="frequency", is_daily=target.calendar.is_daily)
    if target.treats("days-off"):
        values = with_days_off(values)
    return days.with_values(values), findings


def with_days_off(values: np.ndarray) -> np.ndarray:
    """Put 0 on a weekday that goes without a report week after week: a later day's report includes it."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    days = np.arange(len(values))[:, None]
    off = missing & (days - running(np.maximum, np.where(missing, -_WEEK, days)) < _WEEK)
    run = off.copy()  # the last week of enough such weeks
    for back in range(1, _WEEKS_TO_A_HABIT):
        run &= lagged(off, _WEEK * back, False)
    habit = np.logical_or.reduce([lagged(run[::-1], _WEEK * back, False)[::-1] for back in range(_WEEKS_TO_A_HABIT)])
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
    regions = np.flatnonzero((quiet[1:] & quiet[:-1]).any(axis=0))  # this rules nearly all out
    quiet_there = quiet[:, regions]
    pauses = values[:, regions] > 0
    for back in range(1, _WEEK - 1):
        pauses &= lagged(quiet_there, back, False)
    has_pauses = pauses.sum(axis=0) > 1
    regions, pauses = regions[has_pauses], pauses[:, has_pauses]
    days = np.arange(len(values))[:, None]
    reported = running(np.maximum, np.where(quiet[:, regions], -len(values) - _WEEK, days))
    spans = days - lagged(reported, 1, -2 * _WEEK)
    weekly = pauses & (abs(spans - _WEEK) <= 1)
    spread, sums = values, np.zeros(values.shape, bool)
    follows = weekly & np.take_along_axis(weekly, lagged(reported, 1, 0).clip(0), axis=0)  # another weekly report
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


def lagged(values: np.ndarray, days: int, first: object) -> np.ndarray:
    """The values lagged by `days`, with `first` in the rows before."""
    shifted = np.full_like(values, first)
    shifted[days:] = values[: max(len(values) - days, 0)]
    return shifted
