"""The outlook of stored forecasts."""

from dataclasses import replace

from threadpoolctl import threadpool_limits

from epiflow.commands.stored_paths import stored_paths
from epiflow.engine.paths import SamplePaths
from epiflow.evaluation.drawn_paths import DrawnPaths
from epiflow.evaluation.outlook import Outlook, outlook_of
from epiflow.store.forecasts import Selection
from epiflow.store.store import Store


def outlook_at(store: Store, which: Selection) -> Outlook:
    """The outlook of the ensemble's last forecast among `which`."""
    which = replace(which, models=["ensemble"])
    entry = store.forecasts.catalogue(which).sort_values("origin").iloc[-1]
    [paths] = stored_paths(store, replace(which, origins=[entry["origin"]]))
    return outlook_of(draw(store, paths), store.project, store.people_behind(paths.regions))


def draw(store: Store, paths: SamplePaths, horizons: range | None = None, count: int | None = None) -> DrawnPaths:
    """By default, the usual number of paths, over all the horizons that the outlook and the thresholds read."""
    project = store.project
    periods_back = max([project.calendar.per_week, *(each.sum for each in project.thresholds.values())])
    horizons = horizons or range(1 - periods_back, 1 + len(paths.forecast))
    with threadpool_limits(1):  # the paths have threads of their own, which idle ones of BLAS would slow
        values = paths.between(horizons, count or paths.usual_count)
    last_values = paths.record.last_values
    days_summed = (last_values and last_values.days_summed) or store.target.days_summed
    averaged = project.is_level or (days_summed > 1 and project.calendar.is_daily)
    return DrawnPaths(paths.prediction, horizons, values, paths.is_whole, averaged)
