"""One region's regression on its own lags and on covariates, after Heredia Cacha et al. (2022), section 4.2.2."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import PositiveInt

from epiflow.core.arrays import carried_forward
from epiflow.core.snapshot import Snapshot
from epiflow.models.base import Forecast, seed_for

_FOLDS = 5
_LEAST_PAIRS, _MOST_PAIRS = 14, 730  # of inputs and output, to train on: the latest are kept
_COMPONENTS = 8  # spatial eigenvectors, with `soft`
_COVARIATE_LAG_DAYS = 14  # by which a covariate precedes the period that it helps to predict
_ORDERS = {"velocity": 1, "acceleration": 2}


@dataclass
class LaggedLearner:
    """Predicts the next period from the last `lags`, and feeds each prediction back for the one after.

    With `growth`, inputs and output are logarithms less their mean over the last week, so that one wave
    teaches the next whatever their sizes. Without it they are raw counts, as in the paper. With `direct`
    all horizons are predicted at once. With `soft` one regressor serves all regions, through their projections on
    the leading spatial eigenvectors (Torres-Signes et al., 2021), and takes no covariates.
    docs/models.md describes the other settings.
    """

    lags: PositiveInt = 14
    growth: bool = True
    direct: bool = False
    soft: bool = False
    covariates: list[str] | None = None
    accumulate: list[str] = field(default_factory=list)
    features: list[Literal["weekday", "velocity", "acceleration"]] = field(default_factory=list)
    since: date | None = None
    hyperparameters: dict[str, Any] = field(default_factory=dict)

    grid: ClassVar[dict[str, list[Any]]]  # the first value of each serves until there is enough to tune on
    refit_days: ClassVar[int] = 7

    def regressor(self, seed: int) -> Any:
        """An unfitted scikit-learn regressor."""
        raise NotImplementedError

    @property
    def pooled(self) -> bool:
        return self.soft

    @property
    def min_history(self) -> int:
        return self.lags + _LEAST_PAIRS * (2 if self.direct else 1)

    def tune(self, history: Snapshot) -> dict[str, Any]:
        """Choose the hyperparameters by grid search."""
        from sklearn.model_selection import GridSearchCV

        grid = {name: values for name, values in self.grid.items() if name not in self.hyperparameters}
        inputs, outputs = self.training_pairs(history)
        overlap = history.horizon - 1 if self.direct else 0
        if not grid or len(inputs) < (_FOLDS + 1) * (_LEAST_PAIRS + overlap):
            return {}
        grid = {f"regressor__model__{name}": values for name, values in grid.items()}
        search = GridSearchCV(
            self.pipeline(history), grid, refit=False, error_score="raise", **self.validation(overlap)
        )
        search.fit(inputs.to_numpy(), outputs)
        best = {name.rpartition("__")[2]: value for name, value in search.best_params_.items()}
        return {"hyperparameters": self.hyperparameters | best}

    def validation(self, overlap: int) -> dict[str, Any]:
        """The search's score and folds: each is tested on periods after those that it was trained on."""
        from sklearn.model_selection import TimeSeriesSplit

        return {"scoring": "neg_mean_squared_error", "cv": TimeSeriesSplit(_FOLDS, gap=overlap)}

    def fit(self, history: Snapshot) -> Self:
        inputs, outputs = self.training_pairs(history)
        self.typical_ = inputs.mean()  # its index is the inputs in use
        self.pipeline_ = self.pipeline(history).fit(inputs.to_numpy(), outputs)
        return self

    def predict(self, snapshots: Sequence[Snapshot]) -> Forecast:
        points = self._continued(snapshots)
        if self.soft:
            week = snapshots[0].calendar.per_week
            recent = [self._encode(snapshot)[-week:].mean(axis=0) for snapshot in snapshots]
            points = np.stack([self.restore(*each) for each in zip(points, recent, strict=True)]).clip(0)
        units = np.reshape([snapshot.unit for snapshot in snapshots], (-1, 1, 1))
        return Forecast(np.expm1(points) * units if self.growth else points)

    def _continued(self, snapshots: Sequence[Snapshot]) -> np.ndarray:
        """(snapshots, horizon, series): the encoded series, continued."""
        week, horizon = snapshots[0].calendar.per_week, snapshots[0].horizon
        points = np.vstack([self._series(snapshot)[-self.lags :].T for snapshot in snapshots])
        width = len(points) // len(snapshots)
        by_snapshot = [self._exogenous(snapshot) for snapshot in snapshots]
        future = {name: np.repeat([own[name][-horizon:] for own in by_snapshot], width, 0) for name in by_snapshot[0]}
        floor = -np.inf if self.soft else 0
        for step in range(1 if self.direct else horizon):
            exogenous = {name: values[:, step] for name, values in future.items()}
            columns, level = self._inputs(points[:, -self.lags :], exogenous, week)
            inputs = np.column_stack([columns[name] for name in self.typical_.index])
            change = self.pipeline_.predict(np.where(np.isnan(inputs), self.typical_, inputs))
            points = np.column_stack([points, np.maximum(change.reshape(len(points), -1) + level, floor)])
        return points[:, -horizon:].reshape(len(snapshots), width, horizon).transpose(0, 2, 1)

    def training_pairs(self, history: Snapshot, most: int | None = _MOST_PAIRS) -> tuple[pd.DataFrame, np.ndarray]:
        """Named inputs, and outputs (pairs,) or (pairs, horizon), for the periods that were reported.

        A covariate that the region lacks is left out, and one that starts late takes its mean until then.
        """
        steps = history.horizon if self.direct else 1
        if self.soft:
            encoded = self._encode(history)
            self.centre_ = encoded.mean(axis=0)
            self.basis_ = np.linalg.svd(encoded - self.centre_, full_matrices=False)[2][:_COMPONENTS].T
        windows = sliding_window_view(self._series(history), self.lags + steps, axis=0)  # (dates, series, window)
        width = windows.shape[1]
        usable = history.observed[self.lags + steps - 1 :].any(axis=1)
        if self.since:
            usable = usable & (history.dates[: len(windows)] >= pd.Timestamp(self.since))
        starts = np.flatnonzero(usable)
        if most:  # a date gives a pair for each series, and several series may have twice the pairs
            starts = starts[-most * min(width, 2) // width :]
        windows = windows[starts].reshape(-1, self.lags + steps)
        starts = starts.repeat(width)
        exogenous = {name: series[starts + self.lags] for name, series in self._exogenous(history).items()}
        columns, level = self._inputs(windows[:, : self.lags], exogenous, history.calendar.per_week)
        inputs = pd.DataFrame(columns).dropna(axis="columns", how="all")
        outputs = windows[:, self.lags :] - level
        return inputs.fillna(inputs.mean()), outputs if steps > 1 else outputs[:, 0]

    def _inputs(
        self, recent: np.ndarray, exogenous: dict[str, np.ndarray], week: int
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Columns by name from (rows, lags) encoded values, oldest first, and the (rows, 1) level taken off."""
        level = recent[:, -week:].mean(axis=1, keepdims=True) * self.growth
        columns = {f"lag {lag}": recent[:, -lag] - level[:, 0] for lag in range(1, self.lags + 1)}
        for name in self.features:
            if 0 < _ORDERS.get(name, 0) < self.lags:
                columns[name] = np.diff(recent, _ORDERS[name])[:, -1]
        return columns | exogenous, level

    def _exogenous(self, snapshot: Snapshot) -> dict[str, np.ndarray]:
        """The inputs that no prediction changes, for each date of the snapshot and of its horizon."""
        length = len(snapshot.dates) + snapshot.horizon
        lag = max(_COVARIATE_LAG_DAYS // snapshot.period, snapshot.horizon)
        exogenous = {}
        names = snapshot.covariates if self.covariates is None else self.covariates
        for name in () if self.soft else names:
            series = snapshot.covariates[name][:, 0]
            if name in self.accumulate and not np.isnan(series).all():
                series = np.nancumsum(series)
            exogenous[name] = np.r_[np.full(lag, np.nan), carried_forward(series)][:length]
            for feature, order in _ORDERS.items():
                if feature in self.features:
                    exogenous[f"{name} {feature}"] = np.diff(exogenous[name], order, prepend=[np.nan] * order)
        if "weekday" in self.features:
            exogenous["weekday"] = snapshot.dates.append(snapshot.future_dates).day_of_week.to_numpy(float)
        return exogenous

    def restore(self, projections: np.ndarray, recent: np.ndarray) -> np.ndarray:
        """(periods, regions) from projections. What the eigenvectors miss of the `recent` values stays as it is."""
        moves = projections - np.einsum("...r,rk->...k", recent - self.centre_, self.basis_)
        return recent + np.einsum("tk,rk->tr", moves, self.basis_)

    def _series(self, snapshot: Snapshot) -> np.ndarray:
        """(dates, series) to learn and to continue."""
        return (self._encode(snapshot) - self.centre_) @ self.basis_ if self.soft else self._encode(snapshot)

    def _encode(self, snapshot: Snapshot) -> np.ndarray:
        return np.log1p(snapshot.values / snapshot.unit) if self.growth else snapshot.values

    def pipeline(self, history: Snapshot) -> Any:
        """The regressor between standardised inputs and a standardised output."""
        from sklearn.compose import TransformedTargetRegressor
        from sklearn.pipeline import Pipeline
        from sklearn.preprocessing import StandardScaler

        settings = {name: values[0] for name, values in self.grid.items()} | self.hyperparameters
        model = self.regressor(seed_for(self, history)).set_params(**settings)
        pipeline = Pipeline([("scale", StandardScaler()), ("model", model)])
        return TransformedTargetRegressor(pipeline, transformer=StandardScaler(), check_inverse=False)
