"""A snapshot's totals, on today's coverage: which regions that is, and the totals of their treated values."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epiflow.core.arrays import up_to_last
from epiflow.core.coverage import has_ended
from epiflow.core.dtypes import TEXT
from epiflow.core.finding import Finding
from epiflow.core.kind import Kind
from epiflow.core.panel import Panel
from epiflow.core.target import Target
from epiflow.treatments.context import Context, Treated, finding_in

_MOSTLY = 0.5  # a total counts as reported when so much of it is
_LINK_WEEKS = 4  # of reports, that say how a published total relates to its parts
_NEGATIVE_SHARE, _FEWEST_NEGATIVES = 0.25, 3  # of a series' values: so many are no corrections


def todays_coverage(periods: Panel, target: Target) -> tuple[np.ndarray, list[Finding]]:
    """A (series,) mask of those that can still be forecast, with findings on the others and on late starters."""
    is_reported = ~np.isnan(periods.values)
    totals = periods.hierarchy.totals(periods.series.tolist())
    ended = has_ended(is_reported, periods.calendar) & target.treats("ended-regions")
    for total in totals.keys() & set(periods.series[ended]) if ended.any() else ():  # it goes on as long as a part does
        ended[periods.series.get_loc(total)] = ended[periods.series.get_indexer(totals[total])].all()
    is_negative = _negative_series(periods, target) & ~ended

    findings = []
    if ended.any():
        is_last = is_reported & (is_reported.cumsum(axis=0) == is_reported.sum(axis=0))
        is_wanted = np.array([bool(totals) or not target.skips(name) for name in periods.series])
        findings += finding_in(periods, is_last & ended & is_wanted, "ended", key="treatments_off")
    if is_negative.any():
        findings += finding_in(periods, (periods.values < 0) & is_negative, "negative-series")
    kept = ~ended & ~is_negative
    joined = kept & ~is_reported[0]
    if totals and joined.any():
        joined &= ~periods.series.isin(list(totals))
        is_first = is_reported & (is_reported.cumsum(axis=0) == 1)
        findings += finding_in(periods, is_first & joined, "late-start")
    return kept, findings


def _negative_series(periods: Panel, target: Target) -> np.ndarray:
    """(series,): whether it is negative so often that it is no count, as excess deaths are."""
    negatives = (periods.values < 0).sum(axis=0)
    if not (negatives.any() and target.treats("negatives")):
        return np.zeros(len(negatives), bool)
    known = (~np.isnan(periods.values)).sum(axis=0)
    return (negatives > _NEGATIVE_SHARE * known) & (negatives >= np.minimum(known, _FEWEST_NEGATIVES))


def with_estimated_totals(treated: Panel, context: Context) -> Treated:
    """The panel with the totals that are not published, and a published one's gaps filled from its parts.

    `treated` has an estimate for every unknown value, so each total covers the same series on all dates.
    """
    totals = treated.hierarchy.totals(treated.series.tolist())
    if not treated.kind.makes_totals:
        totals = {name: parts for name, parts in totals.items() if name in treated.series}
    if not totals:
        return treated, []
    places = {name: place for place, name in enumerate(dict.fromkeys([*treated.series.tolist(), *totals]))}
    series = pd.Index(list(places), dtype=TEXT)
    shape = len(treated.dates), len(series)
    published = len(treated.series)  # these columns come first
    values, estimated = np.empty(shape), np.zeros(shape, bool)
    values[:, :published] = treated.values
    estimated[:, :published] = False if treated.estimated is None else treated.estimated
    rebuilt = np.zeros(treated.values.shape, bool)
    for name, part_names in totals.items():
        column, parts = places[name], np.array([places[part] for part in part_names])
        if column < published and not estimated[:, column].any():
            continue
        shares = np.array([context.denominators.get(part, 1.0) for part in part_names])
        shares = shares if treated.kind.adds_up else shares / shares.sum()
        whole, reported = _sums(values, estimated, parts, shares)
        if column >= published:
            values[:, column], estimated[:, column] = whole, ~_counts_as_reported(reported, whole)
            continue
        is_link = ~estimated[:, column] & (reported >= _MOSTLY * whole)
        linked = whole * _link(values[:, column], whole, is_link, _LINK_WEEKS * treated.calendar.per_week)
        rebuilt[:, column] = rows = estimated[:, column] & ~np.isnan(reported)
        values[rows, column] = linked[rows].clip(max=context.ceiling)
        estimated[rows, column] = ~_counts_as_reported(reported, linked if treated.kind.adds_up else whole)[rows]
    findings = []
    if rebuilt.any() and treated.kind is not Kind.RATIO:
        findings = finding_in(treated, rebuilt & np.isnan(context.reported.values), "total-rebuilt")
    return replace(treated, series=series, values=values, estimated=estimated), findings


def _counts_as_reported(reported: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """(dates,): whether some of a total is reported, up to the last date on which most of it is."""
    return ~np.isnan(reported) & up_to_last(reported >= _MOSTLY * whole)


def _sums(
    values: np.ndarray, estimated: np.ndarray, parts: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By date: the weighted sum of the parts, and of those that are reported, which is NaN if none is."""
    is_run = (np.diff(parts) == 1).all()
    columns = slice(parts[0], parts[-1] + 1) if is_run else parts  # a slice copies nothing
    weighted = values[:, columns] if (weights == 1).all() else values[:, columns] * weights
    whole = weighted.sum(axis=1)
    reported = whole.copy()
    rows = estimated[:, columns].any(axis=1)
    is_estimate = estimated[rows][:, columns]
    reported[rows] = np.where(is_estimate.all(axis=1), np.nan, np.where(is_estimate, 0, weighted[rows]).sum(axis=1))
    return whole, reported


def _link(published: np.ndarray, of_parts: np.ndarray, is_link: np.ndarray, periods: int) -> np.ndarray:
    """(dates,): the ratio of a published total to its parts' sum, in the nearest `periods` that have both."""
    rows = np.flatnonzero(is_link & (of_parts > 0))
    if not len(rows):
        return np.ones(len(published))
    above, below = (np.convolve(each[rows], np.ones(periods))[: len(rows)] for each in (published, of_parts))
    return np.interp(np.arange(len(published)), rows, above / below)
