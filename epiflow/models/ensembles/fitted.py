"""The recommended ensemble of one origin, with its fitted members, as one object that can be kept."""

import pickle
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epiflow.core.levels import LEVELS, MEDIAN
from epiflow.core.snapshot import Snapshot
from epiflow.models.ensembles.combinations import ENSEMBLES, Past, with_fallback
from epiflow.models.outcomes import predict
from epiflow.models.registry import BASELINE
from epiflow.models.uncertainty.calibrated import Intervals, Members


@dataclass
class FittedEnsemble:
    snapshot: Snapshot
    members: Sequence[str]
    models: Sequence[tuple[str, Sequence[str], bytes]]  # name, regions and pickle, of the members and the baseline
    past: Past
    calibration: Intervals
    correction: np.ndarray | None = None  # of each quantile, as a ratio, for the days of an unfinished period

    def predict(self, snapshot: Snapshot) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """From a snapshot of the same regions: each model's (horizon, regions) points, and the ensemble's quantiles."""
        columns = {region: column for column, region in enumerate(snapshot.regions)}
        paths = {name: np.full((snapshot.horizon, len(columns)), np.nan) for name in [*self.members, BASELINE]}
        quantiles = {name: np.full((*path.shape, len(LEVELS)), np.nan) for name, path in paths.items()}
        for name, regions, model in self.models:
            [outcome] = predict(pickle.loads(model), [snapshot.select(regions)])
            own = [columns[region] for region in outcome.regions]
            paths[name][:, own] = outcome.values.T
            if outcome.quantiles is not None:
                quantiles[name][:, own] = outcome.quantiles.transpose(1, 0, 2)
        points, given = (np.array([each[name] for name in self.members]) for each in (paths, quantiles))
        point = with_fallback(ENSEMBLES["ensemble"](points[:, None], self.past)[0], paths[BASELINE])
        values = self.calibration.quantiles(point, Members.of(points, dict(enumerate(given))))
        if self.correction is not None:
            values = np.sort((values + snapshot.unit) * self.correction - snapshot.unit).clip(0)
            point = values[..., MEDIAN]
        return paths | {"ensemble": point}, values
