"""A signal's published values to new events in each of the project's periods. Tables are dates by regions."""

from collections.abc import Callable, Sequence
from datetime import date, timedelta

import numpy as np
import pandas as pd
import scipy

from epiflow.core.calendar import DAILY, MONTHLY, Calendar
from epiflow.core.snapshot import Note
from epiflow.errors import listing, plural
from epiflow.project import Project
from epiflow.project.signals import Signal
from epiflow.treatments.cleaning import fill_gaps, find_spikes, has_successor, unit_of
from epiflow.treatments.late_reports import COMPLETE_TO_LEARN, learn_completeness, nowcast
from epiflow.treatments.reporting_days import spread_weekly_sums, with_days_off
from epiflow.treatments.running_totals import continued

_MOST_DAYS_LACKING = 3  # of a period that is still mostly reports
_DAYS_OF_CONTEXT = 120  # enough to show on which days a feed reports
_NEARBY_DAYS, _DAILY_SHARE = 15, 0.9  # a feed is daily where so much of such a window has cases


def per_period(
    published: pd.DataFrame,
    native: Calendar,
    project: Project,
    day: date,
    mend: bool = False,
    of: str | None = None,
    days_summed: int = 1,
    tell: Callable[[Note], object] = lambda _: None,
    day_tails: Sequence[pd.DataFrame] = (),
) -> pd.DataFrame:
    """New events in each of the project's periods that has ended by `day`, NaN where that is not known.

    `published` is in the `native` calendar of the signal `of`, by default the target's, and each of its values is the
    sum of `days_summed` days. A period that lacks a day is not known; with `mend`, up to three are estimated.
    `day_tails` are the last days of earlier releases, by which the last days are first corrected for late reports.
    """
    signal, calendar = project.signals[of or project.source], project.calendar
    end = pd.Timestamp(calendar.last_ended(day))
    if published.empty or published.index[0] > end:
        return published.iloc[:0, :0]
    # A week's sum that is published after the last period's end also holds some of that period's days.
    table = increments(published, native, signal.cumulative, pd.Timestamp(day), project.treats("restarts"))
    if days_summed == 1 and is_daily_count(table, native, signal):
        table = _by_reporting_days(table, project, tell)
    table = (_completed(table, day_tails) if day_tails else table).loc[:end]
    if days_summed > 1 and calendar != MONTHLY:
        table = table.interpolate(limit=_MOST_DAYS_LACKING, limit_area="inside") if mend else table
        table = table.reindex(calendar.ending(end, len(table) // calendar.days + 1))
    elif native.days < calendar.days:
        table = _added_up(table / days_summed, project, signal.averaged, mend)
    known = ~np.isnan(table.to_numpy())
    if known[:1].any() and known.any(axis=0).all():  # as is usual, and pandas is slow to find
        return table
    table = table.dropna(axis="columns", how="all")
    return table.loc[table.first_valid_index() :]


def days_so_far(
    published: pd.DataFrame, project: Project, day: date, day_tails: Sequence[pd.DataFrame]
) -> pd.DataFrame:
    """What each day up to `day` adds to the target's unfinished week or month. `published` is daily."""
    signal, end = project.signal, pd.Timestamp(day)
    recent = published.loc[:end].tail(_DAYS_OF_CONTEXT)
    table = increments(recent, DAILY, signal.cumulative, end, project.treats("restarts"))
    table = _by_reporting_days(table, project, lambda _: None) if is_daily_count(table, DAILY, signal) else table
    table = _completed(table, day_tails, COMPLETE_TO_LEARN)
    for region in project.reject.keys() & set(table):
        table[region] = table[region].mask(table.index.isin(pd.to_datetime(project.reject[region])))
    start = project.calendar.last_ended(day)
    length = (project.calendar.shift(start, 1) - start).days
    return table.reindex(DAILY.between(start + timedelta(1), day)) / (length if signal.averaged else 1)


def _completed(days: pd.DataFrame, tails: Sequence[pd.DataFrame], least: float = 0) -> pd.DataFrame:
    """Corrected for late reports, and NaN where less than the share `least` has been reported."""
    unit, values = unit_of(days.to_numpy()), days.to_numpy()
    if days.last_valid_index() is None or not (completeness := learn_completeness(tails, days, DAILY, unit)):
        return days.copy()
    estimate = nowcast(values.clip(0), completeness, DAILY, unit, may_collapse=False)
    return days.where(estimate.share == 1, estimate.values).mask(estimate.share < least)


def increments(
    published: pd.DataFrame, native: Calendar, cumulative: bool, end: pd.Timestamp, may_restart: bool = True
) -> pd.DataFrame:
    """A row for every date up to `end`. A running total becomes its rises, spread evenly over any gap."""
    table = published.reindex(native.between(published.index[0], end))
    if not cumulative:
        return table
    return (continued(table) if may_restart else table).interpolate(limit_area="inside").diff()


def is_daily_count(table: pd.DataFrame, native: Calendar, signal: Signal) -> bool:
    return native.is_daily and not signal.averaged and unit_of(table.to_numpy()) == 1


def _by_reporting_days(table: pd.DataFrame, project: Project, tell: Callable[[Note], object]) -> pd.DataFrame:
    days = table.to_numpy()
    if project.treats("weekly-reports"):
        days, sums = spread_weekly_sums(days, zeros=project.calendar.is_daily)
        if sums.any():
            advice = ' Set frequency = "weekly" for sounder intervals.' if project.calendar.is_daily else ""
            since, regions = table.index[sums.any(axis=1)][0].date(), listing(table.columns[sums.any(axis=0)])
            shared = f"{plural(int(sums.sum()), 'sum')} shared among their days"
            tell(Note(f"Reporting has become weekly in {regions}, first on {since}: {shared}.{advice}"))
    days = with_days_off(days) if project.treats("days-off") else days
    return pd.DataFrame(days, table.index, table.columns, copy=False)  # a copy would lie by columns, and slow each step


def _added_up(table: pd.DataFrame, project: Project, averaged: bool, mend: bool) -> pd.DataFrame:
    edges = project.calendar.between(project.calendar.last_ended(table.index[0] - timedelta(1)), table.index[-1])
    offsets = (edges - edges[0]).days.to_numpy()
    days = np.pad(table.to_numpy(), ((offsets[-1] - len(table), 0), (0, 0)), constant_values=np.nan)
    lacking = np.add.reduceat(np.isnan(days), offsets[:-1], dtype=int)
    if mend:
        days = fill_gaps(_without_dumps(days) if project.treats("spikes") else days, DAILY)
    sums = np.where(lacking > _MOST_DAYS_LACKING, np.nan, np.add.reduceat(days, offsets[:-1]))
    return pd.DataFrame(sums / np.diff(offsets)[:, None] if averaged else sums, edges[1:], table.columns)


def _without_dumps(days: np.ndarray) -> np.ndarray:
    """NaN for a day's spike that its week's sum would hide, unless a negative correction nearby takes it back.

    Where reports are not daily, a lump is likelier to be the recent days' own.
    """
    daily = scipy.ndimage.uniform_filter1d((days > 0).astype(float), _NEARBY_DAYS, axis=0) > _DAILY_SHARE
    corrected = scipy.ndimage.maximum_filter1d(days < 0, _NEARBY_DAYS, axis=0)
    spikes = find_spikes(days, DAILY, glaring=True) & daily & ~corrected & has_successor(days, DAILY)
    return np.where(spikes, np.nan, days)
