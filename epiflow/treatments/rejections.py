"""Values that the user says are wrong."""

import numpy as np

from epiflow.core.finding import Severity
from epiflow.core.panel import Panel
from epiflow.treatments.context import Context, Treated, finding_in


def drop_rejected(panel: Panel, context: Context) -> Treated:
    rejected = context.rejected & ~np.isnan(panel.values)
    return panel.without(rejected), finding_in(panel, rejected, "rejected", Severity.ROUTINE, key="reject")
