"""From sums between rounds to a prevalence: the four stackers of Sagastabeitia et al. (2024), section 3.4."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import scipy

from epiflow.models.prevalence.genetic import evolve
from epiflow.models.prevalence.rounds import KEYS

_REFERENCES = ["reference", "earlier_reference"]
LAYERS = 7  # of the network, as in the paper
_STARTS = 3  # from which it is trained
_EDGE = 1e-3  # a beta distribution has neither 0 nor 1


@dataclass
class Stacker:
    """A regression of prevalence on the rows of `between_rounds`.

    Inputs but the references are divided by their largest size in training.
    """

    seed: int = 0

    stochastic = False

    def fit(self, rows: pd.DataFrame) -> Self:
        self.scales_ = rows.drop(columns=KEYS).abs().max().replace(0, 1)
        self.scales_[self.scales_.index.isin(_REFERENCES)] = 1
        with warnings.catch_warnings(action="ignore"):
            self.learn(self._scaled(rows), rows["prevalence"].to_numpy())
        return self

    def predict(self, rows: pd.DataFrame) -> np.ndarray:
        """Each row's prevalence, within 0 and 1. Where a formula has no value, the reference stands."""
        with np.errstate(all="ignore"):
            values = np.broadcast_to(self.apply(self._scaled(rows)), len(rows))
        return np.where(np.isnan(values), rows["reference"], values).clip(0, 1)

    def describe(self) -> str:
        scales = ", ".join(f"{name} by {scale:.6g}" for name, scale in self.scales_.items() if name not in _REFERENCES)
        return f"{self.formula()}\nInputs are divided: {scales}."

    def learn(self, inputs: pd.DataFrame, outputs: np.ndarray) -> None:
        raise NotImplementedError

    def apply(self, inputs: pd.DataFrame) -> Any:
        raise NotImplementedError

    def formula(self) -> str:
        raise NotImplementedError

    def _scaled(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows[self.scales_.index] / self.scales_


@dataclass
class Linear(Stacker):
    """Least squares with backward elimination, by significance: dropping an input never lowers the error."""

    significance: float = 0.05

    def learn(self, inputs: pd.DataFrame, outputs: np.ndarray) -> None:
        from statsmodels.regression.linear_model import OLS

        self.weights_ = _eliminate(lambda design: OLS(outputs, design).fit(), inputs, self.significance)

    def apply(self, inputs: pd.DataFrame) -> Any:
        return inputs.assign(constant=1.0)[self.weights_.index].to_numpy() @ self.weights_.to_numpy()

    def formula(self) -> str:
        terms = (f"{weight:+.4g}" + f" * {name}" * (name != "constant") for name, weight in self.weights_.items())
        return "prevalence = " + " ".join(terms)


class Beta(Linear):
    """Beta regression with a logit link. The reference enters as a logit too, so that "no change" is a line."""

    def learn(self, inputs: pd.DataFrame, outputs: np.ndarray) -> None:
        from statsmodels.othermod.betareg import BetaModel

        inside = outputs.clip(_EDGE, 1 - _EDGE)
        self.weights_ = _eliminate(
            lambda design: BetaModel(inside, design).fit(disp=False, maxiter=300), _logits(inputs), self.significance
        )

    def apply(self, inputs: pd.DataFrame) -> Any:
        return scipy.special.expit(super().apply(_logits(inputs)))

    def formula(self) -> str:
        return re.sub(r"\b(prevalence|(earlier_)?reference)\b", r"logit(\1)", super().formula())


@dataclass
class Genetic(Stacker):
    """A formula of at most that `depth`, evolved by genetic programming."""

    depth: int = 8

    stochastic = True

    def learn(self, inputs: pd.DataFrame, outputs: np.ndarray) -> None:
        self.tree_ = evolve({name: inputs[name].to_numpy() for name in inputs}, outputs, self.depth, self.seed)

    def apply(self, inputs: pd.DataFrame) -> Any:
        return self.tree_.evaluate({name: inputs[name].to_numpy() for name in inputs})

    def formula(self) -> str:
        return f"prevalence = {self.tree_}"


@dataclass
class Network(Stacker):
    """Seven ReLU layers. So narrow a network often starts dead, so the best of three starts is kept."""

    width: int = 9

    stochastic = True

    def learn(self, inputs: pd.DataFrame, outputs: np.ndarray) -> None:
        from sklearn.neural_network import MLPRegressor

        networks = [
            MLPRegressor(
                hidden_layer_sizes=[self.width] * LAYERS,
                solver="lbfgs",
                alpha=1e-3,
                max_iter=200,
                tol=1e-8,
                random_state=_STARTS * self.seed + start,
            )
            for start in range(_STARTS)
        ]
        self.network_ = min((each.fit(inputs.to_numpy(), outputs) for each in networks), key=lambda each: each.loss_)

    def apply(self, inputs: pd.DataFrame) -> Any:
        return self.network_.predict(inputs.to_numpy())

    def formula(self) -> str:
        return f"A network of {LAYERS} layers of {self.width} units, which has no formula."


STACKERS: dict[str, type[Stacker]] = {"linear": Linear, "beta": Beta, "genetic": Genetic, "network": Network}


def _logits(inputs: pd.DataFrame) -> pd.DataFrame:
    references = inputs.filter(_REFERENCES).clip(_EDGE, 1 - _EDGE)
    return inputs.assign(**scipy.special.logit(references))


def _eliminate(fit: Callable[[pd.DataFrame], Any], inputs: pd.DataFrame, significance: float) -> pd.Series:
    """Backward elimination. An input that never varies, or that the rows are too few for, is out from the start."""
    varying = inputs.loc[:, inputs.nunique() > 1]
    design = varying.iloc[:, : max(len(inputs) - 2, 0)].assign(constant=1.0)
    while True:
        result = fit(design)
        p_values = result.pvalues[design.columns].drop("constant").fillna(1)
        if p_values.empty or p_values.max() <= significance:
            return result.params[design.columns]
        design = design.drop(columns=p_values.idxmax())
