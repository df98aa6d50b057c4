"""The network of `bilstm`. It is apart so that only a worker that trains it imports JAX."""

import math
import os
from collections.abc import Iterator
from itertools import islice

# Each worker has one thread, which also makes sums the same on any machine. A GPU would not repeat them.
os.environ.setdefault("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=false")
os.environ.setdefault("JAX_PLATFORMS", "cpu")

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax

_BATCH = 32
_ROUND = 25  # steps between looks at the held-out loss
_PATIENCE = 3  # rounds without a gain, before training stops
_AVERAGING = 0.03  # the weight of each step in the running mean of the networks
_HUBER = 0.05  # the error below which the loss is rounded off
_OPTIMISER = optax.adamw(2e-3, weight_decay=0.1)


class Network(eqx.Module):
    onward: eqx.nn.LSTMCell
    backward: eqx.nn.LSTMCell
    dense: eqx.nn.Linear

    def __call__(self, window: jax.Array) -> jax.Array:
        """(lags, regions) -> (horizon, regions)."""

        def last_state(cell: eqx.nn.LSTMCell, reverse: bool) -> jax.Array:
            rest = jnp.zeros(cell.hidden_size)
            return jax.lax.scan(lambda state, x: (cell(x, state), None), (rest, rest), window, reverse=reverse)[0][0]

        states = jnp.concatenate([last_state(self.onward, False), last_state(self.backward, True)])
        return self.dense(states).reshape(-1, window.shape[1])


def train(inputs: np.ndarray, outputs: np.ndarray, weights: np.ndarray, units: int, steps: int, seed: int) -> Network:
    """Train a network on (windows, periods, regions) arrays, which are in order of time.

    A trial on the earlier windows finds how many steps, up to `steps`, still help on the last fifth. Where regions
    tell nothing of each other, that is few.
    """
    data = [each.astype("float32") for each in (inputs, outputs, weights)]
    cut = len(inputs) * 4 // 5
    held = np.linspace(cut, len(inputs) - 1, 4 * _BATCH).astype(int).reshape(4, _BATCH)
    losses: list[float] = []
    earlier = [each[: max(cut - outputs.shape[1], 1)] for each in data]
    for network in islice(_rounds(earlier, units, seed), math.ceil(steps / _ROUND)):
        losses.append(sum(float(_loss(network, *(each[batch] for each in data))) for batch in held))
        if len(losses) - np.argmin(losses) > _PATIENCE:
            break
    best_round = int(np.argmin(losses))
    return jax.device_get(next(islice(_rounds(data, units, seed), best_round, None)))


def _rounds(data: list[np.ndarray], units: int, seed: int) -> Iterator[Network]:
    """The network after each round of steps, averaged over the last of them. Its dense layer starts at 0."""
    network = start(seed, data[0].shape[2], data[1].shape[1], units)
    rng = np.random.default_rng(seed)
    state, mean = _OPTIMISER.init(network), network
    while True:
        for batch in rng.integers(len(data[0]), size=(_ROUND, _BATCH)):
            network, state, mean = _step(network, state, mean, *(each[batch] for each in data))
        yield mean


def apply(network: Network, window: np.ndarray) -> np.ndarray:
    """The network's (horizon, regions) outputs for a (lags, regions) window."""
    return np.asarray(_apply(network, window.astype("float32")), float)


@jax.jit(static_argnums=(1, 2, 3))
def start(seed: int, regions: int, horizon: int, units: int) -> Network:
    """An untrained network, whose outputs are all 0."""
    keys = jax.random.split(jax.random.key(seed, impl="rbg"), 3)
    dense = jax.tree.map(jnp.zeros_like, eqx.nn.Linear(2 * units, horizon * regions, key=keys[2]))
    return Network(eqx.nn.LSTMCell(regions, units, key=keys[0]), eqx.nn.LSTMCell(regions, units, key=keys[1]), dense)


@jax.jit
def _loss(network: Network, inputs: jax.Array, outputs: jax.Array, weights: jax.Array) -> jax.Array:
    """The weighted absolute error, rounded off at 0."""
    return (optax.huber_loss(jax.vmap(network)(inputs), outputs, delta=_HUBER) * weights).mean()


@jax.jit
def _step(
    network: Network, state: optax.OptState, mean: Network, *batch: jax.Array
) -> tuple[Network, optax.OptState, Network]:
    updates, state = _OPTIMISER.update(jax.grad(_loss)(network, *batch), state, network)
    network = eqx.apply_updates(network, updates)
    return network, state, optax.incremental_update(network, mean, _AVERAGING)


@jax.jit
def _apply(network: Network, window: jax.Array) -> jax.Array:
    return network(window)
