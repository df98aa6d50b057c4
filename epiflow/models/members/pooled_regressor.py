"""Any scikit-learn regressor as a pooled member. It learns the damped trend's log errors from standardised inputs."""

from typing import Any, ClassVar

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import has_fit_parameter

from epiflow.core.snapshot import Snapshot
from epiflow.models.members.pooled import RowLearner

_SEED = 0
_FEWEST_ROWS = 30  # with fewer, as many regressors cannot be fitted, the damped trend stands


class PooledRegressor(RowLearner):
    """A user's regressor as a member. Its corrections stay within those seen, as a linear model's would not."""

    most_rows: ClassVar[int] = 4000  # a forest, or a kernel method, is then fitted in a few seconds
    fewest_rows: ClassVar[int] = _FEWEST_ROWS

    def __init__(self, regressor: Any) -> None:
        super().__init__()
        if hasattr(regressor, "__sklearn_tags__") and is_classifier(regressor):
            raise TypeError("it is a classifier, and should be a regressor")
        self.regressor = regressor

    def learn_rows(self, inputs: np.ndarray, outputs: np.ndarray, weights: np.ndarray, history: Snapshot) -> None:
        """Fit a copy. One that takes no weights gets each row with a chance in proportion to its weight."""
        self.scaler_ = StandardScaler().fit(inputs.astype(float))
        self.bounds_ = outputs.min(), outputs.max()
        self.regressor_ = _seeded(clone(self.regressor, safe=False))
        if has_fit_parameter(self.regressor_, "sample_weight"):
            self.regressor_.fit(self._scaled(inputs), outputs, sample_weight=weights / weights.mean())
            return
        is_kept = np.random.default_rng(_SEED).random(len(weights)) < weights / np.sort(weights)[-_FEWEST_ROWS]
        self.regressor_.fit(self._scaled(inputs[is_kept]), outputs[is_kept])

    def predict_rows(self, inputs: np.ndarray) -> np.ndarray:
        return np.clip(self.regressor_.predict(self._scaled(inputs)), *self.bounds_)

    def _scaled(self, inputs: np.ndarray) -> np.ndarray:
        """The standardised inputs, with the unknown ones at the mean."""
        return np.nan_to_num(self.scaler_.transform(inputs.astype(float)))


def _seeded(regressor: Any) -> Any:
    """The regressor with any unset `random_state` fixed, so that a backtest gives what a live run would."""
    settings = regressor.get_params() if hasattr(regressor, "get_params") else {}
    unset = {name: _SEED for name, value in settings.items() if name.endswith("random_state") and value is None}
    return regressor.set_params(**unset) if unset else regressor
