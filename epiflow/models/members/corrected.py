"""Trees that correct the pretrained model from the user's own history, covariates and related histories."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from epiflow.core.levels import MEDIAN
from epiflow.core.snapshot import Snapshot
from epiflow.models.base import Forecast
from epiflow.models.features.growth import Growth, GrowthFeatures
from epiflow.models.members.pooled import PooledBoosting
from epiflow.models.members.pretrained import NetworkForecaster

_TINY = 1e-6  # stands for a count of 0 in a ratio


class CorrectedBoosting(PooledBoosting):
    """The pretrained median takes the place of the damped trend, and its quantiles move with the correction."""

    most_examples: ClassVar[int] = 6_000  # each costs a run of the network

    def predict(self, snapshots: Sequence[Snapshot]) -> Forecast:
        quantiles = np.stack([self._quantiles(snapshot) for snapshot in snapshots])
        return Forecast(quantiles[..., MEDIAN], quantiles=quantiles)

    def _quantiles(self, snapshot: Snapshot) -> np.ndarray:
        """(horizon, regions, levels)."""
        features, steps = Growth(snapshot, self.covariates_).latest()
        uncorrected = NetworkForecaster(snapshot).latest() / snapshot.unit
        horizons = (np.arange(features.flat.shape[1]) - steps[:, :1]).clip(0, snapshot.horizon - 1)
        medians = np.take_along_axis(uncorrected[..., MEDIAN].T, horizons, axis=1)
        corrections = np.take_along_axis(self.correct(_with_trend(features, medians), snapshot), steps, axis=1).T
        return np.expm1(np.log1p(uncorrected) + corrections[..., None]).clip(0) * snapshot.unit

    def _features(self, history: Snapshot, dates: np.ndarray, regions: np.ndarray) -> GrowthFeatures:
        steps = np.tile(np.arange(1, history.horizon + 1), (len(dates), 1))
        medians = np.expm1(NetworkForecaster(history).logs(dates, regions, steps, medians=True)[..., 0])
        return _with_trend(super()._features(history, dates, regions), medians)


def _with_trend(features: GrowthFeatures, medians: np.ndarray) -> GrowthFeatures:
    """The features with the trend that leads to the (examples, horizon) `medians`."""
    flat = np.maximum(features.flat, _TINY)
    return features._replace(flat=flat, trend=np.log(np.maximum(medians, _TINY) / flat))
