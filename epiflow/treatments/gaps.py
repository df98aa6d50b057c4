"""Estimates for the values that are unknown. Arrays are (dates, regions), with NaN where a value is missing."""

from dataclasses import replace

import numpy as np

from epiflow.core.arrays import carried_forward, from_first, up_to_last
from epiflow.core.calendar import Calendar
from epiflow.core.finding import Finding, Severity
from epiflow.core.panel import Panel
from epiflow.treatments.context import Context, Treated, finding_in
from epiflow.treatments.peers import common_course

_LONG_GAP_WEEKS, _CLIFF = 4, 20  # the longest gap that a line may cross, and the most times that it may fall
_LOOK_BACK_WEEKS = 6  # as far as a model reads a trend
_DAMPING = 0.7  # share of a week's growth that carries into the next
_MOST_GROWTH = np.log(3)  # in a week, and in all the periods that are estimated
_USUAL_WAIT_DAYS = 3  # beyond `lag_days`: a weekend and a day


def fill_unknown(panel: Panel, context: Context) -> Treated:
    """Estimate every unknown value. A period that lacks only a few days is mostly reports, and counts as one."""
    missing = np.isnan(context.reported.values) & np.isnan(panel.values)
    is_imputed = np.zeros(missing.shape, bool)
    if context.imputed is not None:
        imputed = context.imputed.at(panel.dates, panel.series)
        is_imputed = missing & (imputed >= 0)
        panel = panel.with_values(np.where(is_imputed, imputed, panel.values))
    is_unknown = np.isnan(panel.values)
    values = fill_gaps(panel.values, panel.calendar)
    totals = panel.hierarchy.totals(panel.series)
    is_region = ~panel.series.isin(list(totals))
    if totals.keys() - set(panel.series) or is_unknown[:, ~is_region].any():  # a total will rest on the estimates
        _follow_peers(values, missing & is_unknown & is_region, is_region, panel, context)
    estimated = is_unknown if panel.estimated is None else is_unknown | panel.estimated
    findings = _findings(panel, missing & is_region, is_imputed, context.target.lag_days)
    return replace(panel, values=values.clip(max=context.ceiling, out=values), estimated=estimated), findings


def _follow_peers(
    values: np.ndarray, missing: np.ndarray, is_region: np.ndarray, panel: Panel, context: Context
) -> None:
    """Move the filled `values` of a region that is late, joins or pauses, by what the others did meanwhile.

    The course that they share is given the same gaps and filled in the same way. By as much as that misses it, the
    region's own estimate is taken to miss.
    """
    week = panel.calendar.per_week
    gappy = np.flatnonzero(missing.any(axis=0))
    if not len(gappy):
        return
    has_peers = ~np.isnan(panel.values[:, is_region]).all(axis=1, keepdims=True)
    gappy = gappy[(missing[:, gappy] & has_peers).sum(axis=0) >= week]
    if not len(gappy):
        return
    course, elasticities = common_course(np.where(is_region, context.in_cases(panel), np.nan), panel.calendar)
    masked = np.where(np.isnan(panel.values[:, gappy]), np.nan, course[:, None])
    with np.errstate(divide="ignore"):
        misses = course[:, None] / fill_gaps(masked, panel.calendar)
    factors = carried_forward(misses) ** elasticities[gappy]
    is_late = ~up_to_last(~np.isnan(masked))
    factors[is_late] = factors[is_late].clip(max=is_region.sum())  # a few regions' outbreak may be their own
    moved = values[:, gappy] * np.nan_to_num(factors, nan=1, posinf=1)
    highest = np.fmax.reduce(panel.values[:, gappy])
    moved = np.minimum(moved, np.exp(_MOST_GROWTH) * highest)
    values[:, gappy] = np.where(missing[:, gappy] & ~np.isnan(moved), moved, values[:, gappy])


def _findings(panel: Panel, missing: np.ndarray, is_imputed: np.ndarray, lag_days: int) -> list[Finding]:
    """Findings on the values that were never reported: within a series, and after its last report."""
    has_started = from_first(~missing)
    has_ended = ~up_to_last(~missing)
    periods_late = has_ended.sum(axis=0)
    is_overdue = periods_late * panel.calendar.days > lag_days + _USUAL_WAIT_DAYS
    awaited = has_ended & ~is_imputed
    since = panel.dates[len(missing) - periods_late.max() - 1].date()
    return [
        *finding_in(panel, missing & has_started & ~has_ended & ~is_imputed, "missing"),
        *finding_in(panel, is_imputed, "lacking-days", period=panel.calendar.noun),
        *finding_in(panel, awaited & ~is_overdue, "not-yet-published", Severity.ROUTINE),
        *finding_in(panel, awaited & is_overdue, "stale", key="lag_days", since=str(since)),
    ]


def fill_gaps(values: np.ndarray, calendar: Calendar) -> np.ndarray:
    """Interpolate gaps linearly, repeat the first value before it, and continue the recent trend after the last.

    A line across a long gap, or down a cliff, would pass for a trend. Such a gap ends at the level that follows it.
    """
    filled = values.copy()
    for column in np.flatnonzero(np.isnan(values).any(axis=0)):
        known = np.flatnonzero(~np.isnan(values[:, column]))
        if not len(known):
            filled[:, column] = 0
            continue
        end = known[-1] + 1
        filled[:end, column] = np.interp(np.arange(end), known, values[known, column])
        _level_off(filled[:, column], known, calendar.per_week)
        filled[end:, column] = extrapolate(filled[known[0] : end, column], len(values) - end, calendar)
    return filled


def _level_off(series: np.ndarray, known: np.ndarray, week: int) -> None:
    """Make a long gap, or one down a cliff, end at the level that follows it. It changes `series` in place."""
    for at in np.flatnonzero(np.diff(known) > 1):
        start = known[at] + 1
        end = known[at + 1]
        before = series[known[max(at + 1 - week, 0) : at + 1]].mean()
        after = series[known[at + 1 :][:week]].mean()
        if end - start > _LONG_GAP_WEEKS * week or before > _CLIFF * after >= 0:
            level = max(end - _LOOK_BACK_WEEKS * week, start)
            series[start:level] = np.linspace(series[start - 1], after, level - start + 2)[1:-1]
            series[level:end] = after


def extrapolate(series: np.ndarray, steps: int, calendar: Calendar) -> np.ndarray:
    """(steps, ...): continue a series, each period as a week before times the last week's growth, which fades."""
    week = calendar.per_week
    if len(series) < 2 * week or steps == 0:
        return np.repeat(series[-1:], steps, axis=0)
    last = series[-week:].sum(axis=0)
    before = series[-2 * week : -week].sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        growth = np.where((last > 0) & (before > 0), np.log(last / before), 0).clip(-_MOST_GROWTH, _MOST_GROWTH)
    fading = _DAMPING ** (np.arange(1, steps + week + 1 - steps % week) / week)
    carried = fading.reshape(-1, week).cumsum(axis=0).ravel()[:steps]
    return series[-week:][np.arange(steps) % week] * np.exp(np.multiply.outer(carried, growth).clip(max=_MOST_GROWTH))
