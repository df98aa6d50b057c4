"""Nowcasting: the last periods of a release are incomplete, and this estimates their final values.

Arrays are (dates, regions). A delay is a number of periods before a release's last date.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiflow.core.arrays import reindexed
from epiflow.core.calendar import MONTHLY, Calendar
from epiflow.treatments.cleaning import extrapolate, fill_gaps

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


class Completeness(NamedTuple):
    """By delay: the `share` (delays, regions) of a value that is reported, and the `trust` (delays,) in it."""

    share: np.ndarray
    trust: np.ndarray
    releases: int


class Nowcast(NamedTuple):
    """The corrected `values`, NaN where there is nothing to go by. `share` is each cell's completeness.

    They are only to be read: where nothing changes, `values` is the reported array itself.
    """

    values: np.ndarray
    share: np.ndarray
    collapsed: np.ndarray


def learn_completeness(
    tails: Sequence[pd.DataFrame], now: pd.DataFrame, calendar: Calendar, unit: float
) -> Completeness | None:
    """Compare the last rows of earlier releases with what is known `now`. None if no release is old enough.

    Medians over the releases keep one irregular revision from setting the rule, and a revision that reaches
    further back than any delay is no late reporting, so it is divided out.
    """
    depth, latest = DELAYS[calendar.frequency], now.last_valid_index()
    mature = [tail for tail in tails if (latest - tail.index[-1]).days >= _MATURE_DAYS[calendar.frequency]]
    if not mature:
        return None
    dates = [_dates_back(calendar, tail.index[-1], 2 * depth) for tail in mature]
    then = np.stack([reindexed(tail, days, now.columns) for tail, days in zip(mature, dates, strict=True)])
    final = reindexed(now, np.concatenate(dates), now.columns).reshape(then.shape)  # both (releases, delays, regions)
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
    return Completeness(np.where(abs(share - 1) < _NEGLIGIBLE, 1, share), trust, len(mature))


@lru_cache(256)
def _dates_back(calendar: Calendar, last: pd.Timestamp, periods: int) -> np.ndarray:
    return calendar.ending(last, periods).to_numpy()[::-1]


def nowcast(
    reported: np.ndarray,
    completeness: Completeness | None,
    calendar: Calendar,
    unit: float,
    may_collapse: ArrayLike = True,
) -> Nowcast:
    """Scale the last values up by their completeness and, as far as that is not trusted, follow the trend."""
    share, trust = completeness_by_cell(reported, completeness)
    values, late = reported, np.empty(0, int)  # a large table is copied only if a value changes
    if completeness:
        values, corrected = reported.copy(), (share != 1) & ~np.isnan(reported)
        share, late = np.where(corrected, share, 1), np.flatnonzero(corrected.any(axis=1))
        values[late] = np.where(corrected[late] & (trust[late] < _LEAST_TRUST), np.nan, reported[late] / share[late])

    end = _end_of(values)
    collapsed = np.zeros(values.shape, dtype=bool)
    collapsed[:end] = _collapsed(values[:end], calendar, unit)
    if collapsed.any():
        collapsed &= ~np.isnan(values) & np.asarray(may_collapse)
        values = np.where(collapsed, np.nan, values)
    for row in late[((share[late] != 1) & ~np.isnan(values[late])).any(axis=1)]:
        expected = extrapolate(fill_gaps(values[max(row - _TREND_PERIODS, 0) : row], calendar), 1, calendar)[0]
        values[row] = np.where(share[row] != 1, expected + trust[row] * (values[row] - expected), values[row])
    return Nowcast(values, share, collapsed)


def completeness_by_cell(reported: np.ndarray, completeness: Completeness | None) -> tuple[np.ndarray, np.ndarray]:
    """The share of each value that is reported, and the trust in that."""
    if not completeness:
        return (ones := np.broadcast_to(1.0, reported.shape)), ones
    end, share, trust = _end_of(reported), np.ones(reported.shape), np.ones(reported.shape)
    depth = min(len(completeness.trust), end - 1)
    share[end - depth : end] = completeness.share[:depth][::-1]
    trust[end - depth : end] = completeness.trust[:depth][::-1, None]
    return share, trust


def _end_of(values: np.ndarray) -> int:
    """The row after the last one that has a value."""
    return len(values) - int((~np.isnan(values[::-1])).any(axis=1).argmax())


def _collapsed(reported: np.ndarray, calendar: Calendar, unit: float) -> np.ndarray:
    """Cells of a tail that falls away faster than an epidemic does, in all regions together or in one.

    The last value must be far below both the trend and the same weekday two and three weeks before. The tail
    then reaches back as far as the values stay well under the trend. Months must also be far below last year's.
    """
    week, reach, mask = calendar.per_week, _COLLAPSE_PERIODS[calendar.frequency], np.zeros(reported.shape, dtype=bool)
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
