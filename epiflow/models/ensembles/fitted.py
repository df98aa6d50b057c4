"""The recommended ensemble of one origin, with its fitted members, as one object that can be kept."""

import pickle
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epiflow.features.snapshot import Snapshot
from epiflow.models.ensembles.combinations import ENSEMBLES, Past, with_fallback
from epiflow.models.registry import BASELINE
from epiflow.models.training import predict
from epiflow.models.uncertainty.calibrated import Intervals


@dataclass
class FittedEnsemble:
    snapshot: Snapshot
    members: Sequence[str]
    models: Sequence[tuple[str, Sequence[str], bytes]]  # name, regions and pickle, of the members and the baseline
    past: Past
    calibration: Intervals

    def paths(self, snapshot: Snapshot) -> dict[str, np.ndarray]:
        """Each model's (horizon, regions) point forecasts, and the ensemble's, from a snapshot of the same regions."""
        columns = {region: column for column, region in enumerate(snapshot.regions)}
        paths = {name: np.full((snapshot.horizon, len(columns)), np.nan) for name in [*self.members, BASELINE]}
        for name, regions, model in self.models:
            for outcome in predict(pickle.loads(model), [snapshot.select(regions)]):
                if outcome.values is not None:
                    paths[name][:, columns[outcome.region]] = outcome.values
        [point] = ENSEMBLES["ensemble"](np.array([paths[name] for name in self.members])[:, None], self.past)
        return paths | {"ensemble": with_fallback(point, paths[BASELINE])}

    def forecast(self, snapshot: Snapshot) -> np.ndarray:
        """(horizon, regions, levels)."""
        return self.calibration.quantiles(self.paths(snapshot)["ensemble"])
