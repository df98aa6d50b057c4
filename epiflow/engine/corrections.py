"""What the models are told of the correction for late reports, so that they do not take it for growth."""

import numpy as np
import pandas as pd

from epiflow.core.calendar import RECORDED_PERIODS
from epiflow.core.snapshot import Corrections, Snapshot
from epiflow.treatments.context import Context
from epiflow.treatments.late_reports import COMPLETE_TO_LEARN, LEAST_TRUST, completeness_by_cell, trust_in

_TINY = 1e-9  # the weight in a total of a part that is 0


def corrections_of(snapshot: Snapshot, context: Context) -> Corrections | None:
    """How far a snapshot's last values rest on a correction, or None if no release shows any.

    The snapshot has all the context's series. A total that is not published has the mean of its parts'.
    """
    if context.completeness is None:
        return None
    reported = context.reported
    periods = RECORDED_PERIODS[snapshot.calendar.frequency]
    by_cell = completeness_by_cell(reported, context.completeness, context.final)
    share, error, drift = (each[-periods:] for each in by_cell)
    series = pd.Index(snapshot.regions)
    own = series.get_indexer(reported.series)
    is_corrected = (share < COMPLETE_TO_LEARN) & (trust_in(error, snapshot.calendar) >= LEAST_TRUST)
    is_corrected &= (reported.values[-periods:] >= 0) & ~context.rejected[-periods:]
    rests_on_report = snapshot.observed[-periods:, own] | is_corrected

    tables = np.zeros((3, len(share), len(series)))
    tables[:, :, own] = np.where(rests_on_report, [share, error, drift], 0)
    for total, names in snapshot.hierarchy.totals(reported.series).items():
        if total in series and total not in reported.series:
            column, parts = series.get_loc(total), series.get_indexer(names)
            has_report = tables[0][:, parts] > 0
            weights = (snapshot.values[-periods:, parts] + _TINY) * has_report
            means = (tables[..., parts] * weights).sum(axis=2) / np.maximum(weights.sum(axis=1), _TINY)
            tables[..., column] = means * (snapshot.observed[-periods:, column] | has_report.all(axis=1))
    return Corrections(tables[0], tables[1], tables[2], context.completeness.releases)
