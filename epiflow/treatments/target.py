"""The target's periods as they are scored, and as a model sees them."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiflow.core.arrays import running
from epiflow.core.snapshot import Note, Snapshot
from epiflow.core.totals import lacking_totals, total_of, with_totals
from epiflow.errors import listing, plural
from epiflow.project import Project
from epiflow.treatments.cleaning import fill_gaps, find_plateaus, find_spikes, has_successor, unit_of
from epiflow.treatments.late_reports import (
    COMPLETE_TO_LEARN,
    Completeness,
    completeness_by_cell,
    learn_completeness,
    nowcast,
)
from epiflow.treatments.named_dates import confirmed_cells, rejected_cells
from epiflow.treatments.periodic import is_daily_count
from epiflow.treatments.reporting_days import spread_backlogs

_USUAL_WAIT_DAYS = 3  # beyond `lag_days`: a weekend and a day
_COMPLETE_TO_SCORE = 0.9  # the share of a value that must be reported, for it to be a truth
_MOSTLY = 0.9  # a total counts as reported when so much of it is


class Treated(NamedTuple):
    """A snapshot, a sentence on each treatment, and the completeness that it assumed.

    `doubts` are the region, date and value of each jump that no later value has yet shown to be real or an error.
    """

    snapshot: Snapshot
    notes: list[Note]
    completeness: Completeness | None
    doubts: list[tuple[str, date, float]]


def truth_of(table: pd.DataFrame, project: Project, tails: Sequence[pd.DataFrame] = ()) -> pd.DataFrame:
    """What to score against: the published values but for the incomplete last ones, and their total."""
    if table.empty:
        return table
    calendar, unit = project.calendar, unit_of(table.to_numpy())
    completeness = learn_completeness(tails, table, calendar, unit) if project.treats("late-reports") else None
    confirmed, rejected = confirmed_cells(table, project), rejected_cells(table, project)
    estimate = nowcast(table.to_numpy().clip(0), completeness, calendar, unit, project.treats("collapses") & ~confirmed)
    complete = table.mask((estimate.share < _COMPLETE_TO_SCORE) | estimate.collapsed | rejected)
    return with_totals(complete, project.hierarchy, project.signal.averaged)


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
    calendar, regions, reported = project.calendar, table.columns.tolist(), table.to_numpy()
    published = reported
    if is_daily_count(table, calendar, project.signal):
        reported = spread_backlogs(reported) if project.treats("backlogs") else reported
    elif mended is not None:
        reported = np.where(np.isnan(reported), np.nan, mended.reindex_like(table))
    confirmed, rejected = confirmed_cells(table, project), rejected_cells(table, project)
    reported = _where(confirmed | rejected, published, reported)
    unit, missing = unit_of(reported), np.isnan(reported)
    backlog = "shared with a backlog that followed" if calendar.is_daily else "rid of one day's spike"
    nowhere = np.zeros(table.shape, bool)
    negative = reported < 0 if project.treats("negatives") else nowhere
    may_spike, may_collapse = (~confirmed if project.treats(name) else nowhere for name in ("spikes", "collapses"))
    jumps = find_spikes(_where(rejected, np.nan, reported), calendar) & may_spike
    completeness = learn_completeness(tails, table, calendar, unit) if project.treats("late-reports") else None
    # An incomplete value cannot show that the one before it was an error.
    incomplete = completeness_by_cell(reported, completeness)[0] < COMPLETE_TO_LEARN if completeness else nowhere
    complete = _where(incomplete, np.nan, reported)
    plateaus = find_plateaus(complete if unit == 1 else complete / unit, calendar) & may_spike
    spikes, jumpy = plateaus, jumps.any(axis=0)
    spikes[:, jumpy] |= jumps[:, jumpy] & has_successor(complete[:, jumpy], calendar)
    doubtful = nowhere if trust_latest else jumps & ~spikes
    usable = _where(negative | spikes | doubtful | rejected, np.nan, _where(reported < 0, 0, reported))
    estimate = nowcast(usable, completeness, calendar, unit, may_collapse)
    stand_ins = reported if mended is None else mended.reindex_like(table).to_numpy()
    partial = missing & (stand_ins >= 0)
    unknown = np.isnan(estimate.values)
    values = fill_gaps(_where(partial, stand_ins, estimate.values), calendar) if unknown.any() else estimate.values
    observed = partial | ~(unknown | (estimate.share < COMPLETE_TO_LEARN))

    started, ahead = running(np.logical_or, ~missing), running(np.logical_or, ~missing[::-1])[::-1].copy()
    overdue = (~ahead).sum(axis=0) * calendar.days > project.signal.lag_days + _USUAL_WAIT_DAYS
    ends = table.index[ahead.sum(axis=0).min() - 1]
    stale = f"taken from the trend, as the data is stale (some since {ends:%Y-%m-%d})"
    learnt = f"corrected for late reports, as seen in {plural(completeness.releases if completeness else 0, 'release')}"
    notes = [
        Note(f"{plural(int(cells.sum()), what)} {treatment}, in {listing(table.columns[cells.any(axis=0)])}.", routine)
        for cells, what, treatment, routine in [
            (missing & started & ahead & ~partial, "missing value", "interpolated", False),
            (partial, calendar.noun, "short of some days, which are estimated", False),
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
    rows, columns = np.unravel_index(np.flatnonzero(doubtful), doubtful.shape)
    doubts = [
        (regions[column], table.index[row].date(), reported[row, column])
        for row, column in zip(rows, columns, strict=True)
    ]
    totals = lacking_totals(table.columns, project.hierarchy)
    if project.total in totals and not started[0].all():
        notes.append(Note(f"The total lacks {listing(table.columns[~started[0]])} before their first report."))
    sums = [_total(values, observed, started, parts, project) for parts in totals.values()]
    values, observed = (np.column_stack(each) for each in zip((values, observed), *sums, strict=True))

    names, strata = (*regions, *totals), tuple(project.signal.strata)
    facts = project.horizon, calendar.days, project.total, unit
    whole = Snapshot(origin, table.index, names, values, observed, *facts, strata=strata)
    return Treated(
        whole.select([name for name in names if not project.skips(name)] if project.skip else names),
        notes,
        completeness,
        doubts,
    )


def _where(cells: np.ndarray, others: ArrayLike, values: np.ndarray) -> np.ndarray:
    """As `np.where`, but with no copy of a large table if no cell is chosen, as is usual."""
    return np.where(cells, others, values) if cells.any() else values


def _total(
    values: np.ndarray, observed: np.ndarray, started: np.ndarray, parts: np.ndarray, project: Project
) -> tuple[np.ndarray, ...]:
    """A total's values, and whether each counts as observed."""
    if len(parts) < values.shape[1]:
        values, observed, started = (each[:, parts] for each in (values, observed, started))
    mostly = total_of(values, counted=observed) >= _MOSTLY * total_of(values, counted=started)
    return total_of(values, project.signal.averaged, started), mostly & observed.any(axis=1)
