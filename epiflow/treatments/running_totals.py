"""Running totals, which may start again each year or season. Tables are dates by regions."""

from dataclasses import replace

import pandas as pd

from epiflow.core.panel import Panel

_FALL = 0.5  # a restart takes a total under this share of what it was, and a correction does not
_MILD_FALL = 0.8  # enough in one region, when most have started again
_REACH = 7  # dates on either side, within which the regions start again: some do so late, or miss a report


def increments(totals: Panel, may_restart: bool = True) -> Panel:
    """A running total's rises, spread evenly over any gap. `totals` has a row for every period."""
    table = continued(totals.to_frame()) if may_restart else totals.to_frame()
    rises = totals.with_frame(table.interpolate(limit_area="inside").diff())
    return replace(rises, kind=totals.kind.of_increments)


def restarts(table: pd.DataFrame) -> pd.DataFrame:
    """Whether each value starts a new count: it falls for good, as most others do at about that time."""
    carried = table.ffill()
    before = carried.shift()
    falls = (table < before) & ~(table.bfill().shift(-1) >= before)
    if not (steep := falls & (table < _FALL * before)).any(axis=None):
        return steep
    lost = before.where(steep).sum(axis=1).rolling(2 * _REACH + 1, 1, center=True).sum()
    held = before.sum(axis=1).rolling(_REACH + 1, 1).max()
    return (falls & (table < _MILD_FALL * before)).mul(lost > _FALL * held, axis=0).astype(bool)


def continued(table: pd.DataFrame) -> pd.DataFrame:
    """The totals as if they had never started again."""
    return table + table.ffill().shift().where(restarts(table), 0).cumsum()
