"""Values far above all those around them. Arrays are (dates, regions), with NaN where a value is missing."""

from collections.abc import Iterable

import numpy as np
import scipy

from epiflow.core.arrays import cached_rows
from epiflow.core.calendar import DAILY, Calendar
from epiflow.core.finding import Finding
from epiflow.core.panel import Panel
from epiflow.treatments.context import Context, Treated, finding_in
from epiflow.treatments.late_reports import COMPLETE_TO_LEARN, completeness_by_cell

_SPIKE_RATIO, _LEAST_SPIKE_RATIO = 5, 1.75  # the second for a day that stands far above its own weekday too
_SPIKE_REACH = {"daily": 7, "weekly": 3, "monthly": 12}  # periods on either side
_SPIKE_MARGIN = 20  # keeps the noise of small counts from passing for spikes
_LEAP = 15  # times the values around a run of wrong ones
_WEEKEND_DAYS = 2
_WEEKDAY_RATIO, _NOISE_DEVIATIONS = 3, 5  # a lesser spike is so many times its weekday, beyond so much Poisson noise
_NEARBY_DAYS, _DAILY_SHARE = 15, 0.9  # a feed is daily where so much of such a window has cases


def drop_spikes(panel: Panel, context: Context) -> Treated:
    """A spike becomes unknown. So does a jump that no later value has yet shown to be real or an error."""
    jumps = find_spikes(panel.without(context.rejected).values, panel.calendar) & context.may_be_wrong
    complete = panel.values
    if context.completeness:  # an incomplete value cannot show that the one before it was an error
        share, _ = completeness_by_cell(panel, context.completeness, context.final)
        complete = panel.without(share < COMPLETE_TO_LEARN).values
    counts = complete if context.unit == 1 else complete / context.unit
    spikes = find_plateaus(counts, panel.calendar) & context.may_be_wrong
    jumping = jumps.any(axis=0)
    spikes[:, jumping] |= jumps[:, jumping] & has_successor(complete[:, jumping], panel.calendar)
    findings = finding_in(panel, spikes, "spike", key="confirm")
    if context.trusts_latest or not jumping.any():
        return panel.without(spikes), findings
    for row, column in np.argwhere(jumps & ~spikes):
        series, day = panel.series[column], panel.dates[row].date()
        details = {"value": float(panel.values[row, column])}
        findings.append(Finding("unconfirmed-jump", series=(series,), dates=(day,), key="confirm", details=details))
    return panel.without(spikes | jumps), findings


def drop_daily_spikes(panel: Panel, context: Context) -> Treated:
    """A week or a month goes without a day's spike, which was found before the days were summed."""
    values = context.from_treated_days
    changed = ~np.isnan(values) & (values != panel.values)
    return panel.with_values(values), finding_in(panel, changed, "daily-spike", key="confirm")


def find_daily_spikes(days: np.ndarray) -> np.ndarray:
    """A day's spike that its week's sum would hide, unless a negative correction nearby takes it back.

    Where reports are not daily, a lump is likelier to be the recent days' own.
    """
    is_daily = scipy.ndimage.uniform_filter1d((days > 0).astype(float), _NEARBY_DAYS, axis=0) > _DAILY_SHARE
    corrected = scipy.ndimage.maximum_filter1d(days < 0, _NEARBY_DAYS, axis=0)
    return find_spikes(days, DAILY, glaring=True) & is_daily & ~corrected & has_successor(days, DAILY)


def find_spikes(values: np.ndarray, calendar: Calendar, glaring: bool = False) -> np.ndarray:
    """Values far above all others within a week (three for weekly data, a year for monthly), so never a weekly lump.

    A day that is less than `glaring` counts too, if it also stands far above its own weekday.
    """
    spikes = values > _SPIKE_MARGIN
    for rows in cached_rows(values[1:]):  # this rules nearly all out
        spikes[1:][rows] &= ~(values[1:][rows] <= _LEAST_SPIKE_RATIO * values[:-1][rows] + _SPIKE_MARGIN)
    cells = np.unravel_index(np.flatnonzero(spikes), spikes.shape)
    own = values[cells]
    around = _highest_at(values, cells, range(1, _SPIKE_REACH[calendar.frequency] + 1))
    found = own > _SPIKE_RATIO * around + _SPIKE_MARGIN
    if calendar.is_daily and not glaring:
        noise = _SPIKE_MARGIN + _NOISE_DEVIATIONS * np.sqrt(around)
        same_weekday = _highest_at(values, cells, [7, 14])
        found |= (own > _LEAST_SPIKE_RATIO * around + noise) & (own > _WEEKDAY_RATIO * same_weekday + noise)
    spikes[cells] = found
    return spikes


def find_plateaus(counts: np.ndarray, calendar: Calendar) -> np.ndarray:
    """Mark runs of wrong values: a series leaps to them in one period, and falls back in one, as no epidemic does."""
    plateaus, week = np.zeros(counts.shape, bool), calendar.per_week
    for column in np.flatnonzero((counts[1:] > _LEAP * np.fmax(counts[:-1], _SPIKE_MARGIN)).any(axis=0)):
        at = np.flatnonzero(counts[:, column] > 0)  # a 0 may be a day off
        series = counts[at, column]
        for start in np.flatnonzero(series[1:] > _LEAP * np.maximum(series[:-1], _SPIKE_MARGIN)) + 1:
            end = start + (series[start:] * _LEAP < series[start]).argmax()
            around = np.r_[series[max(start - week, 0) : start], series[end : end + week]]
            if end > start and series[start:end].min() > _LEAP * around.max():
                plateaus[at[start:end], column] = True
    return plateaus


def has_successor(values: np.ndarray, calendar: Calendar) -> np.ndarray:
    """The cells that a later value follows. Only that can show a jump to have been an error; a weekend of 0 cannot."""
    known, positive = (cells[::-1].cumsum(axis=0)[::-1] - cells for cells in (~np.isnan(values), values > 0))
    return (positive > 0) | (known > (_WEEKEND_DAYS if calendar.is_daily else 0))


def _highest_at(values: np.ndarray, cells: tuple[np.ndarray, ...], distances: Iterable[int]) -> np.ndarray:
    """For each of the `cells`, the highest value at those distances on either side."""
    (rows, *columns), highest = cells, np.full(len(cells[0]), np.nan)
    for there in (rows + side * distance for distance in distances for side in (-1, 1)):
        inside = (there >= 0) & (there < len(values))
        highest = np.fmax(highest, np.where(inside, values[there * inside, *columns], np.nan))
    return np.maximum(highest, 0)
