"""The project's thresholds against the stored data."""

import logging

import numpy as np

from epiflow.errors import ProjectError, listing, suggest
from epiflow.store.store import Store

log = logging.getLogger(__name__)


def check_thresholds(store: Store) -> list[str]:
    """Refuse a threshold for a region that is not forecast, and warn of a rate that lacks its population."""
    project = store.project
    if not project.thresholds:
        return []
    known, people, warnings = store.target.regions, store.people(), []
    series = [name for name in dict.fromkeys([*known, *project.hierarchy.totals(known)]) if not project.skips(name)]
    for name, threshold in project.thresholds.items():
        unknown = [region for region in threshold.regions if region not in series]
        if unknown:
            raise ProjectError(
                f'{project.paths.file.name}: [thresholds.{name}] names "{unknown[0]}", which is no region that is '
                f"forecast. {suggest(unknown[0], series)}"
            )
        lacking = np.isnan(threshold.levels(series, people)) & ~np.isnan(threshold.given(series))
        if lacking.any():
            warnings.append(f"[thresholds.{name}] leaves out {listing(np.compress(lacking, series))}: no population.")
            log.warning(warnings[-1])
    return warnings
