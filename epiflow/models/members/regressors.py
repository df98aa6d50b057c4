"""The six regressors of Torres-Signes et al. (2021), section 7, and kernel ridge, for standardised inputs and outputs.

Each predicts a row without BLAS, which rounds differently with the size of the batch: one origin must equal a
backfill's.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist
from scipy.special import expit, softmax
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import orthogonal_mp
from sklearn.neural_network import MLPRegressor
from sklearn.svm import SVR

_GAIN = 0.1  # of a hidden unit's first weights: a standardised output then stays where tanh is straight
_MOST_PRECISION = 1e7  # of the noise, so that a perfect fit keeps some


class _ByOutput(RegressorMixin, BaseEstimator):
    """One fit for each column of the output."""

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        self.flat_ = y.ndim == 1
        self.states_ = [self.learn(X, column) for column in y.reshape(len(y), -1).T]
        return self

    def predict(self, X: np.ndarray) -> np.ndarray:
        outputs = np.column_stack([self.apply(state, X) for state in self.states_])
        return outputs[:, 0] if self.flat_ else outputs

    def learn(self, X: np.ndarray, y: np.ndarray) -> Any:
        raise NotImplementedError

    def apply(self, state: Any, X: np.ndarray) -> np.ndarray:
        raise NotImplementedError


def _dot(X: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The matrix product, without BLAS."""
    return (X[:, None, :] * weights.T).sum(axis=2)


def _squared(X: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Squared distances per input, so that a width means the same for any number of lags."""
    return cdist(X, centres, "sqeuclidean") / X.shape[1]


@dataclass(eq=False, repr=False)
class KernelAverage(_ByOutput):
    """Equation 32: the training outputs' mean, weighted by a Gaussian kernel."""

    bandwidth: float = 0.3

    def learn(self, X: np.ndarray, y: np.ndarray) -> Any:
        return X, y

    def apply(self, state: Any, X: np.ndarray) -> np.ndarray:
        return (softmax(-_squared(X, state[0]) / (2 * self.bandwidth**2), axis=1) * state[1]).sum(axis=1)


@dataclass(eq=False, repr=False)
class Perceptron(_ByOutput):
    """Equation 19: one hidden layer."""

    hidden: int = 3
    penalty: float = 0.1
    seed: int = 0
    activation: str = "logistic"

    def learn(self, X: np.ndarray, y: np.ndarray) -> Any:
        network = MLPRegressor(
            hidden_layer_sizes=[self.hidden],
            activation=self.activation,
            solver="lbfgs",
            alpha=self.penalty,
            max_iter=100,
            tol=1e-7,
            random_state=self.seed,
        ).fit(X, y)
        return network.coefs_, network.intercepts_

    def apply(self, state: Any, X: np.ndarray) -> np.ndarray:
        (inner, outer), (bias, offset) = state
        activation = np.tanh if self.activation == "tanh" else expit
        return (_dot(activation(_dot(X, inner) + bias), outer) + offset)[:, 0]


@dataclass(eq=False, repr=False)
class SupportVectors(_ByOutput):
    """Equations 23 and 24: support vector regression."""

    kernel: str = "rbf"
    cost: float = 1.0
    epsilon: float = 0.1

    def learn(self, X: np.ndarray, y: np.ndarray) -> Any:
        gamma = 0.2 / X.shape[1]
        return SVR(kernel=self.kernel, C=self.cost, epsilon=self.epsilon, gamma=gamma, max_iter=100_000).fit(X, y)

    def apply(self, state: Any, X: np.ndarray) -> np.ndarray:
        return state.predict(X)


@dataclass(eq=False, repr=False)
class EvidenceNetwork(_ByOutput):
    """Equations 26 to 31: Levenberg-Marquardt on bE + aW, where the evidence sets a and b (MacKay, 1992).

    With g the number of weights that the data determine, a = g / W and b = (n - g) / E. `noise_` is 1 / b.
    """

    hidden: int = 5
    seed: int = 0
    iterations: int = 50

    def learn(self, X: np.ndarray, y: np.ndarray) -> Any:
        padded = np.column_stack([X, np.ones(len(X))])
        weights = self._start(padded, y)
        identity = np.eye(len(weights))
        alpha, damping = 0.01, 1e-3
        beta = min(1 / (np.mean((y - self.apply(weights, X)) ** 2) + 1e-12), _MOST_PRECISION)
        for _ in range(self.iterations):
            units, outer = self._layers(weights, X)
            errors = y - self.apply(weights, X)
            inner = (padded[:, :, None] * ((1 - units**2) * outer)[:, None]).reshape(len(X), -1)
            jacobian = np.column_stack([inner, units, padded[:, -1]])
            curvature = beta * jacobian.T @ jacobian + alpha * identity
            slope = beta * jacobian.T @ errors - alpha * weights
            cost = beta * errors @ errors + alpha * weights @ weights
            for _attempt in range(8):
                trial = weights + cho_solve(cho_factor(curvature + damping * beta * identity), slope)
                missed = y - self.apply(trial, X)
                if beta * missed @ missed + alpha * trial @ trial < cost:
                    weights, errors, damping = trial, missed, max(damping / 5, 1e-8)
                    break
                damping = min(damping * 5, 1e8)
            determined = len(weights) - alpha * np.trace(np.linalg.inv(curvature))
            alpha = np.clip(determined / (weights @ weights + 1e-12), 1e-3, 1e6)
            beta = np.clip((len(X) - determined) / (errors @ errors + 1e-12), 1e-3, _MOST_PRECISION)
        self.noise_ = 1 / beta
        return weights

    def apply(self, state: Any, X: np.ndarray) -> np.ndarray:
        units, outer = self._layers(state, X)
        return (units * outer).sum(axis=1) + state[-1]

    def _start(self, padded: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The least-squares line, shared among units that work where tanh is nearly straight.

        From a random start, a smooth series' nearly equal lags would take thousands of steps.
        """
        line = np.linalg.solve(padded.T @ padded + 1e-6 * np.eye(padded.shape[1]), padded.T @ y)
        inner = np.outer(line, np.full(self.hidden, _GAIN))
        inner[-1] += np.random.default_rng(self.seed).normal(0, _GAIN, self.hidden)
        units = np.column_stack([np.tanh(padded @ inner), padded[:, -1]])
        ridge = (np.mean((y - padded @ line) ** 2) + 1e-6) * np.eye(self.hidden + 1)  # noise must not bend the line
        return np.r_[inner.ravel(), np.linalg.solve(units.T @ units + ridge, units.T @ y)]

    def _layers(self, weights: np.ndarray, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        inner = weights[: -self.hidden - 1].reshape(-1, self.hidden)
        return np.tanh(np.einsum("ri,ih->rh", X, inner[:-1]) + inner[-1]), weights[-self.hidden - 1 : -1]


@dataclass(eq=False, repr=False)
class RadialNetwork(_ByOutput):
    """Equation 22, with its missing minus sign. Nodes are added at the training points that cut the error most."""

    spread: float = 2.5
    nodes: int = 20

    def learn(self, X: np.ndarray, y: np.ndarray) -> Any:
        basis = np.exp(-_squared(X, X) / self.spread**2)
        means = basis.mean(axis=0)
        norms = np.linalg.norm(basis - means, axis=0) + 1e-9
        nodes = max(min(self.nodes, len(X) // 4), 1)
        weights = orthogonal_mp((basis - means) / norms, y - y.mean(), n_nonzero_coefs=nodes) / norms
        kept = np.flatnonzero(weights)
        return X[kept], weights[kept], y.mean() - means @ weights

    def apply(self, state: Any, X: np.ndarray) -> np.ndarray:
        centres, weights, offset = state
        return (np.exp(-_squared(X, centres) / self.spread**2) * weights).sum(axis=1) + offset


@dataclass(eq=False, repr=False)
class ProcessMean(_ByOutput):
    """Equation 35: a Gaussian process's posterior mean, with a squared-exponential covariance."""

    length: float = 3.0
    noise: float = 0.1

    def learn(self, X: np.ndarray, y: np.ndarray) -> Any:
        kernel = kernels.RBF(self.length * np.sqrt(X.shape[1]))
        return X, GaussianProcessRegressor(kernel, alpha=self.noise, optimizer=None).fit(X, y).alpha_

    def apply(self, state: Any, X: np.ndarray) -> np.ndarray:
        return (np.exp(-_squared(X, state[0]) / (2 * self.length**2)) * state[1]).sum(axis=1)


class RowwiseKernelRidge(KernelRidge):
    """scikit-learn's kernel ridge with a Gaussian kernel, which predicts each row on its own."""

    def predict(self, X: np.ndarray) -> np.ndarray:
        kernel = np.exp(-self.gamma * cdist(X, self.X_fit_, "sqeuclidean"))
        if self.dual_coef_.ndim == 1:
            return (kernel * self.dual_coef_).sum(axis=1)
        return np.column_stack([(kernel * weights).sum(axis=1) for weights in self.dual_coef_.T])
