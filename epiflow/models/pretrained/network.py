"""The network: a gated residual perceptron whose quantiles cannot cross. It runs on NumPy, and trains on JAX."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np

from epiflow.core.levels import LEVELS

Weights = Mapping[str, Any]

WEIGHTS = Path(__file__).parent / "weights"
# The network's own levels. The others lie between them as they would in a normal distribution.
KNOTS = np.array([0.01, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.99])
MIDDLE = len(KNOTS) // 2
_SCORES, _KNOT_SCORES = (np.array([NormalDist().inv_cdf(level) for level in each]) for each in (LEVELS, KNOTS))
TO_LEVELS = np.array([np.interp(_SCORES, _KNOT_SCORES, row) for row in np.eye(len(KNOTS))], "float32")
# (gaps, knots): a quantile lies from the median by the gaps between them, upwards or downwards.
_GAPS = np.arange(len(KNOTS) - 1)[:, None]
_SIGNS = (np.arange(len(KNOTS)) > _GAPS) * 1 - (_GAPS < MIDDLE)
_TO_KNOTS = (_SIGNS * np.diff(_KNOT_SCORES)[:, None]).astype("float32")
_MEDIAN_SCALE, _GAP_SCALE = 0.15, 0.3  # of the outputs, so that training starts from plausible quantiles


@cache
def shipped_weights(name: str) -> list[Weights]:
    """The weights that come with the package, by a frequency's name, or by that and "-companions"."""
    return load_weights(WEIGHTS / f"{name}.npz")


def load_weights(path: Path) -> list[Weights]:
    """The weights of each network in a file."""
    with np.load(path, allow_pickle=False) as file:
        arrays = {name: file[name].astype("float32") for name in file}
    return [dict(zip(arrays, own, strict=True)) for own in zip(*arrays.values(), strict=True)]


def up_to(horizon: int, weights: Weights) -> Weights:
    """The same network without its outputs for later periods, which are a third of its work."""
    outputs = slice(horizon * len(KNOTS))
    return {**weights, "last": weights["last"][:, outputs], "last_bias": weights["last_bias"][outputs]}


def initial_weights(rng: np.random.Generator, inputs: int, outputs: int, width: int, blocks: int) -> dict[str, Any]:
    sizes = {"first": (inputs, width, 1.0), "last": (width, outputs, 0.1)}
    for block in range(blocks):
        sizes |= {f"{layer}{block}": (width, width, gain) for layer, gain in (("in", 1), ("gate", 1), ("out", 0.3))}
    weights = {name: rng.normal(0, gain / rows**0.5, (rows, columns)) for name, (rows, columns, gain) in sizes.items()}
    weights |= {f"{name}_bias": np.zeros(columns) for name, (_, columns, _) in sizes.items()}
    return {name: values.astype("float32") for name, values in weights.items()}


def perceptron(weights: Weights, features: Any, xp: Any = np) -> Any:
    """Run the network: (examples, features) -> (examples, outputs). `xp` is NumPy or its like."""

    def layer(name: str, values: Any) -> Any:
        return values @ weights[name] + weights[f"{name}_bias"]

    hidden = layer("first", features)
    for block in range(sum(name.startswith("gate") for name in weights) // 2):
        mean_square = xp.einsum("ij,ij->i", hidden, hidden)[:, None] / hidden.shape[1]
        normalised = hidden / xp.sqrt(mean_square + 1e-5)
        gates = _soft_positive(layer(f"gate{block}", normalised))
        hidden = hidden + layer(f"out{block}", gates * layer(f"in{block}", normalised))
    return layer("last", hidden)


def log_changes(weights: Weights, features: Any, scale: Any, week: int, xp: Any = np) -> Any:
    """(examples, horizon, knots): quantiles of the change in log(1 + count). A `week` has so many periods.

    A period's first output is the median, and each other the gap between two neighbouring knots.
    """
    outputs = perceptron(weights, features, xp).reshape(len(features), -1, len(KNOTS))
    changes = _MEDIAN_SCALE * outputs[..., :1] + _GAP_SCALE * _soft_positive(outputs[..., 1:]) @ _TO_KNOTS
    return changes * (scale[:, None] * root_of_lead(outputs.shape[1], week))[..., None]


def root_of_lead(horizon: int, week: int) -> np.ndarray:
    """(horizon,): how changes grow with the periods ahead, roughly: from 1 at a week, or at a month."""
    return np.sqrt((np.arange(horizon, dtype="float32") + (week + 1) / 2) / week)


def _soft_positive(values: Any) -> Any:
    """Barron's squareplus: as smooth as softplus, and quicker."""
    return (values + (values**2 + 0.5) ** 0.5) / 2
