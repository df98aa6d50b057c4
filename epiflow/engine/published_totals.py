"""Published totals that add up whichever regions have reported. Arrays are (dates, ...) of counts, NaN where absent."""

from collections.abc import Mapping, Sequence

import numpy as np

from epiflow.core.coverage import coverage
from epiflow.core.panel import Panel

_EVIDENCE_WEEKS = 4  # on either side of the date on which a region falls silent, or begins to report
_LEFT_OUT = 0.25  # share of an absent region's usual value: a total that has less of it lacks it
_NO_ZERO = 10  # cases, beside which an absent value is no 0
_SHORT, _MOSTLY = 0.8, 0.9  # share of its parts' sum, under which a total is incomplete; and of the dates before
_MOST_UNASSIGNED = 0.05  # share of the regions' sum: a total with cases of no known region may have so much more


def on_coverage(periods: Panel, counted: np.ndarray) -> Panel:
    """The panel with each published total on the coverage of the `counted` (dates, series) cells.

    That is done only as far as the total follows its parts.

    It loses the parts that do not count, and is NaN where it lacks one that does.
    """
    counted = np.broadcast_to(counted, periods.values.shape)
    totals = periods.hierarchy.totals(periods.series.tolist())
    published = [name for name in totals if name in periods.series]
    if not periods.kind.adds_up or not published:
        return periods
    periods = _without_short_ends(periods, {name: totals[name] for name in published})
    if (counted == ~np.isnan(periods.values)).all():
        return periods
    values = periods.values.copy()
    for name in published:
        column, parts = periods.series.get_loc(name), periods.series.get_indexer(totals[name])
        total, own, counts = values[:, column], values[:, parts], counted[:, parts]
        lacks = _left_out(total, own, periods.calendar.per_week)
        is_last_absence = np.isnan(own).cumsum(axis=0) == np.isnan(own).sum(axis=0)
        is_followed = (lacks & is_last_absence).any(axis=0)
        uncounted = np.nansum(own * (is_followed & ~counts), axis=1)
        values[:, column] = np.where((lacks & counts).any(axis=1), np.nan, total - np.minimum(uncounted, total.clip(0)))
    return periods.with_values(values)


def _without_short_ends(periods: Panel, totals: Mapping[str, Sequence[str]]) -> Panel:
    """The panel without a total's last values, where they have fallen well under the sum of its parts.

    If it has been that sum until then, they are incomplete.
    """
    is_short = np.zeros(periods.values.shape, bool)
    for name, parts in totals.items():
        column, own = periods.series.get_loc(name), periods.series.get_indexer(parts)
        total = periods.values[:, column]
        if not total[-1] < _SHORT * np.nansum(periods.values[-1, own]) - _NO_ZERO:
            continue
        sums = np.nansum(periods.values[:, own], axis=1)
        at_end = np.logical_and.accumulate((total < _SHORT * sums)[::-1])[::-1]
        is_equal = abs(total - sums)[~at_end] <= _MOST_UNASSIGNED * sums[~at_end]
        first = at_end.argmax()
        has_fallen = total[first] * sums[first] < total[first - 1] * sums[first - 1]  # by more than the sum has risen
        is_short[:, column] = at_end & has_fallen & (is_equal.sum() > max(_MOSTLY * len(is_equal), at_end.sum()))
    return periods.without(is_short) if is_short.any() else periods


def covers_only_its_regions(periods: Panel, name: str) -> bool:
    """Whether a published total is of the regions that report: as one that joins or ends shows, or else its size."""
    parts = periods.hierarchy.totals(periods.series).get(name)
    if not parts or name not in periods.series:
        return False
    total, own = periods.select([name]).values[:, 0], periods.select(parts).values
    has_both = ~np.isnan(total) & ~np.isnan(own).all(axis=1)
    is_gone = ~coverage(~np.isnan(own), periods.calendar) & has_both[:, None]
    if is_gone.any():
        return bool(_left_out(total, own, periods.calendar.per_week)[is_gone].mean() > 0.5)
    return bool(total[has_both].sum() <= (1 + _MOST_UNASSIGNED) * np.nansum(own[has_both]))


def _left_out(total: np.ndarray, parts: np.ndarray, week: int) -> np.ndarray:
    """(dates, parts): the absences in which the total plainly lacks the part. Each is judged by the dates around it."""
    is_absent = np.isnan(parts)
    has_parts = ~is_absent.all(axis=1)  # a total may have a longer history than they
    rest = np.where(has_parts, total - np.nansum(parts, axis=1), np.nan)  # such as cases of no known region
    reach = _EVIDENCE_WEEKS * week
    left_out = np.zeros(parts.shape, bool)
    for place in np.flatnonzero(is_absent.any(axis=0)):
        own = parts[:, place]
        edges = np.flatnonzero(np.diff(is_absent[:, place], prepend=False, append=False))
        for start, end in edges.reshape(-1, 2):
            inside = np.arange(start, end)
            beside = np.r_[max(start - reach, 0) : start, end : min(end + reach, len(own))]
            size = _mean(own[beside])
            if size >= _NO_ZERO:
                inside = inside[abs(inside[:, None] - beside).min(axis=1) <= reach]
            elif len(inside) > reach:  # it began or ended in a low season
                size = _mean(own)
            usual, while_absent = _mean(rest[beside]), _mean(rest[inside])
            is_plain = size >= _NO_ZERO and abs(usual) < size
            left_out[start:end, place] = is_plain and abs(while_absent - usual) < _LEFT_OUT * size
    return left_out & has_parts[:, None]


def _mean(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else np.nan
