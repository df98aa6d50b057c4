"""Days of nothing, followed by one report for them all. Arrays are (days, regions) of counts."""

import numpy as np

from epiflow.core.calendar import DAILY
from epiflow.core.panel import Panel
from epiflow.treatments.context import Context, Treated, finding_in
from epiflow.treatments.reporting_days import lagged

_WEEK = DAILY.per_week
_LONGEST_OUTAGE = 10  # days
_USUAL_WEEKS = 3  # before an outage, which show what each weekday usually has
_MOST_GROWTH = 2  # times in a week: more is likelier to come from an earlier outage
_SIZEABLE = 15  # a usual count at which 0 is no chance


def share_backlogs(panel: Panel, context: Context) -> Treated:
    """Share a report that follows days of nothing among those days."""
    spread = _spread_backlogs(panel.values)
    if spread is panel.values:
        return panel, []
    spread = np.where(context.confirmed | context.rejected, panel.values, spread)
    changed = ~np.isnan(spread) & (spread != panel.values)
    return panel.with_values(spread), finding_in(panel, changed, "backlog", key="confirm")


def _spread_backlogs(values: np.ndarray) -> np.ndarray:
    """After days of nothing where much is usual, a lump is shared among them in their weekdays' proportions."""
    quiet = (values == 0) | np.isnan(values)
    lumps = lagged(quiet, 1, False) & (values >= 2 * _SIZEABLE)
    spread = values.copy() if lumps.any() else values
    for end, region in zip(*np.unravel_index(np.flatnonzero(lumps), lumps.shape), strict=True):
        latest_first = quiet[max(end - _LONGEST_OUTAGE - 1, 0) : end, region][::-1]
        start = end - int(np.argmin([*latest_first, False]))
        if start < _USUAL_WEEKS * _WEEK or end - start > _LONGEST_OUTAGE:
            continue
        weeks = np.nan_to_num(values[start - _USUAL_WEEKS * _WEEK : start, region]).reshape(_USUAL_WEEKS, _WEEK)
        by_weekday = np.median(weeks, axis=0) * (weeks[-1] > 0)  # a weekday that is quiet twice is a new day off
        usual = np.resize(by_weekday, end - start + 1)
        usual *= weeks[-1].sum() / max(np.median(weeks, axis=0).sum(), 1)
        usual *= np.clip(weeks[-1].sum() / max(weeks[-2].sum(), 1), 1, _MOST_GROWTH)  # or growth would pass for a lump
        missed = usual[:-1].sum()
        if usual[-1] > 0 and missed >= _SIZEABLE and values[end, region] > usual[-1] + missed / 2:
            spread[start : end + 1, region] = np.round(values[end, region] * usual / usual.sum())
    return spread
