"""The network: a residual perceptron with quantiles that cannot cross. It runs on NumPy, and trains on JAX."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from epiflow.core.levels import LEVELS, MEDIAN

WEIGHTS = Path(__file__).parent / "weights"
_MEDIAN_SCALE, _GAP_SCALE = 0.3, 0.1  # of the outputs, so that training starts from plausible quantiles
# (gaps, levels): a quantile lies from the median by the gaps between them, upwards or downwards.
_GAPS = np.arange(len(LEVELS) - 1)[:, None]
_GAPS_TO_QUANTILES = (np.arange(len(LEVELS)) > _GAPS).astype("float32") - (_GAPS < MEDIAN)


@cache
def shipped_weights(frequency: str) -> dict[str, np.ndarray]:
    with np.load(WEIGHTS / f"{frequency}.npz", allow_pickle=False) as file:
        return {name: file[name].astype("float32") for name in file}


def initial_weights(rng: np.random.Generator, inputs: int, horizon: int, width: int, blocks: int) -> dict[str, Any]:
    sizes = {"first": (inputs, width, 1.0), "last": (width, horizon * len(LEVELS), 0.1)}
    for block in range(blocks):
        sizes |= {f"in{block}": (width, width, 1.4), f"out{block}": (width, width, 0.3)}
    weights = {name: rng.normal(0, gain / rows**0.5, (rows, columns)) for name, (rows, columns, gain) in sizes.items()}
    weights |= {f"{name}_bias": np.zeros(columns) for name, (_, columns, _) in sizes.items()}
    return {name: values.astype("float32") for name, values in weights.items()}


def forward(weights: Mapping[str, Any], inputs: Any, horizon: int, xp: Any = np) -> Any:
    """(examples, inputs) -> (examples, horizon, levels): quantiles of the log change. `xp` is NumPy or its like.

    A period's first output is the median, and each other the gap between two neighbouring levels.
    """
    used = slice(horizon * len(LEVELS))
    outputs = _hidden(weights, inputs, xp) @ weights["last"][:, used] + weights["last_bias"][used]
    outputs = outputs.reshape(-1, horizon, len(LEVELS))
    return _MEDIAN_SCALE * outputs[..., :1] + _GAP_SCALE * _soft_positive(outputs[..., 1:]) @ _GAPS_TO_QUANTILES


def forward_medians(weights: Mapping[str, Any], inputs: np.ndarray, horizon: int) -> np.ndarray:
    """(examples, inputs) -> (examples, horizon, 1): `forward`'s median, without the cost of the other levels."""
    used = slice(0, horizon * len(LEVELS), len(LEVELS))
    outputs = _hidden(weights, inputs, np) @ weights["last"][:, used].copy() + weights["last_bias"][used]
    return _MEDIAN_SCALE * outputs[..., None]


def _hidden(weights: Mapping[str, Any], inputs: Any, xp: Any) -> Any:
    """(examples, width), after the first layer and the residual blocks."""

    def layer(name: str, values: Any) -> Any:
        return values @ weights[name] + weights[f"{name}_bias"]

    hidden = layer("first", inputs)
    for block in range(len(weights) // 4 - 1):
        mean_square = xp.einsum("ij,ij->i", hidden, hidden)[:, None] / hidden.shape[1]
        normalised = hidden / xp.sqrt(mean_square + 1e-5)
        hidden = hidden + layer(f"out{block}", _soft_positive(layer(f"in{block}", normalised)))
    return hidden


def _soft_positive(values: Any) -> Any:
    """Barron's squareplus: as smooth as softplus, and quicker."""
    return (values + (values**2 + 0.5) ** 0.5) / 2
