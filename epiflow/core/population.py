"""The people behind each series. A total has those of the regions that it covers."""

from collections.abc import Mapping, Sequence

import numpy as np

from epiflow.core.hierarchy import Hierarchy

UNLISTED = ""  # the name of those who live in no region that has a figure. They count in the total of all regions.


def people_in(
    series: Sequence[str], figures: Mapping[str, float], hierarchy: Hierarchy, counted: np.ndarray | None = None
) -> np.ndarray:
    """The (dates, series) populations, NaN where unknown. Without `counted`, one row in which every part counts.

    Args:
        series: regions or strata, and any of their totals.
        figures: by name. A total's own stands. A stratum without one has its region's.
        hierarchy: which series are totals of which.
        counted: (dates, series), whether a series counts in its totals.
    """
    counted = np.ones((1, len(series)), bool) if counted is None else counted
    places = {name: place for place, name in enumerate(series)}
    holders = [name if name in figures else hierarchy.region(name) for name in series]
    people = np.tile([figures.get(name, np.nan) for name in holders], (len(counted), 1))
    totals = hierarchy.totals(series)
    for total, parts in hierarchy.totals(name for name in series if name not in totals).items():
        if total in figures or total not in places:
            continue
        is_covered: dict[str, np.ndarray] = {}  # by the holder of a figure, which several strata may share
        for place in map(places.__getitem__, parts):
            is_covered[holders[place]] = counted[:, place] | is_covered.get(holders[place], False)
        covered = sum(figures.get(holder, 0) * dates for holder, dates in is_covered.items())
        covered += figures.get(UNLISTED, 0) * (total == hierarchy.total)
        people[:, places[total]] = np.where(covered > 0, covered, np.nan)
    return people
