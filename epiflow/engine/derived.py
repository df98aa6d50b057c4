"""Targets that are worked out from signals: trailing sums and means, rates per head, and ratios."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from epiflow.core.archive import Archive
from epiflow.core.kind import Kind, unit_of
from epiflow.core.panel import Panel
from epiflow.core.snapshot import Snapshot
from epiflow.core.target import Target
from epiflow.core.totals import with_totals
from epiflow.errors import DataError
from epiflow.treatments.context import confirmed_cells, rejected_cells
from epiflow.treatments.periods import to_periods
from epiflow.treatments.spikes import find_spikes


def ratio_of(
    archives: Mapping[str, Archive], published: Mapping[str, Panel], target: Target, drop_spikes: bool = False
) -> Panel:
    """A target that is a ratio, in its periods, from what is `published` of its two signals."""
    over = archives[target.sources[1]]
    if not over.releases or not target.calendar.is_made_of(over.calendar):
        raise DataError(f"{target.name} needs {over.name} for each period. Check [signals.{over.name}].")
    top, bottom = (to_periods(published[name], target, archives[name].days_summed)[0] for name in target.sources)
    return trailing_ratio(top, bottom, target, drop_spikes)


def trailing_ratio(numerator: Panel, denominator: Panel, target: Target, drop_spikes: bool = False) -> Panel:
    """The trailing mean of each period's ratio. One with no denominator, outside 0 to 1, or rejected, is a gap in it.

    With `drop_spikes`, so is a spike: in the mean it would be too small to be found.
    A total is the ratio of the sums. With `sum` in place of `mean`, so is each trailing window.
    """
    derivation, hierarchy = target.derivation, target.hierarchy
    assert derivation
    top = numerator.without(rejected_cells(numerator, target)).to_frame()
    bottom = denominator.to_frame().reindex_like(top)
    if derivation.sum:
        has_both = top.notna() & bottom.notna()
        has_later = has_both.iloc[::-1].cummax()
        top = top.where(has_both).rolling(derivation.sum, min_periods=1).sum().where(has_later)
        bottom = bottom.where(has_both).rolling(derivation.sum, min_periods=1).sum().where(has_later)
    bottom = bottom.where((bottom > 0) & top.notna())
    known = bottom.notna()
    ratios = with_totals(top, hierarchy, counted=known) / with_totals(bottom, hierarchy, counted=known)
    panel = replace(numerator.with_frame(ratios.where((ratios >= 0) & (ratios <= 1))), kind=Kind.RATIO)
    if drop_spikes and target.treats("spikes"):
        spikes = find_spikes(panel.values / unit_of(panel.values), target.calendar, glaring=True)
        panel = panel.without(spikes & ~confirmed_cells(panel, target))
    ratios = panel.to_frame()
    means = ratios.rolling(derivation.mean or 1, min_periods=1).mean().clip(0, 1)
    return panel.with_frame(means.where(ratios.bfill().notna())).trimmed()  # a mean does not outlast its data


def in_target_units(periods: Panel, target: Target) -> Panel:
    """The source's periods with their totals, as the target has them. A ratio is so already."""
    return periods if target.kind is Kind.RATIO else derived_panel(periods.with_totals(), target)


def derived_panel(periods: Panel, target: Target) -> Panel:
    """The trailing sum or mean, or the rate per head. A window with a missing period is missing, and no shorter sum."""
    if not target.derivation:
        return periods
    values = _derived(periods.values, periods.series, target)
    return replace(periods, dates=periods.dates[target.derivation.window - 1 :], values=values, kind=target.kind)


def derived_snapshot(snapshot: Snapshot, target: Target) -> Snapshot | None:
    """The same of a snapshot's treated counts, so that one bad day spoils no window. None before the first window."""
    assert target.derivation
    start = target.derivation.window - 1
    if len(snapshot.dates) <= start:
        return None
    values = _derived(snapshot.values, pd.Index(snapshot.regions), target)
    observed = snapshot.observed[start:]
    return replace(snapshot, dates=snapshot.dates[start:], values=values, observed=observed, unit=unit_of(values))


def _derived(values: np.ndarray, series: pd.Index, target: Target) -> np.ndarray:
    derivation = target.derivation
    assert derivation
    if len(values) < derivation.window:
        return values[:0]
    sums = sliding_window_view(values, derivation.window, axis=0).sum(axis=2) / (derivation.mean or 1)
    return sums * derivation.per / target.people_in(series) if derivation.per else sums
