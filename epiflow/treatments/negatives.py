"""Negative values, with which a publisher takes back earlier reports."""

from epiflow.core.panel import Panel
from epiflow.treatments.context import Context, Treated, finding_in


def drop_negatives(panel: Panel, context: Context) -> Treated:
    """A negative value becomes unknown. With the treatment off it becomes 0, since no model takes one."""
    if not context.target.treats("negatives"):
        return panel.with_values(panel.values.clip(0)), []
    negative = panel.values < 0
    return panel.without(negative), finding_in(panel, negative, "negative", key="treatments_off")
