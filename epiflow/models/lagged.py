"""One region's regression on its own lags, after Heredia Cacha et al. (2022), section 4.2.2."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import PositiveInt

from epiflow.features.snapshot import Snapshot
from epiflow.models.base import Forecast, seed_for

_FOLDS = 5
_LEAST_PAIRS = 14
_MOST_PAIRS = 730


@dataclass
class LaggedLearner:
    """Predicts the next period from the last `lags`, and feeds each prediction back for the one after.

    With `growth`, inputs and output are logarithms less their mean over the last week, so that one wave
    teaches the next whatever their sizes. Without it they are raw counts, as in the paper.
    `hyperparameters` go to the regressor; those of its grid that are not given are tuned.
    """

    lags: PositiveInt = 14
    growth: bool = True
    hyperparameters: dict[str, Any] = field(default_factory=dict)

    grid: ClassVar[dict[str, list[Any]]]  # the first value of each serves until there is enough to tune on
    refit_days: ClassVar[int] = 7

    def regressor(self, seed: int) -> Any:
        """An unfitted scikit-learn regressor."""
        raise NotImplementedError

    @property
    def min_history(self) -> int:
        return self.lags + _LEAST_PAIRS

    def tune(self, history: Snapshot) -> dict[str, Any]:
        """Grid search on folds that are each tested on periods after those they were trained on."""
        from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

        grid = {name: values for name, values in self.grid.items() if name not in self.hyperparameters}
        inputs, outputs = self._pairs(history)
        if not grid or len(inputs) < (_FOLDS + 1) * _LEAST_PAIRS:
            return {}
        search = GridSearchCV(
            self._pipeline(history),
            {f"regressor__model__{name}": values for name, values in grid.items()},
            scoring="neg_mean_squared_error",
            cv=TimeSeriesSplit(_FOLDS),
            refit=False,
            error_score="raise",
        ).fit(inputs, outputs)
        best = {name.rpartition("__")[2]: value for name, value in search.best_params_.items()}
        return {"hyperparameters": self.hyperparameters | best}

    def fit(self, history: Snapshot) -> Self:
        self.pipeline_ = self._pipeline(history).fit(*self._pairs(history))
        return self

    def predict(self, snapshots: Sequence[Snapshot]) -> Forecast:
        period, horizon = snapshots[0].period, snapshots[0].horizon
        paths = self._encode(np.stack([snapshot.values[-self.lags :, 0] for snapshot in snapshots]))
        for _ in range(horizon):
            recent = paths[:, -self.lags :]
            level = self._level(recent, period)
            step = self.pipeline_.predict(recent - level[:, None]) + level
            paths = np.column_stack([paths, np.maximum(step, 0)])
        return Forecast(self._decode(paths[:, -horizon:, None]))

    def _pairs(self, history: Snapshot) -> tuple[np.ndarray, np.ndarray]:
        """Inputs (pairs, lags), oldest lag first, and outputs (pairs,), for the periods that were reported."""
        windows = sliding_window_view(self._encode(history.values[:, 0]), self.lags + 1)
        windows = windows[history.observed[self.lags :, 0]][-_MOST_PAIRS:]
        windows = windows - self._level(windows[:, :-1], history.period)[:, None]
        return windows[:, :-1], windows[:, -1]

    def _encode(self, counts: np.ndarray) -> np.ndarray:
        return np.log1p(counts) if self.growth else counts

    def _decode(self, encoded: np.ndarray) -> np.ndarray:
        return np.expm1(encoded) if self.growth else encoded

    def _level(self, lags: np.ndarray, period: int) -> np.ndarray:
        return lags[:, -(7 // period) :].mean(axis=1) if self.growth else np.zeros(len(lags))

    def _pipeline(self, history: Snapshot) -> Any:
        """The regressor between standardised inputs and a standardised output."""
        from sklearn.compose import TransformedTargetRegressor
        from sklearn.pipeline import Pipeline
        from sklearn.preprocessing import StandardScaler

        settings = {name: values[0] for name, values in self.grid.items()} | self.hyperparameters
        model = self.regressor(seed_for(self, history)).set_params(**settings)
        pipeline = Pipeline([("scale", StandardScaler()), ("model", model)])
        return TransformedTargetRegressor(pipeline, transformer=StandardScaler(), check_inverse=False)
