"""A snapshot as it would be with other or later values."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epiflow.core.kind import Kind
from epiflow.core.panel import Panel
from epiflow.core.snapshot import Margins, Snapshot
from epiflow.core.target import Target
from epiflow.core.totals import total_of
from epiflow.engine.snapshots import context_of, treated_snapshot, unconfirmed_values
from epiflow.errors import DataError, suggest
from epiflow.treatments.gaps import fill_gaps


def amended(snapshot: Snapshot, target: Target, table: pd.DataFrame, are_reports: bool = True) -> Snapshot:
    """The snapshot with the values of `table` among its reported ones, treated again.

    Args:
        snapshot: an origin's.
        target: what it is of.
        table: dates by series in the target's units, NaN where the snapshot's value stands. Later dates move the
            origin on.
        are_reports: True for final reports, which no treatment changes. False for a scenario, in which a value that
            was an estimate stays one, and the days of an unfinished period change as the last period does.
    """
    if target.kind is Kind.RATIO and (table > target.ceiling).any(axis=None):
        raise DataError(f"{target.name} is a proportion, so no value can be above 1.")
    after = with_treated_values(snapshot, table, are_reports)
    before = _extended(snapshot, after.dates)
    changed = after.values != before.values
    if are_reports:
        changed |= table.reindex(index=after.dates, columns=list(after.regions)).notna().to_numpy()
    if not changed.any():
        return snapshot
    factors = np.divide(after.values, before.values, out=np.ones(changed.shape), where=before.values > 0)
    if not are_reports and after.partial_period:
        after = replace(after, partial_period=_scaled(after.partial_period, factors[-1], after))
    final = changed & after.observed
    if target.derivation and target.kind is not Kind.RATIO:  # a trailing sum does not show the periods in it
        return _with_scaled_unconfirmed(after, final, factors)
    again = _treated_again(after, target, final, factors)
    computed_totals = table.columns.difference(snapshot.reported.series if snapshot.reported else [])
    return with_treated_values(again, table[computed_totals], are_reports) if len(computed_totals) else again


def with_treated_values(snapshot: Snapshot, table: pd.DataFrame, are_reports: bool = True) -> Snapshot:
    """The snapshot with the values of `table` in place of its treated ones. `amended` describes the arguments.

    A total that the table does not give changes in proportion to the sum of its parts.
    """
    unknown = table.columns.difference(snapshot.regions)
    if len(unknown):
        raise DataError(f'"{unknown[0]}" is not a region that is forecast. {suggest(unknown[0], snapshot.regions)}')
    dates = snapshot.calendar.between(snapshot.dates[0], max(snapshot.dates[-1], table.index.max()))
    odd_dates = table.index.difference(dates)
    if len(odd_dates):
        raise DataError(f"{odd_dates[0]:%Y-%m-%d} is not the last day of a period from {dates[0]:%Y-%m-%d} on.")
    given = table.reindex(index=dates, columns=list(snapshot.regions)).to_numpy(float)
    if (given < 0).any() or np.isinf(given).any():
        raise DataError("A value is negative or infinite.")

    before = _extended(snapshot, dates)
    is_given = ~np.isnan(given)
    values = np.where(is_given, given, before.values)
    names = pd.Index(snapshot.regions)
    for name, part_names in snapshot.hierarchy.totals(names).items():
        if name in names:
            total = names.get_loc(name)
            parts = names.get_indexer(part_names)
            new = total_of(values[:, parts])
            old = total_of(before.values[:, parts])
            factor = np.divide(new, old, out=np.ones(len(new)), where=old > 0)
            moved = before.values[:, total] * factor + np.where(old > 0, 0, new)
            values[:, total] = np.where(is_given[:, total], given[:, total], moved)
            is_given[:, total] |= is_given[:, parts].all(axis=1)
    return replace(before, values=values, observed=before.observed | (is_given & are_reports))


def _extended(snapshot: Snapshot, dates: pd.DatetimeIndex) -> Snapshot:
    """The snapshot of an origin so much later that it has those `dates`, if nothing more had been reported."""
    periods = len(dates) - len(snapshot.dates)
    if not periods:
        return snapshot
    later = (0, periods), (0, 0)
    covariates, margins = {}, {}
    for name, values in snapshot.covariates.items():
        no_margins = Margins(values[:0], values[:0], np.zeros(values.shape[1], int))
        before, after, gaps = snapshot.margins.get(name, no_margins)
        covariates[name] = np.pad(np.vstack([values, after]), later, constant_values=np.nan)[: len(dates)]
        margins[name] = Margins(before, after[periods:], np.where(gaps > 0, gaps + periods, 0))
    return replace(
        snapshot,
        origin=snapshot.calendar.shift(snapshot.origin, periods),
        dates=dates,
        values=fill_gaps(np.pad(snapshot.values, later, constant_values=np.nan), snapshot.calendar),
        observed=np.pad(snapshot.observed, later),
        covariates=covariates,
        margins=margins,
        corrections=snapshot.corrections.extended(periods) if snapshot.corrections else None,
        partial_period=None,  # that period has ended
    )


def _treated_again(after: Snapshot, target: Target, final: np.ndarray, factors: np.ndarray) -> Snapshot:
    """Treat a changed snapshot anew, from reports that are changed to match it.

    The reports become the `after` values where those are `final`, and elsewhere change by the same `factors`. Both are
    (dates, regions).
    """
    assert after.reported

    def aligned(cells: np.ndarray, panel: Panel | Snapshot, elsewhere: float) -> np.ndarray:
        table = pd.DataFrame(cells, after.dates, list(after.regions))
        series = panel.series if isinstance(panel, Panel) else list(panel.regions)
        return table.reindex(index=panel.dates, columns=series, fill_value=elsewhere).to_numpy()

    def changed(panel: Panel) -> Panel:
        panel = panel.on_dates(target.calendar.between(panel.dates[0], after.dates[-1]))
        scaled = panel.values * aligned(factors, panel, 1)
        values = np.where(aligned(final, panel, False), aligned(after.values, panel, np.nan), scaled)
        return replace(panel, values=values, known_on=after.origin)

    reported = changed(after.reported)
    imputed = changed(after.revisions.imputed) if after.revisions.imputed else None
    revisions = after.revisions._replace(imputed=imputed)
    context = context_of(target, reported, revisions)
    context = replace(
        context,
        final=aligned(final, context.reported, False),
        accepted=aligned(after.observed, context.reported, False),
    )
    again = treated_snapshot(context)
    assert again
    revisions = revisions._replace(unconfirmed=unconfirmed_values(again, context))
    covariates = {name: aligned(each, again, np.nan) for name, each in after.covariates.items()}
    return replace(
        again,
        covariates=covariates,
        margins=after.margins,
        related=after.related,
        reported=reported,
        revisions=revisions,
        partial_period=after.partial_period,
    )


def _with_scaled_unconfirmed(after: Snapshot, final: np.ndarray, factors: np.ndarray) -> Snapshot:
    """The snapshot with its unconfirmed values times their `factors`, and without those now `final`."""
    unconfirmed = {}
    for series, (if_real, expected) in after.revisions.unconfirmed.items():
        column = after.regions.index(series)
        if not final[-1, column]:
            unconfirmed[series] = if_real * factors[-1, column], expected * factors[-1, column]
    return replace(after, revisions=after.revisions._replace(unconfirmed=unconfirmed))


def _scaled(days: Panel, factors: np.ndarray, snapshot: Snapshot) -> Panel:
    """The days times the factor of each of the snapshot's series."""
    by_series = pd.Series(factors, snapshot.regions).reindex(days.series, fill_value=1)
    return days.with_values(days.values * by_series.to_numpy())
