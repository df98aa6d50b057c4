"""What the first days of a week, or of a month, say of it and of the later ones: one step of a Kalman filter.

On the log scale, the days so far are the period's value, plus the share that such days usually have, less part of the
period's growth, since they come early in it. Their noise is what earlier periods showed at the same point.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from epiflow.core.calendar import DAILY
from epiflow.core.levels import LEVELS, MEDIAN
from epiflow.core.panel import Panel
from epiflow.core.snapshot import Snapshot, reported_values

_PRIOR_NOISE = 0.2  # on the log scale. It shrinks once most of the period has passed.
_PRIOR_PERIODS = 1  # the evidence that this prior is worth
_POOLED_PERIODS = 1  # the evidence that the other regions are worth to one
_FEWEST_PERIODS = 3  # with fewer, the weekdays' shares are unknown
_LEAST_SHARE = 0.2  # of an even one: days that usually bring less are days off, and say nothing
_ODD = 3  # a day that is so many times under or over the usual
_SIZEABLE = 8  # a usual count at which that is no chance
_LARGEST_FALL = 3  # standard deviations: beyond that, reports are likelier to be late than cases to be few
_HALF_LIFE = 8  # periods, of a past error's weight
_DECAY = 0.35  # the errors of the first period and of the hth have the correlation h ** -_DECAY
_MOST_CARRIED = 2.5  # standard deviations: a backlog belongs to its own period, and not to the later ones
_INNER = np.isin(LEVELS, [0.1, 0.9])  # the interval from which a forecast's standard deviation is read


class PartialPeriod(NamedTuple):
    """Counts by region, of this period and of 1, 2, ... periods before: each (1 + periods, regions), NaN if unknown.

    Attributes:
        partial: of the same first days, as they had been reported at the same point.
        whole: of the period before each.
        elapsed: (regions,): the share of this period's days that are reported.
    """

    partial: np.ndarray
    whole: np.ndarray
    elapsed: np.ndarray


def partial_counts(snapshot: Snapshot, days: Sequence[Panel | None]) -> PartialPeriod | None:
    """The unfinished period's counts, from the days by region known at the origin and 1, 2, ... periods before."""
    if days[0] is None:
        return None
    tables = np.full((len(days), len(days[0].dates), len(snapshot.regions)), np.nan)
    for table, own in zip(tables, days, strict=True):
        if own is not None:
            table[: len(own.dates)] = own.at(own.dates, pd.Index(snapshot.regions))[: len(table)]
    whole = reported_values(snapshot)[::-1][: len(days)]
    whole[0] = snapshot.values[-1]
    whole = np.pad(whole, ((0, len(days) - len(whole)), (0, 0)), constant_values=np.nan)
    length = (snapshot.future_dates[0] - snapshot.dates[-1]).days
    step = 1  # the days in a row of `tables`
    if length > DAILY.per_week:  # months begin on any weekday, so only whole weeks can be compared
        step = DAILY.per_week
        weeks = tables.shape[1] // step
        tables = tables[:, : weeks * step].reshape(len(days), weeks, step, len(snapshot.regions)).sum(axis=2)
    tables = tables / snapshot.unit
    whole = whole / snapshot.unit
    reported = ~np.isnan(tables[0]) & ~_is_irregular(snapshot, tables, whole)
    partial = np.where(reported, tables, 0).sum(axis=1).clip(0)
    return PartialPeriod(partial, whole, reported.sum(axis=0) * step / length) if reported.any() else None


def _is_irregular(snapshot: Snapshot, tables: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """(regions,): whether a day so far looks like a holiday, a correction or a lone spike, also in a large part."""
    shares = np.ma.masked_invalid(tables[1:] / (whole[1:, None] + 1))
    usual = np.ma.median(shares, axis=0).filled(np.nan) * (whole[0] + 1)
    high = tables[0] > _ODD * usual + 2 * _SIZEABLE
    low = (tables[0] < 0) | ((tables[0] < usual / _ODD) & (usual >= _SIZEABLE))
    odd = low | (high & (high.sum(axis=0) == 1))
    irregular = odd.any(axis=0)
    excess = np.nansum(abs(tables[0] - usual) * odd, axis=0)
    columns = pd.Index(snapshot.regions)
    for total, parts in snapshot.hierarchy.totals(snapshot.regions).items():
        if total in columns:
            at = columns.get_loc(total)
            irregular[at] |= excess[columns.get_indexer(pd.Index(parts))].sum() > _LEAST_SHARE * np.nansum(usual[:, at])
    return irregular


def kalman_update(quantiles: np.ndarray, counts: PartialPeriod) -> np.ndarray:
    """Update (horizon, regions, levels) of counts. A region with no day so far, or too little past, keeps its own."""
    logs = np.log1p(quantiles)
    medians = logs[..., MEDIAN]
    normal_spreads = np.ptp(logs[..., _INNER], axis=-1) / (2 * scipy.special.ndtri(0.9))
    spreads = np.maximum(normal_spreads, 1 / (quantiles[..., MEDIAN] + 2))  # at least about one case
    estimate, noise = _estimate(counts, np.expm1(medians[0]))
    fall = (medians[0] - estimate).clip(0)
    noise += (1 - counts.elapsed) * (fall**2 - _LARGEST_FALL**2 * (spreads[0] ** 2 + noise)).clip(0)
    gain = np.nan_to_num(spreads[0] ** 2 / (spreads[0] ** 2 + noise))
    surprise = np.nan_to_num(gain * (estimate - medians[0]) / spreads[0])

    correlations = np.arange(1.0, len(logs) + 1)[:, None] ** -_DECAY
    shifts = correlations * spreads * surprise.clip(-_MOST_CARRIED, _MOST_CARRIED)
    shifts[0] = spreads[0] * surprise
    narrowing = np.sqrt(1 - gain * correlations**2)[..., None]
    moved = np.expm1((medians + shifts)[..., None] + (logs - medians[..., None]) * narrowing).clip(0)
    moved = np.where(gain[:, None] > 0, moved, quantiles)
    moved[0] = np.maximum(moved[0], np.nan_to_num(counts.partial[0])[:, None])
    return moved


def _estimate(counts: PartialPeriod, expected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(regions,): log(1 + this period's count) as its first days suggest it, and the variance of that."""
    partial, whole, elapsed = counts
    early = (1 - elapsed) / 2  # periods by which the days so far lie before the middle of theirs
    elapsed = np.where(elapsed > 0, elapsed, np.nan)
    extrapolated = (np.log1p(partial / elapsed) - early * np.log1p(whole)) / (1 - early)
    errors = extrapolated[1:] - np.log1p(whole[:-1])
    poisson = (1 - elapsed) / (np.r_[expected[None], whole[:-1]] * elapsed + 1) / (1 - early) ** 2  # a variance
    known = ~np.isnan(errors)
    errors = np.nan_to_num(errors)
    weights = known * 0.5 ** (np.arange(len(errors))[:, None] / _HALF_LIFE)
    evidence = weights.sum(axis=0)

    def shrunk(values: np.ndarray, prior: np.ndarray | float, worth: float) -> np.ndarray:
        """Each region's mean, drawn towards that of all regions, which is drawn towards `prior`."""
        sums = (weights * values).sum(axis=0)
        regions = max(known.any(axis=0).sum(), 1)
        pooled = (sums.sum() / regions + prior * worth) / (evidence.sum() / regions + worth + 1e-9)
        return (sums + _POOLED_PERIODS * pooled) / (evidence + _POOLED_PERIODS)

    bias = shrunk(errors, 0, 0)
    prior = _PRIOR_NOISE**2 * np.minimum((1 - elapsed) / elapsed, 1)
    overdispersion = shrunk((errors - bias) ** 2 - np.nan_to_num(poisson[1:]), prior, _PRIOR_PERIODS).clip(0)
    noise = (overdispersion + poisson[0]) * (1 + 1 / np.maximum(evidence, 1))
    usual_share = np.nansum(weights * partial[1:], axis=0) / (np.nansum(weights * whole[:-1], axis=0) + 1e-9)
    days_off = usual_share < _LEAST_SHARE * elapsed
    unknown = (known.sum(axis=0) < _FEWEST_PERIODS) | np.isnan(extrapolated[0])
    return extrapolated[0] - bias, np.where(days_off | unknown, np.nan, noise)
