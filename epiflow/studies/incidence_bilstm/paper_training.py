"""Training the network as the paper does. It is apart so that only a worker that trains imports JAX."""

import equinox as eqx
import jax
import numpy as np
import optax

from epiflow.models.members.bilstm_network import Network, start

_BATCH = 21
_OPTIMISER = optax.adam(1e-3)


def train(inputs: np.ndarray, outputs: np.ndarray, units: int, epochs: int, seed: int) -> Network:
    """Train with absolute loss on (windows, periods, regions) arrays. An epoch passes once over the windows."""
    network = start(seed, inputs.shape[2], outputs.shape[1], units)
    rng = np.random.default_rng(seed)
    state = _OPTIMISER.init(network)
    size = min(_BATCH, len(inputs))
    for _ in range(epochs):
        for batch in rng.permutation(len(inputs))[: len(inputs) // size * size].reshape(-1, size):
            network, state = _step(network, state, inputs[batch].astype("float32"), outputs[batch].astype("float32"))
    return jax.device_get(network)


@jax.jit
def _step(
    network: Network, state: optax.OptState, inputs: jax.Array, outputs: jax.Array
) -> tuple[Network, optax.OptState]:
    slopes = jax.grad(lambda each: abs(jax.vmap(each)(inputs) - outputs).mean())(network)
    updates, state = _OPTIMISER.update(slopes, state, network)
    return eqx.apply_updates(network, updates), state
