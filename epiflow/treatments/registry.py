"""The treatments of the target's periods, in the order in which they are applied."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epiflow.core.panel import Panel
from epiflow.treatments.backlogs import share_backlogs
from epiflow.treatments.context import Context, Treated
from epiflow.treatments.gaps import fill_unknown
from epiflow.treatments.late_reports import correct_late_reports
from epiflow.treatments.negatives import drop_negatives
from epiflow.treatments.rejections import drop_rejected
from epiflow.treatments.spikes import drop_daily_spikes, drop_spikes


class Treatment(NamedTuple):
    """A function from a panel to a panel and its findings, and the condition under which it is applied."""

    apply: Callable[[Panel, Context], Treated]
    when: Callable[[Panel, Context], bool] = lambda panel, context: True


TREATMENTS = [
    Treatment(drop_daily_spikes, when=lambda panel, context: context.imputed is not None),
    Treatment(share_backlogs, when=lambda panel, context: context.target.treats("backlogs") and panel.is_daily_count),
    Treatment(drop_spikes, when=lambda panel, context: context.target.treats("spikes")),
    Treatment(drop_negatives, when=lambda panel, context: bool((panel.values < 0).any())),
    Treatment(drop_rejected, when=lambda panel, context: bool(context.target.reject)),
    Treatment(correct_late_reports),
    Treatment(
        fill_unknown, when=lambda panel, context: bool(np.isnan(panel.values).any())
    ),  # the last: it leaves no NaN
]


def treat(context: Context) -> Treated:
    """The reported panel after every treatment, with no value missing or negative, and all their findings."""
    panel = context.reported
    findings = []
    for treatment in TREATMENTS:
        if treatment.when(panel, context):
            panel, found = treatment.apply(panel, context)
            findings += found
    return panel, findings
