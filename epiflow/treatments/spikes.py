"""Values far above all those around them. Arrays are (dates, series) in cases, with NaN where a value is missing."""

import numpy as np

from epiflow.core.arrays import cached_rows
from epiflow.core.calendar import DAILY, Calendar
from epiflow.core.finding import Finding
from epiflow.core.panel import Panel
from epiflow.treatments.context import Context, Treated, finding_in
from epiflow.treatments.late_reports import COMPLETE_TO_LEARN, completeness_by_cell
from epiflow.treatments.neighbours import MARGIN, RATIO, REACH, both_sides, within

_DAY_RATIO, _WEEKDAY_RATIO = 1.75, 3  # are enough for a day, against the days around it and against its own weekday
_DAY_DEVIATIONS = 5  # of Poisson noise, beyond those
_RAISED, _RAISED_DEVIATIONS = 2, 3  # a neighbour that shares in the rise: times the level before, and beyond noise
_RAISED_LAST = 3  # the same, where no later value shows whether the series just grows
_SEASON_SLACK = 2  # weeks by which a yearly peak may move
_ABSURD, _LEAST_ABSURD = 100, 10_000  # times the level around a run of wrong values; and the cases in each
_LONGEST_RUN_WEEKS = 6
_WEEKEND_DAYS = 2
_SAME_WEEKDAY = (-14, -7, 7, 14)  # days from a value


def drop_spikes(panel: Panel, context: Context) -> Treated:
    """A spike becomes unknown. So does a jump, until a later value shows it to be real or an error."""
    counts = context.in_cases(panel)
    jumps = find_spikes(counts, panel.calendar, glaring=context.is_summed_later) & context.may_be_wrong
    if context.is_summed_later and jumps.any():  # where reports are not daily, a lump is the recent days' own
        jumps[jumps] = within(counts, np.nonzero(jumps), both_sides(DAILY.per_week), np.fmin) > 0
    if context.completeness:  # an incomplete value cannot show that the one before it was an error
        share, *_ = completeness_by_cell(panel, context.completeness, context.final)
        counts = np.where(share < COMPLETE_TO_LEARN, np.nan, counts)
    spikes = _absurd_runs(counts, panel.calendar) & context.may_be_wrong
    jumping = jumps.any(axis=0)
    spikes[:, jumping] |= jumps[:, jumping] & _has_successor(counts[:, jumping], panel.calendar)
    findings = finding_in(panel, spikes, "spike", key="confirm")
    if context.trusts_latest or context.is_summed_later or not jumping.any():
        return panel.without(spikes), findings
    return panel.without(spikes | jumps), [*findings, *_unconfirmed_jumps(panel, jumps & ~spikes)]


def find_spikes(counts: np.ndarray, calendar: Calendar, glaring: bool = False) -> np.ndarray:
    """Mark the values far above all within their reach, unless they leave a trace or come back each year.

    A day that is less than `glaring` counts too, if it also stands far above its own weekday.
    """
    spikes = counts > MARGIN
    for rows in cached_rows(counts[1:]):  # this rules nearly all out
        spikes[1:][rows] &= ~(counts[1:][rows] <= _DAY_RATIO * counts[:-1][rows] + MARGIN)
    cells = np.unravel_index(np.flatnonzero(spikes), spikes.shape)
    own = counts[cells]
    around = within(counts, cells, both_sides(REACH[calendar.frequency]), np.fmax)
    found = own > RATIO * around + MARGIN
    if calendar.is_daily and not glaring:
        noise = MARGIN + _DAY_DEVIATIONS * np.sqrt(around)
        same_weekday = within(counts, cells, _SAME_WEEKDAY, np.fmax)
        found |= (own > _DAY_RATIO * around + noise) & (own > _WEEKDAY_RATIO * same_weekday + noise)
    spikes[cells] = found
    cells = tuple(places[found] for places in cells)
    if found.any():
        is_yearly = within(spikes, cells, _a_year_away(calendar), np.fmax) > 0
        spikes[cells] = ~is_yearly & ~_leaves_a_trace(counts, cells, REACH[calendar.frequency])
    return spikes


def _leaves_a_trace(counts: np.ndarray, cells: tuple[np.ndarray, ...], reach: int) -> np.ndarray:
    """For each cell, whether a value beside it is raised, as an outbreak's is and an error's is not.

    Steady growth is no such trace.
    """
    before, after, later = (within(counts, cells, [step], np.fmax) for step in (-1, 1, 2))
    level = within(counts, cells, range(-reach, -1), np.fmax)

    def is_raised(value: np.ndarray, over: np.ndarray, ratio: float | np.ndarray = _RAISED) -> np.ndarray:
        return (value > ratio * over) & (value - over > _RAISED_DEVIATIONS * np.sqrt(over + 1))

    leads_up = is_raised(before, level) & ~(after > before)
    tails_off = is_raised(after, np.fmax(level, before), np.where(np.isnan(later), _RAISED_LAST, _RAISED))
    return leads_up | (tails_off & ~(later > after))


def _absurd_runs(counts: np.ndarray, calendar: Calendar) -> np.ndarray:
    """Short runs that a series leaps to in one period and falls back from in one, by more than any epidemic does."""
    runs = np.zeros(counts.shape, bool)
    week = calendar.per_week
    for column in np.flatnonzero((counts > _LEAST_ABSURD).any(axis=0)):
        rows = np.flatnonzero(counts[:, column] > 0)  # a 0 may be a day off
        series = counts[rows, column]
        for start in np.flatnonzero(series[1:] > np.maximum(_ABSURD * series[:-1], _LEAST_ABSURD)) + 1:
            end = start + (series[start:] * _ABSURD < series[start]).argmax()
            around = np.r_[series[max(start - week, 0) : start], series[end : end + week]]
            if 0 < end - start <= _LONGEST_RUN_WEEKS * week and series[start:end].min() > _ABSURD * around.max():
                runs[rows[start:end], column] = True
    if runs.any():
        cells = np.nonzero(runs)
        runs[cells] = ~(within(counts, cells, _a_year_away(calendar), np.fmax) * RATIO > counts[cells])
    return runs


def _has_successor(counts: np.ndarray, calendar: Calendar) -> np.ndarray:
    """The cells that a later value follows. Only that can show a jump to have been an error; a weekend of 0 cannot."""
    known, positive = (cells[::-1].cumsum(axis=0)[::-1] - cells for cells in (~np.isnan(counts), counts > 0))
    return (positive > 0) | (known > (_WEEKEND_DAYS if calendar.is_daily else 0))


def _unconfirmed_jumps(panel: Panel, jumps: np.ndarray) -> list[Finding]:
    """One finding for all the jumps of a date, which are likely to have one cause."""
    findings = []
    for row in np.flatnonzero(jumps.any(axis=1)):
        only = panel.rows(slice(row, row + 1))
        values = panel.values[row, jumps[row]].tolist()
        findings += finding_in(only, jumps[row][None], "unconfirmed-jump", key="confirm", value=max(values))
    return findings


def _a_year_away(calendar: Calendar) -> list[int]:
    """The steps to the same season of the years before and after. Days are too many for a year to tell."""
    slack = 1 if calendar.noun == "month" else _SEASON_SLACK
    steps = range(calendar.per_year - slack, calendar.per_year + slack + 1)
    return [] if calendar.is_daily else [*steps, *(-step for step in steps)]
