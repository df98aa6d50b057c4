"""Targets that are worked out from signals: trailing sums and means, rates per head, and ratios."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from epiflow.core.snapshot import Snapshot
from epiflow.core.totals import with_totals
from epiflow.project import Project
from epiflow.project.signals import Derived
from epiflow.treatments.cleaning import find_spikes, unit_of
from epiflow.treatments.named_dates import confirmed_cells, rejected_cells


def ratio_of(top: pd.DataFrame, bottom: pd.DataFrame, project: Project, treated: bool = False) -> pd.DataFrame:
    """The trailing mean of each period's ratio. One with no denominator, outside 0 to 1, or rejected, is a gap in it.

    If it is `treated`, for a snapshot, so is a spike: in the mean it would be too small to be found.
    A total is the ratio of the sums. With `sum` in place of `mean`, so is each trailing window.
    """
    derived, hierarchy, top = project.derivation, project.hierarchy, top.mask(rejected_cells(top, project))
    assert derived
    if derived.sum:
        both = top.notna() & bottom.reindex_like(top).notna()
        top, bottom = (
            each.reindex_like(top).where(both).rolling(derived.sum, min_periods=1).sum().where(both.iloc[::-1].cummax())
            for each in (top, bottom)
        )
    bottom = bottom.reindex_like(top).where(lambda table: (table > 0) & top.notna())
    known = bottom.notna()
    ratios = with_totals(top, hierarchy, counted=known) / with_totals(bottom, hierarchy, counted=known)
    ratios = ratios.where((ratios >= 0) & (ratios <= 1))
    if treated and project.treats("spikes"):
        spikes = find_spikes(ratios.to_numpy() / unit_of(ratios.to_numpy()), project.calendar, glaring=True)
        ratios = ratios.mask(spikes & ~confirmed_cells(ratios, project))
    means = ratios.rolling(derived.mean or 1, min_periods=1).mean().clip(0, 1)
    means = means.where(ratios.bfill().notna()).dropna(axis="columns", how="all")  # a mean does not outlast its data
    return means.loc[means.first_valid_index() :]


def derive_table(table: pd.DataFrame, derived: Derived, people: pd.Series) -> pd.DataFrame:
    """The trailing sum or mean, or the rate per head. A window with a missing period is missing, and no shorter sum."""
    values = _derive(table.to_numpy(), derived, people.reindex(table.columns).to_numpy())
    return pd.DataFrame(values, table.index[derived.window - 1 :], table.columns)


def derive_snapshot(snapshot: Snapshot, derived: Derived, people: pd.Series) -> Snapshot | None:
    """The same of a snapshot's cleaned counts, so that one bad day spoils no window. None before the first window."""
    if len(snapshot.dates) < derived.window:
        return None
    values, start = _derive(snapshot.values, derived, people.reindex(snapshot.regions).to_numpy()), derived.window - 1
    unit = unit_of(values)
    return replace(snapshot, dates=snapshot.dates[start:], values=values, observed=snapshot.observed[start:], unit=unit)


def _derive(values: np.ndarray, derived: Derived, people: np.ndarray) -> np.ndarray:
    if len(values) < derived.window:
        return values[:0]
    sums = sliding_window_view(values, derived.window, axis=0).sum(axis=2) / (derived.mean or 1)
    return sums * derived.per / people if derived.per else sums
