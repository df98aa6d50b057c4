"""The network: a residual perceptron with quantiles that cannot cross. It runs on NumPy, and trains on JAX."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from epiflow.core.levels import LEVELS, MEDIAN

WEIGHTS = Path(__file__).parent / "weights"
_MEDIAN_SCALE, _GAP_SCALE = 0.3, 0.1  # of the outputs, so that training starts from plausible quantiles


def initial_weights(rng: np.random.Generator, inputs: int, horizon: int, width: int, blocks: int) -> dict[str, Any]:
    sizes = {"first": (inputs, width, 1.0), "last": (width, horizon * len(LEVELS), 0.1)}
    for block in range(blocks):
        sizes |= {f"in{block}": (width, width, 1.4), f"out{block}": (width, width, 0.3)}
    weights = {name: rng.normal(0, gain / rows**0.5, (rows, columns)) for name, (rows, columns, gain) in sizes.items()}
    weights |= {f"{name}_bias": np.zeros(columns) for name, (_, columns, _) in sizes.items()}
    return {name: values.astype("float32") for name, values in weights.items()}


def forward(weights: Mapping[str, Any], inputs: Any, xp: Any = np) -> Any:
    """(cells, inputs) -> (cells, horizon, levels): quantiles of the log change. `xp` is NumPy or its like."""

    raw = _outputs(weights, inputs, xp).reshape(-1, len(weights["last_bias"]) // len(LEVELS), len(LEVELS))
    # The first output is the median, and each other the gap to the next level.
    sides = np.arange(len(LEVELS) - 1)[:, None]
    outwards = ((sides < np.arange(len(LEVELS))) * 1.0 - (sides < MEDIAN)).astype("float32")
    return _MEDIAN_SCALE * raw[..., :1] + _GAP_SCALE * _soft_positive(raw[..., 1:]) @ outwards


def forward_medians(weights: Mapping[str, Any], inputs: np.ndarray) -> np.ndarray:
    """(cells, inputs) -> (cells, horizon, 1): `forward`'s median, without the cost of the other levels."""
    own = {name: weights[name][..., :: len(LEVELS)].copy() for name in ("last", "last_bias")}
    return _MEDIAN_SCALE * _outputs({**weights, **own}, inputs, np)[..., None]


def up_to(weights: Mapping[str, Any], horizon: int) -> dict[str, Any]:
    """The weights of a network that ends at an earlier horizon."""
    return {**weights, **{name: weights[name][..., : horizon * len(LEVELS)] for name in ("last", "last_bias")}}


def _outputs(weights: Mapping[str, Any], inputs: Any, xp: Any) -> Any:
    def layer(name: str, values: Any) -> Any:
        return values @ weights[name] + weights[f"{name}_bias"]

    hidden = layer("first", inputs)
    for block in range(len(weights) // 4 - 1):
        squares = xp.einsum("ij,ij->i", hidden, hidden)[:, None] / hidden.shape[1]
        hidden = hidden + layer(f"out{block}", _soft_positive(layer(f"in{block}", hidden / xp.sqrt(squares + 1e-5))))
    return layer("last", hidden)


def _soft_positive(values: Any) -> Any:
    """Barron's squareplus: as smooth as softplus, and quicker."""
    return (values + (values**2 + 0.5) ** 0.5) / 2


@cache
def shipped_weights(frequency: str) -> dict[str, np.ndarray]:
    with np.load(WEIGHTS / f"{frequency}.npz", allow_pickle=False) as file:
        return {name: file[name].astype("float32") for name in file}
