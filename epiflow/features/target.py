"""Published values to the target: as it is scored, and as a model sees it."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from epiflow.errors import listing, plural
from epiflow.features.cleaning import fill_gaps, find_spikes, has_successor
from epiflow.features.nowcast import Completeness, learn_completeness, nowcast
from epiflow.features.reporting_days import spread_backlogs, with_days_off
from epiflow.features.running_totals import continued
from epiflow.features.snapshot import Note, Snapshot
from epiflow.features.totals import total_of, with_total
from epiflow.periods import DAILY, Calendar
from epiflow.project import Project
from epiflow.project.signals import Signal

_USUAL_WAIT_DAYS = 3  # beyond `lag_days`: a weekend and a day
_MOST_DAYS_LACKING = 3  # of a week that is still mostly reports
_COMPLETE_TO_SCORE = 0.9
_COMPLETE_TO_LEARN = 0.75  # once it is corrected
_MOSTLY = 0.9  # a total counts as reported when so much of it is


class Treated(NamedTuple):
    """A snapshot, a sentence on each treatment, and the completeness that it assumed.

    `doubts` are the region, date and value of each jump that no later value has yet shown to be real or an error.
    """

    snapshot: Snapshot
    notes: list[Note]
    completeness: Completeness | None
    doubts: list[tuple[str, date, float]]


def per_period(
    published: pd.DataFrame, native: Calendar, project: Project, day: date, mend: bool = False, of: str | None = None
) -> pd.DataFrame:
    """New events in each of the project's periods that has ended by `day`, NaN where that is not known.

    `published` is dates by regions, in the `native` calendar of the signal `of`, by default the target's. A week that
    lacks a day is not known; with `mend`, up to three of its days are estimated.
    """
    signal, calendar = project.signals[of or project.source], project.calendar
    end = pd.Timestamp(calendar.last_ended(day))
    if published.empty or published.index[0] > end:
        return published.iloc[:0, :0]
    table = increments(published, native, signal.cumulative, end, project.treats("restarts"))
    if project.treats("days-off") and _is_daily_count(table, native, signal):
        table = pd.DataFrame(with_days_off(table.to_numpy()), table.index, table.columns)
    if native.days < calendar.days:
        days = np.pad(table.to_numpy(), ((-len(table) % calendar.days, 0), (0, 0)), constant_values=np.nan)
        by_period = (-1, calendar.days, table.shape[1])
        lacking = np.isnan(days).reshape(by_period).sum(axis=1)
        sums = (
            (fill_gaps(_without_dumps(days) if project.treats("spikes") else days, DAILY) if mend else days)
            .reshape(by_period)
            .sum(axis=1)
        )
        values = np.where(lacking > _MOST_DAYS_LACKING, np.nan, sums) / (calendar.days if signal.averaged else 1)
        table = pd.DataFrame(values, calendar.ending(end, len(values)), table.columns)
    table = table.dropna(axis="columns", how="all")
    return table.loc[table.first_valid_index() :]


def increments(
    published: pd.DataFrame, native: Calendar, cumulative: bool, end: pd.Timestamp, may_restart: bool = True
) -> pd.DataFrame:
    """A row for every date up to `end`. A running total becomes its rises, spread evenly over any gap."""
    table = published.reindex(native.between(published.index[0], end))
    if not cumulative:
        return table
    return (continued(table) if may_restart else table).interpolate(limit_area="inside").diff()


def _is_daily_count(table: pd.DataFrame, native: Calendar, signal: Signal) -> bool:
    return native.is_daily and not signal.averaged and unit_of(table.to_numpy()) == 1


def _without_dumps(days: np.ndarray) -> np.ndarray:
    """NaN for a day's spike that its week's sum would hide, unless a negative correction nearby takes it back.

    Where reports are not daily, a lump is likelier to be the recent days' own.
    """
    daily = uniform_filter1d((days > 0).astype(float), 15, axis=0) > 0.9
    corrected = maximum_filter1d(days < 0, 15, axis=0)
    return np.where(
        find_spikes(days, DAILY, glaring=True) & daily & ~corrected & has_successor(days, DAILY), np.nan, days
    )


def truth_of(table: pd.DataFrame, project: Project, tails: Sequence[pd.DataFrame] = ()) -> pd.DataFrame:
    """What to score against: the published values but for the incomplete last ones, and their total."""
    if table.empty:
        return table
    calendar, unit = project.calendar, unit_of(table.to_numpy())
    completeness = learn_completeness(tails, table, calendar, unit) if project.treats("late-reports") else None
    confirmed, rejected = (_named_cells(table, project, dates) for dates in (project.confirm, project.reject))
    estimate = nowcast(table.to_numpy().clip(0), completeness, calendar, unit, project.treats("collapses") & ~confirmed)
    complete = table.mask((estimate.share < _COMPLETE_TO_SCORE) | estimate.collapsed | rejected)
    return with_total(complete, project.total, project.signal.averaged)


def take_snapshot(
    table: pd.DataFrame,
    project: Project,
    origin: date,
    tails: Sequence[pd.DataFrame] = (),
    mended: pd.DataFrame | None = None,
    trust_latest: bool = False,
) -> Treated:
    """The snapshot of a `per_period` table. A jump in a region's latest value is replaced, unless `trust_latest`.

    `tails` are the last rows of the releases that had appeared by the origin. `mended` has estimates for the
    weeks that lack some days. Such a week is mostly reports, and counts as observed.
    """
    calendar, regions, reported = project.calendar, list(table.columns), table.to_numpy()
    published = reported
    if _is_daily_count(table, calendar, project.signal):
        reported = spread_backlogs(reported) if project.treats("backlogs") else reported
    elif mended is not None:
        reported = np.where(np.isnan(reported), np.nan, mended.reindex_like(table))
    confirmed, rejected = (_named_cells(table, project, dates) for dates in (project.confirm, project.reject))
    reported = np.where(confirmed | rejected, published, reported)
    unit, missing = unit_of(reported), np.isnan(reported)
    backlog = "shared with a backlog that followed" if calendar.is_daily else "rid of one day's spike"
    negative = (reported < 0) & project.treats("negatives")
    jumps = find_spikes(np.where(rejected, np.nan, reported), calendar) & ~confirmed & project.treats("spikes")
    spikes = jumps & has_successor(reported, calendar)
    doubtful = jumps & ~spikes & (not trust_latest)
    completeness = learn_completeness(tails, table, calendar, unit) if project.treats("late-reports") else None
    usable = np.where(negative | spikes | doubtful | rejected, np.nan, reported.clip(0))
    estimate = nowcast(usable, completeness, calendar, unit, project.treats("collapses") & ~confirmed)
    stand_ins = reported if mended is None else mended.reindex_like(table).to_numpy()
    partial = missing & (stand_ins >= 0)
    values = fill_gaps(np.where(partial, stand_ins, estimate.values), calendar)
    observed = partial | ~(np.isnan(estimate.values) | (estimate.share < _COMPLETE_TO_LEARN))

    started, ahead = np.maximum.accumulate(~missing, axis=0), np.maximum.accumulate(~missing[::-1], axis=0)[::-1]
    overdue = (~ahead).sum(axis=0) * calendar.days > project.signal.lag_days + _USUAL_WAIT_DAYS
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
            (rejected & ~missing, "value", "rejected in the project file, and interpolated", True),
            (estimate.share != 1, "recent value", learnt, True),
            (estimate.collapsed, "recent value", "collapsed as if incomplete, and replaced by the trend", False),
            (~ahead & ~partial & ~overdue, "value", "not yet published, and taken from the trend", True),
            (~ahead & ~partial & overdue, "value", stale, False),
        ]
        if cells.any()
    ]
    doubts = [
        (regions[column], table.index[row].date(), reported[row, column]) for row, column in np.argwhere(doubtful)
    ]
    if project.total is not None and project.total not in regions:
        if not started[0].all():
            notes.append(Note(f"The total lacks {listing(table.columns[~started[0]])} before their first report."))
        mostly = total_of(values, counted=observed) >= _MOSTLY * total_of(values, counted=started)
        mostly &= observed.any(axis=1)
        values = np.column_stack([values, total_of(values, project.signal.averaged, started)])
        observed, regions = np.column_stack([observed, mostly]), [*regions, project.total]

    whole = Snapshot(
        origin, table.index, tuple(regions), values, observed, project.horizon, calendar.days, project.total, unit
    )
    return Treated(whole.select([name for name in regions if name not in project.skip]), notes, completeness, doubts)


def _named_cells(table: pd.DataFrame, project: Project, dates: Mapping[str, Sequence[date]]) -> np.ndarray:
    """The periods that hold the `dates` of each region."""
    cells = np.zeros(table.shape, bool)
    for region in dates.keys() & set(table):
        ends = [project.calendar.after(day - timedelta(1), 1)[0] for day in dates[region]]
        cells[:, table.columns.get_loc(region)] = table.index.isin(ends)
    return cells


def unit_of(reported: np.ndarray) -> float:
    """1 for counts, of which suppressed ones are halves. A rate is treated like a count whose typical value is 300."""
    positive = reported[reported > 0]
    return 1.0 if not len(positive) or (positive % 0.5 == 0).mean() > 0.5 else float(np.median(positive)) / 300
