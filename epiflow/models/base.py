"""The interface of a forecasting model: `fit` on a snapshot, and `predict` from snapshots."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, Self, runtime_checkable

import numpy as np

from epiflow.core.snapshot import Snapshot


@dataclass(frozen=True)
class Forecast:
    """Point forecasts, and perhaps quantiles.

    Attributes:
        values: (snapshots, horizon, regions).
        notes: for each snapshot, what the user should know of its forecast, or "". May be left empty.
        quantiles: (snapshots, horizon, regions, 23), at the levels of an export. Without them, they are made from the
            model's past errors. With them, `values` should be their medians.
    """

    values: np.ndarray
    notes: Sequence[str] = ()
    quantiles: np.ndarray | None = None


@runtime_checkable
class Forecaster(Protocol):
    """A model. Its constructor only stores settings. It may also have:

    pooled: True to be given all regions at once. By default it is given one region at a time.
    refit_days: days between fits, on a fixed calendar grid. The default, 1, fits at every origin.
        None says that `fit` learns nothing, so that all origins can be predicted in one batch.
    min_history: the reported periods that it needs. A region with fewer is left out. The default is 1.
    tune(history) -> dict: constructor settings, chosen every `tune_days` days (default 84).
    """

    def fit(self, history: Snapshot) -> Self:
        """Learn from the snapshot of the refit date."""
        ...

    def predict(self, snapshots: Sequence[Snapshot]) -> Forecast:
        """Forecast from each snapshot on its own. They share their regions, and none precedes the fit."""
        ...


class Untrained:
    """A base for models that take all they need from the snapshot they forecast from."""

    refit_days = None

    def fit(self, history: Snapshot) -> Self:
        return self


def seed_for(model: object, history: Snapshot) -> int:
    """A seed that depends on the model, the regions and the last period, and on nothing else."""
    return zlib.crc32(repr((type(model).__name__, history.regions, history.dates[-1].date().isoformat())).encode()) >> 1
