"""The two models that the paper's section 4 compares with, both on log(1 + incidence), and half of `bilstm`."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from epiflow.core.snapshot import Snapshot
from epiflow.models.base import Forecast
from epiflow.models.members.bilstm import BiLSTM

_ORDER = 7


class RegressionAlone(BiLSTM):
    """`bilstm` without its network."""

    def learn_rest(self, inputs: np.ndarray, left: np.ndarray, weights: np.ndarray, seed: int) -> None:
        pass

    def rest(self, inputs: np.ndarray) -> np.ndarray:
        return np.zeros(1)


class VectorAutoregression:
    """A VAR of order 1, on all regions and their total."""

    pooled, refit_days, min_history = True, 28, 60

    def fit(self, history: Snapshot) -> Self:
        from statsmodels.tsa.api import VAR

        self.fitted_ = VAR(np.log1p(history.values)).fit(1)
        return self

    def predict(self, snapshots: Sequence[Snapshot]) -> Forecast:
        return Forecast(
            np.expm1([self.fitted_.forecast(np.log1p(each.values[-1:]), each.horizon) for each in snapshots])
        )


class PolynomialDLM:
    """A level and six orders of its change. The variances of state and observation are fitted by likelihood."""

    refit_days, min_history = 84, 60

    def fit(self, history: Snapshot) -> Self:
        from scipy.optimize import minimize

        model = _state_space(history)

        def cost(logs: np.ndarray) -> float:
            return -_with_variances(model, np.exp(logs)).loglike()

        self.variances_ = np.exp(minimize(cost, [-8, -14], method="Nelder-Mead", options={"maxfev": 60}).x)
        return self

    def predict(self, snapshots: Sequence[Snapshot]) -> Forecast:
        points = [
            _with_variances(_state_space(each, each.horizon), self.variances_).filter().forecasts[0, -each.horizon :]
            for each in snapshots
        ]
        return Forecast(np.expm1(np.clip(points, 0, np.log(1e5)))[..., None])


def _state_space(snapshot: Snapshot, ahead: int = 0) -> Any:
    from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

    identity = np.eye(_ORDER)
    model = KalmanFilter(1, _ORDER, design=identity[:1], transition=identity + np.eye(_ORDER, k=1), selection=identity)
    model.bind(np.r_[np.log1p(snapshot.values[:, 0]), np.full(ahead, np.nan)])
    model.initialize_known(np.zeros(_ORDER), 10 * identity)
    return model


def _with_variances(model: Any, variances: np.ndarray) -> Any:
    model["obs_cov"], model["state_cov"] = variances[:1, None], variances[1] * np.eye(_ORDER)
    return model
