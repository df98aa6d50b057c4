"""Targets that are worked out from signals: trailing sums and means, rates per head, and ratios."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from epiflow.core.archive import Archive
from epiflow.core.kind import Kind
from epiflow.core.panel import Panel
from epiflow.core.snapshot import Snapshot
from epiflow.core.target import Target
from epiflow.errors import DataError
from epiflow.treatments.context import Context, confirmed_cells, rejected_cells
from epiflow.treatments.periods import events_of, to_periods
from epiflow.treatments.spikes import find_spikes


def require_denominator(archives: Mapping[str, Archive], target: Target) -> None:
    """Refuse a ratio whose denominator has no data, or longer periods than the target."""
    for over in (archives[name] for name in target.sources[1:]):
        if not over.releases or not target.calendar.is_made_of(over.calendar):
            raise DataError(f"{target.name} needs {over.name} for each period. Check [signals.{over.name}].")


def periods_of(published: Mapping[str, Panel], target: Target) -> Panel:
    """The source's periods, or a ratio's with its totals over the series that have a value."""
    periods = to_periods(events_of(published[target.source], target)[0], target)
    if target.kind is not Kind.RATIO or periods.is_empty:
        return periods
    top, bottom = with_denominator(periods, published, target)
    return trailing_ratio(top, bottom, target, counted=~np.isnan(top.values))


def with_denominator(numerator: Panel, published: Mapping[str, Panel], target: Target) -> tuple[Panel, Panel]:
    """A ratio's numerator and denominator, each known only where both are and the period is not rejected.

    With `sum`, they are those of each trailing window.
    """
    assert target.derivation
    denominator = to_periods(events_of(published[target.sources[1]], target)[0], target)
    top = numerator.without(rejected_cells(numerator, target)).to_frame()
    bottom = denominator.to_frame().reindex_like(top)
    has_both = top.notna() & bottom.notna()
    has_later = has_both.iloc[::-1].cummax()
    window = target.derivation.sum or 1
    top, bottom = (each.where(has_both).rolling(window, min_periods=1).sum().where(has_later) for each in (top, bottom))
    return numerator.with_frame(top.mask(bottom <= 0, 0)), replace(numerator.with_frame(bottom), kind=Kind.COUNT)


def trailing_ratio(
    top: Panel, bottom: Panel, target: Target, counted: np.ndarray | np.bool = np.True_, drop_spikes: bool = False
) -> Panel:
    """The trailing mean of each period's ratio. One with no denominator, or outside 0 to 1, is a gap in it.

    With `drop_spikes`, so is a spike: in the mean it would be too small to be found.
    A total is the ratio of the sums of the `counted` (dates, series) cells, and unknown where one of those is.
    """
    assert target.derivation
    above, below = (replace(each, kind=Kind.COUNT).with_totals(counted).to_frame() for each in (top, bottom))
    ratios = above / below.where(below > 0)
    panel = replace(top.with_frame(ratios.where((ratios >= 0) & (ratios <= 1))), kind=Kind.RATIO)
    if drop_spikes and target.treats("spikes"):
        spikes = find_spikes(Context(target, panel).in_cases(panel), target.calendar, glaring=True)
        panel = panel.without(spikes & ~confirmed_cells(panel, target))
    ratios = panel.to_frame()
    means = ratios.rolling(target.derivation.mean or 1, min_periods=1).mean().clip(0, 1)
    means *= target.derivation.per or 1
    return panel.with_frame(means.where(ratios.bfill().notna())).trimmed()  # a mean does not outlast its data


def in_target_units(periods: Panel, target: Target, counted: np.ndarray | np.bool = np.True_) -> Panel:
    """The source's periods with their totals, as the target has them. A ratio is so already.

    A total is of the `counted` (dates, series) cells, and unknown where one of those is. So is a trailing window.
    """
    if target.kind is Kind.RATIO:
        return periods
    panel = periods.with_totals(counted)
    if not target.derivation:
        return panel
    start = target.derivation.window - 1
    counted = np.broadcast_to(counted, periods.values.shape)
    counted = np.pad(counted, ((0, 0), (0, len(panel.series) - len(periods.series))))
    values = _derived(panel.values, panel.dates, panel.series, target, counted)
    return replace(panel, dates=panel.dates[start:], values=values, kind=target.kind, estimated=None)


def derived_snapshot(snapshot: Snapshot, target: Target) -> Snapshot | None:
    """A snapshot of treated counts in the target's units, or None before the first whole window.

    Treatment comes first, so that one bad day spoils no window.
    """
    assert target.derivation
    start = target.derivation.window - 1
    if len(snapshot.dates) <= start:
        return None
    values = _derived(snapshot.values, snapshot.dates, pd.Index(snapshot.regions), target)
    observed = snapshot.observed[start:]
    return replace(snapshot, dates=snapshot.dates[start:], values=values, observed=observed)


def _derived(
    values: np.ndarray, dates: pd.DatetimeIndex, series: pd.Index, target: Target, counted: np.ndarray | None = None
) -> np.ndarray:
    """(dates, series) values per head and over trailing windows, from the first date that ends a whole one."""
    derivation = target.derivation
    assert derivation
    if len(values) < derivation.window:
        return values[:0]
    if derivation.per:
        values = values * derivation.per / target.people_in(series.tolist(), dates, counted)
    return sliding_window_view(values, derivation.window, axis=0).sum(axis=2) / (derivation.mean or 1)
