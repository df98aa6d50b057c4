"""The interface of a forecasting model: `fit` on a snapshot, and `predict` from snapshots."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, Self, runtime_checkable

import numpy as np

from epiflow.core.snapshot import Snapshot


@dataclass(frozen=True)
class Forecast:
    """What a model's `predict` returns: point forecasts, and perhaps quantiles.

    It is checked when epiflow receives it, and so raises nothing itself. A model whose forecast has the wrong shape is
    left out with a warning.

    Args:
        values: (snapshots, horizon, regions).
        notes: for each snapshot, what the user should know of its forecast, or "". An item may instead be a list with
            a note for each region. A single string is the note for every snapshot. May be left empty.
        quantiles: (snapshots, horizon, regions, 23), at the levels of an export. Without them, they are made from the
            model's past errors. With them, `values` should be their medians.

    Examples:
        >>> import numpy as np
        >>> from epiflow import Forecast
        >>> forecast = Forecast(np.full((1, 4, 2), 10.0), notes=[["", "had little history"]])
        >>> forecast.values.shape  # one snapshot, four periods ahead, two regions
        (1, 4, 2)
    """

    values: np.ndarray
    notes: str | Sequence[str | list[str]] = ()
    quantiles: np.ndarray | None = None


@runtime_checkable
class Forecaster(Protocol):
    """A model: any class with `fit` and `predict`. Its constructor only stores settings.

    Attributes:
        pooled: True to be given all regions at once. By default it is given one region at a time.
        refit_days: days between fits, on a fixed calendar grid. The default, 1, fits at every origin.
            None says that `fit` learns nothing, so that all origins can be predicted in one batch.
        min_history: the reported periods that it needs. A region with fewer is left out. The default is 1.
        tune: a method from a snapshot to a dict of constructor settings. By default nothing is tuned.
        tune_days: days between two calls of `tune`. The default is 84.

    Examples:
        >>> import numpy as np
        >>> from epiflow import Forecast, Forecaster
        >>> class LastValue:
        ...     def fit(self, history):
        ...         return self
        ...
        ...     def predict(self, snapshots):
        ...         return Forecast(np.stack([np.tile(each.values[-1], (each.horizon, 1)) for each in snapshots]))
        >>> isinstance(LastValue(), Forecaster)
        True
    """

    def fit(self, history: Snapshot) -> Self:
        """Learn from the past.

        Args:
            history: the snapshot of the refit date.

        Returns:
            The model itself.

        Raises:
            Exception: any. The forecasts that needed this fit are left out, with a warning.
        """
        ...

    def predict(self, snapshots: Sequence[Snapshot]) -> Forecast:
        """Forecast from each snapshot on its own.

        Args:
            snapshots: one for each origin. They share their regions, and none precedes the fit.

        Returns:
            The forecasts, in the order of the snapshots.

        Raises:
            Exception: any. The forecast of a snapshot that raises it is left out, with a warning.
        """
        ...


class Untrained:
    """A base for models that take all they need from the snapshot they forecast from."""

    refit_days = None

    def fit(self, history: Snapshot) -> Self:
        return self


def seed_for(model: object, history: Snapshot) -> int:
    """A seed that depends on the model, the regions and the last period, and on nothing else."""
    facts = type(model).__name__, history.regions, history.dates[-1].date().isoformat()
    return zlib.crc32(repr(facts).encode()) >> 1
