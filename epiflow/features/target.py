"""Published values to the target: as it is scored, and as a model sees it."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from epiflow.errors import listing, plural
from epiflow.features.cleaning import fill_gaps, find_spikes
from epiflow.features.nowcast import learn_completeness, nowcast
from epiflow.features.reporting_days import spread_backlogs, with_days_off
from epiflow.features.snapshot import Note, Snapshot
from epiflow.project import Project
from epiflow.signals import Signal

_USUAL_WAIT_DAYS = 3  # beyond `lag_days`: a weekend and a day
_COMPLETE_TO_SCORE = 0.9
_COMPLETE_TO_LEARN = 0.75  # once it is corrected
_MOSTLY = 0.9  # a total counts as reported when so much of it is


def per_period(
    published: pd.DataFrame, native: int, project: Project, day: date, mend: bool = False, signal: Signal | None = None
) -> pd.DataFrame:
    """New events in each of the project's periods that has ended by `day`, NaN where that is not known.

    `published` has a row per date, `native` days apart but for gaps, and a column per region. A week that
    lacks a day is not known; with `mend`, up to three of its days are estimated. `signal` is by default the target's.
    """
    signal, calendar = signal or project.signal, project.calendar
    end = pd.Timestamp(calendar.last_ended(day))
    if published.empty or published.index[0] > end:
        return published.iloc[:0, :0]
    table = increments(published, native, signal.cumulative, end)
    if _is_daily_count(table, native, signal):
        table = pd.DataFrame(with_days_off(table.to_numpy()), table.index, table.columns)
    if native < calendar.days:
        days = np.pad(table.to_numpy(), ((-len(table) % 7, 0), (0, 0)), constant_values=np.nan)
        lacking = np.isnan(days).reshape(-1, 7, table.shape[1]).sum(axis=1)
        sums = (fill_gaps(_without_dumps(days), 1) if mend else days).reshape(-1, 7, table.shape[1]).sum(axis=1)
        weeks = np.where(lacking > 3, np.nan, sums) / (7 if signal.aggregate == "mean" else 1)
        table = pd.DataFrame(weeks, pd.date_range(end=end, periods=len(weeks), freq="7D", unit="s"), table.columns)
    table = table.dropna(axis="columns", how="all")
    return table.loc[table.first_valid_index() :]


def increments(published: pd.DataFrame, native: int, cumulative: bool, end: pd.Timestamp) -> pd.DataFrame:
    """A row for every date up to `end`. A running total becomes its rises, spread evenly over any gap."""
    table = published.reindex(pd.date_range(published.index[0], end, freq=f"{native}D", unit="s"))
    return table.interpolate(limit_area="inside").diff() if cumulative else table


def _is_daily_count(table: pd.DataFrame, native: int, signal: Signal) -> bool:
    return native == 1 and signal.aggregate != "mean" and unit_of(table.to_numpy()) == 1


def _without_dumps(days: np.ndarray) -> np.ndarray:
    """NaN for a day's spike that its week's sum would hide, unless a negative correction nearby takes it back.

    Where reports are not daily, a lump is likelier to be the recent days' own.
    """
    daily = uniform_filter1d((days > 0).astype(float), 15, axis=0) > 0.9
    corrected = maximum_filter1d(days < 0, 15, axis=0)
    return np.where(find_spikes(days, 1, glaring=True) & daily & ~corrected, np.nan, days)


def truth_of(table: pd.DataFrame, project: Project, tails: Sequence[pd.DataFrame] = ()) -> pd.DataFrame:
    """What to score against: the published values but for the incomplete last ones, and their total."""
    if table.empty:
        return table
    period, unit = project.calendar.days, unit_of(table.to_numpy())
    estimate = nowcast(table.to_numpy().clip(0), learn_completeness(tails, table, period, unit), period, unit)
    return with_total(table.mask((estimate.share < _COMPLETE_TO_SCORE) | estimate.collapsed), project)


def with_total(table: pd.DataFrame, project: Project) -> pd.DataFrame:
    """A total is unknown on a date that one of its regions has missed."""
    if project.total is None or project.total in table:
        return table
    started = table.notna().cummax()
    total = table.where(started, 0).sum(axis=1, skipna=False) / _divisor(started.to_numpy(), project)
    return pd.concat([table, total.rename(project.total)], axis=1)


def take_snapshot(
    table: pd.DataFrame,
    project: Project,
    origin: date,
    tails: Sequence[pd.DataFrame] = (),
    mended: pd.DataFrame | None = None,
) -> tuple[Snapshot, list[Note]]:
    """The snapshot of a `per_period` table, and a sentence on each treatment that it needed.

    `tails` are the last rows of the releases that had appeared by the origin. `mended` has estimates for the
    weeks that lack some days. Such a week is mostly reports, and counts as observed.
    """
    period, regions, reported = project.calendar.days, list(table.columns), table.to_numpy()
    published = reported
    if _is_daily_count(table, period, project.signal):
        reported = spread_backlogs(reported)
    elif mended is not None:
        reported = np.where(np.isnan(reported), np.nan, mended.reindex_like(table))
    unit, missing = unit_of(reported), np.isnan(reported)
    backlog = "shared with a backlog that followed" if period == 1 else "rid of one day's spike"
    negative, spikes = reported < 0, find_spikes(reported, period)
    completeness = learn_completeness(tails, table, period, unit)
    estimate = nowcast(np.where(negative | spikes, np.nan, reported), completeness, period, unit)
    stand_ins = reported if mended is None else mended.reindex_like(table).to_numpy()
    partial = missing & (stand_ins >= 0)
    values = fill_gaps(np.where(partial, stand_ins, estimate.values), period)
    observed = partial | ~(np.isnan(estimate.values) | (estimate.share < _COMPLETE_TO_LEARN))

    started, ahead = np.maximum.accumulate(~missing, axis=0), np.maximum.accumulate(~missing[::-1], axis=0)[::-1]
    overdue = (~ahead).sum(axis=0) * period > project.signal.lag_days + _USUAL_WAIT_DAYS
    ends = table.index[ahead.sum(axis=0).min() - 1]
    stale = f"taken from the trend, as the data is stale (some since {ends:%Y-%m-%d})"
    learnt = f"corrected for late reports, as seen in {plural(completeness.releases if completeness else 0, 'release')}"
    notes = [
        Note(f"{plural(int(cells.sum()), what)} {treatment}, in {listing(table.columns[cells.any(axis=0)])}.", routine)
        for cells, what, treatment, routine in [
            (missing & started & ahead & ~partial, "missing value", "interpolated", False),
            (partial, "week", "short of some days, which are estimated", False),
            (negative, "negative value", "interpolated", False),
            (~missing & (reported != published), "value", backlog, False),
            (spikes, "spike", "interpolated", False),
            (estimate.share != 1, "recent value", learnt, True),
            (estimate.collapsed, "recent value", "collapsed as if incomplete, and replaced by the trend", False),
            (~ahead & ~partial & ~overdue, "value", "not yet published, and taken from the trend", True),
            (~ahead & ~partial & overdue, "value", stale, False),
        ]
        if cells.any()
    ]
    if project.total is not None and project.total not in regions:
        if not started[0].all():
            notes.append(Note(f"The total lacks {listing(table.columns[~started[0]])} before their first report."))
        total = (values * started).sum(axis=1)
        mostly = ((values * observed).sum(axis=1) >= _MOSTLY * total) & observed.any(axis=1)
        values = np.column_stack([values, total / _divisor(started, project)])
        observed, regions = np.column_stack([observed, mostly]), [*regions, project.total]

    whole = Snapshot(
        origin, table.index, tuple(regions), values, observed, project.horizon, period, project.total, unit
    )
    return whole.select([region for region in regions if region not in project.skip]), notes


def unit_of(reported: np.ndarray) -> float:
    """1 for counts, of which suppressed ones are halves. A rate is treated like a count whose typical value is 300."""
    positive = reported[reported > 0]
    return 1.0 if not len(positive) or (positive % 0.5 == 0).mean() > 0.5 else float(np.median(positive)) / 300


def _divisor(started: np.ndarray, project: Project) -> np.ndarray | int:
    """The total of values that are averaged, such as rates, is their mean."""
    return started.sum(axis=1) if project.signal.aggregate == "mean" else 1
