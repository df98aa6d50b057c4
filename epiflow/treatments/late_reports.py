"""The last periods of a release are incomplete, and this estimates their final values.

Arrays are (dates, regions). A delay is a number of periods before a release's last date.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from epiflow.core.calendar import MONTHLY, Calendar
from epiflow.core.finding import Severity
from epiflow.core.panel import Panel
from epiflow.core.snapshot import Completeness
from epiflow.treatments.context import Context, Treated, finding_in
from epiflow.treatments.gaps import extrapolate, fill_gaps

DELAYS = {"daily": 21, "weekly": 3, "monthly": 3}  # how many are corrected
COMPLETE_TO_LEARN = 0.75  # the share of a value that must be reported, for it to count once it is corrected
_MATURE_DAYS = {"daily": 7, "weekly": 14, "monthly": 59}  # a release is learnt from once it ends so much earlier
_TREND_ERROR = {"daily": 0.2, "weekly": 0.4, "monthly": 0.6}  # of extrapolating one period, on the log scale
_SMALL = 20  # a count that says little about a ratio
_SHARE_DOUBT = 0.15  # of a correction: its least error, however regular the revisions have been
_NEGLIGIBLE = 0.02  # a share that is nearer to 1 is not corrected
_LEAST_TRUST = 0.1  # with less, a value is dropped and the trend stands in
_TREND_PERIODS = 60  # before a value, from which its trend is taken
_COLLAPSE_PERIODS = {"daily": 10, "weekly": 2, "monthly": 2}  # the longest tail that can count as collapsed
_COLLAPSED_REGION, _COLLAPSED_SUM = 0.1, 0.25  # shares of the usual level, under which a last value has collapsed
_UNDER_TREND = 0.75  # share of the trend, under which the values before it have too


class Correction(NamedTuple):
    """The corrected `values`, NaN where there is nothing to go by, each one's `share` reported, and the `collapsed`."""

    values: np.ndarray
    share: np.ndarray
    collapsed: np.ndarray


def correct_late_reports(panel: Panel, context: Context) -> Treated:
    """Scale the last values up by their completeness, and drop those that have collapsed as if incomplete."""
    may_collapse = context.may_be_wrong if context.target.treats("collapses") else False
    values, share, collapsed = corrected(panel, context.completeness, context.unit, may_collapse, context.final)
    findings = finding_in(panel, collapsed, "collapse", key="confirm")
    if not context.completeness:
        return panel.with_values(values), findings
    releases = context.completeness.releases
    late = finding_in(panel, share != 1, "late-reports", Severity.ROUTINE, "treatments_off", releases=releases)
    return replace(panel, values=values, estimated=share < COMPLETE_TO_LEARN), [*late, *findings]


def learn_completeness(earlier_releases: Sequence[Panel], now: Panel, unit: float) -> Completeness | None:
    """Compare the last rows of earlier releases with what is known `now`. None if no release is old enough.

    Medians over the releases keep one irregular revision from setting the rule, and a revision that reaches
    further back than any delay is no late reporting, so it is divided out.
    """
    calendar, latest = now.calendar, now.last_known_date
    depth, least_age = DELAYS[calendar.frequency], timedelta(_MATURE_DAYS[calendar.frequency])
    mature = [each for each in earlier_releases if latest and latest - each.dates[-1] >= least_age]
    if not mature:
        return None
    dates = [calendar.ending(each.dates[-1], 2 * depth).to_numpy()[::-1] for each in mature]
    then = np.stack([each.at(days, now.series) for each, days in zip(mature, dates, strict=True)])
    final = now.at(np.concatenate(dates), now.series).reshape(then.shape)  # both (releases, delays, regions)
    then, final = (np.where((then >= 0) & (final >= 0), each / unit, 0) for each in (then, final))
    older = (slice(None), slice(depth, None))
    then = then * ((final[older].sum(axis=1) + _SMALL) / (then[older].sum(axis=1) + _SMALL))[:, None]
    then, final = then[:, :depth], final[:, :depth]

    overall = np.median((then.sum(axis=2) + 1) / (final.sum(axis=2) + 1), axis=0)[:, None]
    ratios = (then + _SMALL * overall) / (final + _SMALL)
    share = overall + (np.median(ratios, axis=0) - overall) * len(mature) / (len(mature) + 1)
    weights = final / (final + 10 * _SMALL) + 1e-9
    variance = np.average(np.minimum((ratios / share - 1) ** 2, 1), axis=(0, 2), weights=weights)
    variance += (_SHARE_DOUBT * (1 - overall[:, 0]) / overall[:, 0]) ** 2
    trend_variance = _TREND_ERROR[calendar.frequency] ** 2
    trust = trend_variance / (trend_variance + variance)
    return Completeness(np.where(abs(share - 1) < _NEGLIGIBLE, 1, share), trust, len(mature), now.dates[-1])


def corrected(
    panel: Panel,
    completeness: Completeness | None,
    unit: float,
    may_collapse: ArrayLike = True,
    final: np.ndarray | np.bool = np.False_,
) -> Correction:
    """Scale the last values up by their completeness and, as far as that is not trusted, follow the trend."""
    reported, calendar = panel.values, panel.calendar
    share, trust = completeness_by_cell(panel, completeness, final)
    values, late = reported, np.empty(0, int)  # a large table is copied only if a value changes
    if completeness:
        values = reported.copy()
        is_late = (share != 1) & ~np.isnan(reported)
        share = np.where(is_late, share, 1)
        late = np.flatnonzero(is_late.any(axis=1))
        values[late] = np.where(is_late[late] & (trust[late] < _LEAST_TRUST), np.nan, reported[late] / share[late])

    end = _end_of(values)
    collapsed = np.zeros(values.shape, dtype=bool)
    collapsed[:end] = _collapsed(values[:end], calendar, unit)
    if collapsed.any():
        collapsed &= ~np.isnan(values) & np.asarray(may_collapse)
        values = np.where(collapsed, np.nan, values)
    for row in late[((share[late] != 1) & ~np.isnan(values[late])).any(axis=1)]:
        expected = extrapolate(fill_gaps(values[max(row - _TREND_PERIODS, 0) : row], calendar), 1, calendar)[0]
        values[row] = np.where(share[row] != 1, expected + trust[row] * (values[row] - expected), values[row])
    return Correction(values, share, collapsed)


def completeness_by_cell(
    panel: Panel, completeness: Completeness | None, final: np.ndarray | np.bool = np.False_
) -> tuple[np.ndarray, np.ndarray]:
    """The share of each value that is reported, and the trust in that. A `final` value is complete."""
    if not completeness:
        ones = np.broadcast_to(1.0, panel.values.shape)
        return ones, ones
    share = np.ones(panel.values.shape)
    trust = np.ones(panel.values.shape)
    end = _end_of(panel.until(completeness.last_date).values)
    depth = min(len(completeness.trust), end - 1)
    share[end - depth : end] = completeness.share[:depth][::-1]
    trust[end - depth : end] = completeness.trust[:depth][::-1, None]
    share[final] = 1
    return share, trust


def _end_of(values: np.ndarray) -> int:
    """The row after the last one that has a value."""
    ends = (row + 1 for row in reversed(range(len(values))) if not np.isnan(values[row]).all())
    return next(ends, len(values))


def _collapsed(reported: np.ndarray, calendar: Calendar, unit: float) -> np.ndarray:
    """Cells of a tail that falls away faster than an epidemic does, in all regions together or in one.

    The last value must be far below both the trend and the same weekday two and three weeks before. The tail
    then reaches back as far as the values stay well under the trend. Months must also be far below last year's.
    """
    week = calendar.per_week
    reach = _COLLAPSE_PERIODS[calendar.frequency]
    mask = np.zeros(reported.shape, dtype=bool)
    counts = reported[-max(reach + 3 * week, MONTHLY.per_year + 1) :] / unit
    gappy = np.isnan(counts).any(axis=0)
    counts[:, gappy] = fill_gaps(reported[:, gappy] / unit, calendar)[-len(counts) :]
    if len(counts) <= reach + 2 * week:
        return mask
    counts = np.column_stack([counts, counts.sum(axis=1)])
    expected = extrapolate(counts[:-reach], reach, calendar)
    lags = [2 * week, 3 * week, *[calendar.per_year] * (calendar == MONTHLY and len(counts) > calendar.per_year)]
    usual = np.min([expected[-1], *(counts[-1 - lag] for lag in lags)], axis=0)
    limit = np.r_[np.full(len(usual) - 1, _COLLAPSED_REGION), _COLLAPSED_SUM]
    low = np.logical_and.accumulate((counts[-reach:] <= _UNDER_TREND * expected)[::-1], axis=0)[::-1]
    low &= (counts[-1] < limit * usual) & (usual >= _SMALL)
    mask[-reach:] = low[:, :-1] | low[:, -1:]
    return mask
