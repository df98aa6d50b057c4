"""All regions jointly through a bidirectional LSTM and a dense layer, after Cabras (2021), section 2.1."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import PositiveInt

from epiflow.core.snapshot import Snapshot
from epiflow.models.base import Forecast, seed_for

_LEAST_WINDOWS = 14  # to train on
_LARGEST_CHANGE = 5  # of a log, in a forecast
_REWEIGHTINGS = 8
_LEAST_RESIDUAL = 0.01  # by which a weight is divided
_HALF_WEIGHT = 30  # in units: the errors of smaller values are mostly noise


@dataclass
class BiLSTM:
    """From the last `lags` periods of every region to every horizon of every region, with absolute loss.

    Values are logarithms less their mean over the last week. The network learns what a regression on a region's
    own lags leaves over: with some hundred windows it cannot also learn, for each region anew, that trends persist.
    """

    lags: PositiveInt = 14
    units: PositiveInt = 64
    steps: PositiveInt = 500

    pooled: ClassVar[bool] = True
    refit_days: ClassVar[int] = 28
    needs: ClassVar = {"deep": ("jax", "equinox", "optax")}

    @property
    def min_history(self) -> int:
        return self.lags + _LEAST_WINDOWS

    def fit(self, history: Snapshot) -> Self:
        logs = np.log1p(history.values / history.unit)
        after = (0, history.horizon - 1), (0, 0)
        windows = _windows(np.pad(logs, after, mode="edge"), self.lags + history.horizon)
        known = _windows(np.pad(history.observed, after), self.lags + history.horizon)
        level = self._level(windows[:, : self.lags], history.calendar.per_week)
        inputs = windows[:, : self.lags] - level
        outputs = windows[:, self.lags :] - level
        weights = known[:, self.lags :] * np.expm1(level) / (np.expm1(level) + _HALF_WEIGHT)

        self.own_ = np.stack([_median_fit(inputs, outputs[:, h], weights[:, h]) for h in range(history.horizon)])
        self.learn_rest(inputs, outputs - self._own(inputs), weights, seed_for(self, history))
        return self

    def learn_rest(self, inputs: np.ndarray, left: np.ndarray, weights: np.ndarray, seed: int) -> None:
        """Train the network on the regression's residuals, `left`.

        Its inputs are bounded to ±1, so that an outbreak beyond any in training does not throw it.
        """
        from epiflow.models.members.bilstm_network import train

        sizes = (abs(left) * weights).sum(axis=(0, 2)) / (weights.sum(axis=(0, 2)) + 1e-9)
        self.scale_ = np.maximum(sizes, 1e-6)[:, None]
        self.network_ = train(np.tanh(inputs), left / self.scale_, weights, self.units, self.steps, seed)

    def rest(self, inputs: np.ndarray) -> np.ndarray:
        """The network's forecast of the regression's residuals, from one window's (1, lags, regions) inputs."""
        from epiflow.models.members.bilstm_network import apply

        return self.scale_ * apply(self.network_, np.tanh(inputs)[0])

    def predict(self, snapshots: Sequence[Snapshot]) -> Forecast:
        points = []
        for snapshot in snapshots:
            window = np.log1p(snapshot.values[None, -self.lags :] / snapshot.unit)
            level = self._level(window, snapshot.calendar.per_week)
            change = self._own(window - level) + self.rest(window - level)
            points.append(np.expm1((level + change.clip(-_LARGEST_CHANGE, _LARGEST_CHANGE))[0].clip(0)) * snapshot.unit)
        return Forecast(np.stack(points))

    def _level(self, windows: np.ndarray, week: int) -> np.ndarray:
        return windows[:, -week:].mean(axis=1, keepdims=True)

    def _own(self, inputs: np.ndarray) -> np.ndarray:
        """The regression's forecast: (windows, lags, regions) -> (windows, horizon, regions)."""
        return np.einsum("hl,wlr->whr", self.own_, inputs)


def _windows(table: np.ndarray, periods: int) -> np.ndarray:
    """(dates, regions) -> (windows, periods, regions)."""
    return sliding_window_view(table, periods, axis=0).transpose(0, 2, 1)


def _median_fit(inputs: np.ndarray, outputs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(lags,) coefficients shared by all regions, for absolute loss by iterated reweighting."""
    x = inputs.transpose(0, 2, 1).reshape(-1, inputs.shape[1])
    y = outputs.ravel()
    weights = weights.ravel()
    coefficients = np.zeros(x.shape[1])
    for _ in range(_REWEIGHTINGS):
        weighted = x.T * (weights / np.maximum(abs(y - x @ coefficients), _LEAST_RESIDUAL))
        coefficients = np.linalg.solve(weighted @ x + np.eye(len(coefficients)), weighted @ y)
    return coefficients
