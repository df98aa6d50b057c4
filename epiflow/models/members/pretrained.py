"""The member that was trained on simulated epidemics alone, after Dudley et al.'s Mantis (2025)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from epiflow.core.levels import MEDIAN
from epiflow.core.snapshot import Snapshot
from epiflow.models.base import Forecast, Untrained
from epiflow.models.pretrained.forecaster import network_forecast


@dataclass
class Pretrained(Untrained):
    """Quantiles from a series' own past, that of the other regions and of the `covariates`, and the date."""

    covariates: list[str] | None = None

    pooled: ClassVar[bool] = True

    def predict(self, snapshots: Sequence[Snapshot]) -> Forecast:
        quantiles = np.stack([network_forecast(snapshot, self.covariates) for snapshot in snapshots])
        return Forecast(quantiles[..., MEDIAN], quantiles=quantiles)
