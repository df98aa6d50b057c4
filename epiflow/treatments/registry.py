"""The treatments, in the order in which they are applied."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epiflow.core.panel import Panel
from epiflow.core.target import TreatmentName
from epiflow.treatments.backlogs import share_backlogs
from epiflow.treatments.context import Context, Treated
from epiflow.treatments.dips import drop_collapses, drop_dips
from epiflow.treatments.gaps import fill_unknown
from epiflow.treatments.late_reports import correct_late_reports
from epiflow.treatments.negatives import cancel_negatives
from epiflow.treatments.rejections import drop_rejected
from epiflow.treatments.spikes import drop_spikes


class Treatment(NamedTuple):
    """A function from a panel to a panel and its findings.

    Attributes:
        apply: that function.
        name: by which `treatments_off` switches it off, if it can be.
        when: the condition under which it is needed.
        on_days: whether it is also applied to days, before they are summed to the target's weeks or months.
    """

    apply: Callable[[Panel, Context], Treated]
    name: TreatmentName | None = None
    when: Callable[[Panel, Context], bool] = lambda panel, context: True
    on_days: bool = False

    def is_due(self, panel: Panel, context: Context) -> bool:
        is_on = self.name is None or context.target.treats(self.name)
        return is_on and (self.on_days or not context.is_summed_later) and self.when(panel, context)


TREATMENTS = [
    Treatment(drop_rejected, when=lambda panel, context: bool(context.target.reject)),
    Treatment(cancel_negatives, when=lambda panel, context: bool((panel.values < 0).any()), on_days=True),
    Treatment(share_backlogs, "backlogs", lambda panel, context: panel.is_daily_count, on_days=True),
    Treatment(drop_spikes, "spikes", on_days=True),
    Treatment(drop_dips, "collapses"),
    Treatment(correct_late_reports, "late-reports", lambda panel, context: context.completeness is not None),
    Treatment(drop_collapses, "collapses", lambda panel, context: not context.trusts_latest, on_days=True),
    Treatment(fill_unknown, when=lambda panel, context: bool(np.isnan(panel.values).any())),  # last: it leaves no NaN
]


def treat(context: Context) -> Treated:
    """The panel after every treatment, and all their findings. The target's own periods have no value left unknown."""
    panel = context.reported.with_values(context.from_treated_days)
    findings = []
    for treatment in TREATMENTS:
        if treatment.is_due(panel, context):
            panel, found = treatment.apply(panel, context)
            findings += found
    return panel, findings
