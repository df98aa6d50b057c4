"""Negative values, with which a publisher takes back earlier reports."""

import numpy as np

from epiflow.core.panel import Panel
from epiflow.treatments.context import Context, Treated, finding_in

_REACH = {"daily": 7, "weekly": 6, "monthly": 6}  # periods on either side, within which a wrong report is put right
_ALIKE = 2  # the ratio within which an excess and a shortfall are taken for one error


def cancel_negatives(panel: Panel, context: Context) -> Treated:
    """A negative value and the excess that it takes back share their sum. One with no such excess becomes unknown.

    With the treatment off it becomes 0, since no model takes a negative value.
    """
    if not context.target.treats("negatives"):
        return panel if context.is_summed_later else panel.with_values(panel.values.clip(0)), []
    counts = context.in_cases(panel)
    values = panel.values.copy()
    reach = _REACH[panel.calendar.frequency]
    for row, column in np.argwhere(values < 0):
        rows = slice(max(row - reach, 0), row + reach + 1)
        is_unused = values[rows, column] == panel.values[rows, column]
        nearby = np.where(is_unused, counts[rows, column], np.nan)
        places, is_usual = _cancelling(nearby, row - rows.start, context.may_be_wrong[rows, column])
        places += rows.start
        values[places, column] = values[places, column].mean() if is_usual else np.nan
    changed = (values != panel.values) & ~np.isnan(panel.values)
    return panel.with_values(values), finding_in(panel, changed, "negative", key="treatments_off")


def _cancelling(nearby: np.ndarray, negative: int, may_be_wrong: np.ndarray) -> tuple[np.ndarray, bool]:
    """The places of the `negative` value and of any excess that it cancels, and whether their mean is a usual value.

    While a running total is too low, the periods between the two have next to nothing, and share with them.
    """
    others = np.sort(nearby[nearby > 0])[:-1]
    usual = np.median(others) if len(others) else 0
    highest = int(np.fmax(nearby, 0).argmax())
    excess, shortfall = nearby[highest] - usual, usual - nearby[negative]
    if not (may_be_wrong[highest] and shortfall / _ALIKE <= excess <= shortfall * _ALIKE):
        return np.array([negative]), False
    between = np.arange(negative + 1, highest)
    places = np.r_[negative, highest, between[(nearby[between] < usual / _ALIKE) & may_be_wrong[between]]]
    return places, bool(usual / _ALIKE <= nearby[places].mean() <= usual * _ALIKE)
