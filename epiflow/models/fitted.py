"""The recommended ensemble of one origin, with its fitted members, as one object that can be kept."""

import pickle
import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from epiflow.features.snapshot import Snapshot
from epiflow.models.ensembles import ENSEMBLES, Past
from epiflow.models.intervals import Intervals
from epiflow.models.registry import BASELINE, ModelSpec
from epiflow.models.training import Trainer, groups_of, predict


class Fitted(NamedTuple):
    """A model for some regions, pickled where it was fitted."""

    name: str
    regions: Sequence[str]
    model: bytes


def fit_model(
    spec: ModelSpec,
    origins: Sequence[date],
    regions: Sequence[str],
    snapshots: Mapping[date, Snapshot],
    tuned: Mapping[str, Mapping[str, Any]],
) -> list[Fitted]:
    """`tuned` has, for each region that the model forecast, the settings that tuning chose."""
    fitted = []
    if not spec.built_in:  # a process that loads it may not have the user's file
        cloudpickle.register_pickle_by_value(sys.modules[spec.cls.__module__])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for group, views in groups_of(spec, regions, snapshots):
            if chosen := [tuned[region] for region in group if region in tuned]:
                model, _ = Trainer(spec, views).fit(origins[0], chosen[0])
                fitted.append(Fitted(spec.name, group, cloudpickle.dumps(model)))
    return fitted


@dataclass
class FittedEnsemble:
    snapshot: Snapshot
    members: Sequence[str]
    models: Sequence[Fitted]  # of the members and the baseline
    past: Past
    calibration: Intervals

    def paths(self, snapshot: Snapshot) -> dict[str, np.ndarray]:
        """Each model's (horizon, regions) point forecasts, and the ensemble's, from a snapshot of the same regions."""
        columns = {region: column for column, region in enumerate(snapshot.regions)}
        paths = {name: np.full((snapshot.horizon, len(columns)), np.nan) for name in [*self.members, BASELINE]}
        for name, regions, model in self.models:
            for outcome in predict(pickle.loads(model), [snapshot.select(regions)], {}):
                if outcome.values is not None:
                    paths[name][:, columns[outcome.region]] = outcome.values
        [point] = ENSEMBLES["ensemble"](np.array([paths[name] for name in self.members])[:, None], self.past)
        return paths | {"ensemble": np.where(np.isnan(point), paths[BASELINE], point)}

    def forecast(self, snapshot: Snapshot) -> np.ndarray:
        """(horizon, regions, levels)."""
        return self.calibration.quantiles(self.paths(snapshot)["ensemble"])
