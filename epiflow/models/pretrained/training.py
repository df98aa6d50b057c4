"""Training the shipped weights: python -m epiflow.models.pretrained.training [FREQUENCY...]

It needs the extra `deep`, reads no data, and is seeded.
"""

import argparse
import logging
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from epiflow.core.arrays import known_mean
from epiflow.core.calendar import CALENDARS, Calendar
from epiflow.errors import require_extra
from epiflow.files import atomic
from epiflow.models.pretrained import examples
from epiflow.models.pretrained.companions import OUTPUTS, Implied, Network, implied_by, with_companions
from epiflow.models.pretrained.histories import REACH, Histories
from epiflow.models.pretrained.inputs import Inputs, network_inputs, run_network
from epiflow.models.pretrained.network import (
    KNOTS,
    TO_LEVELS,
    WEIGHTS,
    Weights,
    initial_weights,
    load_weights,
    log_changes,
    root_of_lead,
)
from epiflow.simulation.companions import companion_of

log = logging.getLogger(__name__)
Batch = tuple[np.ndarray, ...]

# A longer training fits the simulations better and real data worse. The mean of several short ones does best.
_COMMITTEE = {"daily": 4, "weekly": 6, "monthly": 3}
_STEPS = 1_600
_STEPS_WITH_COMPANIONS = {"daily": 1_000, "weekly": 2_200, "monthly": 800}
_BATCH = 2048
_LEARNING_RATE, _WEIGHT_DECAY = 3e-3, 0.05
_WARM_UP_PARTS = 30  # the rate rises in the first of so many parts of a training
_SERIES_AT_ONCE = 2000  # whose inputs are worked out together
_USES, _USES_WITH_COMPANIONS = 2, 5  # of an example, which costs more to make than to learn from
_SIMULATIONS_KEPT = 16
_COMPANIONS, _ORIGINS_WITH_COMPANIONS = 2, 10


class Size(NamedTuple):
    """The size of a training run. Each simulation has so many `series`, and is forecast from so many `origins` each."""

    steps: int
    width: int = 96
    blocks: int = 2
    series: int = 2400
    origins: int = 30


def draw_examples(rng: np.random.Generator, calendar: Calendar, size: Size) -> Iterator[Batch]:
    """Examples from one simulation: the features and scale, the log changes that followed, and their weights."""
    feed, is_part = examples.simulate_worlds(rng, calendar, size.series)
    for _ in range(max(size.series * size.origins // _SERIES_AT_ONCE, 1)):
        origins = examples.choose_origins(rng, feed, calendar, _SERIES_AT_ONCE // is_part.shape[1])
        histories = examples.as_known(rng, feed, is_part, origins, calendar)
        inputs = network_inputs(histories, calendar)
        changes = examples.outcomes(feed, origins, calendar) - inputs.unchanged
        is_forecast = examples.is_forecast(histories, calendar)
        columns = inputs.features, inputs.scale, changes, _importance(histories, inputs, calendar)
        yield tuple(each[is_forecast] for each in columns)


def draw_with_companions(rng: np.random.Generator, calendar: Calendar, size: Size, network: Network) -> Iterator[Batch]:
    """Examples with companions: the first `network`'s log changes, the true ones, weights, and what is implied."""
    feed, is_part = examples.simulate_worlds(rng, calendar, size.series)
    signals = []
    for _ in range(_COMPANIONS):
        values, effect = companion_of(feed, calendar, rng)
        feed = feed._replace(counts=feed.counts * effect, published=feed.published * effect)
        signals.append(values)
    for _ in range(max(size.series * size.origins // _SERIES_AT_ONCE, 1)):
        origins = examples.choose_origins(rng, feed, calendar, _SERIES_AT_ONCE // is_part.shape[1])
        histories = examples.as_known(rng, feed, is_part, origins, calendar)
        inputs, alone = network(histories)
        known = (examples.companion_as_known(rng, values, origins, calendar) for values in signals)
        implied = [implied_by(each, histories, (inputs, alone), network, calendar) for each in known]
        changes = examples.outcomes(feed, origins, calendar) - inputs.unchanged
        is_used = examples.is_forecast(histories, calendar) & np.any([each.is_known for each in implied], axis=0)
        columns = alone, changes, _importance(histories, inputs, calendar), *chain(*implied)
        yield tuple(each[is_used] for each in columns)


def _importance(histories: Histories, inputs: Inputs, calendar: Calendar) -> np.ndarray:
    """(examples,): weights in the loss.

    High periods weigh most in scores of counts. And a quiet series' errors would be too small to be learnt.
    """
    yearly_mean = np.nan_to_num(np.log1p(known_mean(histories.counts[-calendar.per_year :]))).ravel()
    height = (inputs.unchanged.mean(axis=1) - yearly_mean).clip(-2, 2)
    return (np.exp(0.3 * height) / inputs.scale.clip(max=1.5) ** 0.85).astype("float32")


def pinball(quantiles: Any, changes: Any, importance: Any, calendar: Calendar, xp: Any = np) -> Any:
    """The quantile loss. Near horizons weigh more, since their errors are smaller and they are asked for more often."""
    misses = changes[..., None] - quantiles
    levels = KNOTS.astype("float32")
    nearness = root_of_lead(changes.shape[1], calendar.per_week).clip(1) ** -2
    nearness[2 * calendar.horizon :] /= 2
    weights = np.outer(nearness / nearness.sum(), TO_LEVELS.mean(axis=1)).ravel()
    losses = xp.maximum(levels * misses, (levels - 1) * misses).reshape(len(misses), -1)
    return (losses @ weights * importance).mean()


def batches(rng: np.random.Generator, draw: Callable[[], Iterator[Batch]], uses: int) -> Iterator[Batch]:
    """Endless training batches, each from all of the last few simulations that `draw` has made."""
    kept = deque[Batch](maxlen=_SIMULATIONS_KEPT)
    while True:
        kept.append(tuple(map(np.concatenate, zip(*draw(), strict=True))))
        for _ in range(max(uses * len(kept[-1][0]) * len(kept) // _SIMULATIONS_KEPT // _BATCH, 1)):
            shares = np.bincount(np.arange(_BATCH) % len(kept))
            rows = [rng.integers(len(own[0]), size=share) for own, share in zip(kept, shares, strict=True)]
            parts = [[column[chosen] for column in own] for own, chosen in zip(kept, rows, strict=True)]
            yield tuple(map(np.concatenate, zip(*parts, strict=True)))


def minimise(loss: Callable[..., Any], weights: Weights, data: Iterator[Batch], steps: int) -> dict[str, np.ndarray]:
    """Minimise the loss with Muon (Jordan et al., 2024), at a rate that falls to 0, and return the weights."""
    import jax
    import optax

    warm_up = steps // _WARM_UP_PARTS
    rise = optax.linear_schedule(0, _LEARNING_RATE, warm_up)
    fall = optax.linear_schedule(_LEARNING_RATE, 0, steps)
    schedule = optax.join_schedules([rise, lambda step: fall(step + warm_up)], [warm_up])
    optimiser = optax.contrib.muon(schedule, ns_steps=4, weight_decay=_WEIGHT_DECAY, consistent_rms=0.2)

    @jax.jit
    def step(weights: Any, state: Any, *batch: np.ndarray) -> tuple[Any, Any, Any]:
        value, gradient = jax.value_and_grad(loss)(weights, *batch)
        updates, state = optimiser.update(gradient, state, weights)
        return optax.apply_updates(weights, updates), state, value

    state, losses, tenth = optimiser.init(weights), [], max(steps // 10, 1)
    for done in range(1, steps + 1):
        weights, state, value = step(weights, state, *next(data))
        losses.append(float(value))
        if done % tenth == 0:
            log.info(f"step {done:,} of {steps:,}: loss {np.mean(losses[-tenth:]):.5f}")
    return {name: np.asarray(values) for name, values in weights.items()}


def train(calendar: Calendar, size: Size, seed: int = 0) -> dict[str, np.ndarray]:
    """The weights of one of the networks that read the target."""
    require_extra("deep", "jax", "optax")
    import jax.numpy as jnp

    def loss(weights: Weights, features: Any, scale: Any, changes: Any, importance: Any) -> Any:
        quantiles = log_changes(weights, features, scale, calendar.per_week, jnp)
        return pinball(quantiles, changes, importance, calendar, jnp)

    rng = np.random.default_rng([seed, calendar.days])
    data = batches(rng, lambda: draw_examples(rng, calendar, size), _USES)
    outputs = REACH[calendar.frequency].horizon * len(KNOTS)
    weights = initial_weights(rng, next(data)[0].shape[1], outputs, size.width, size.blocks)
    return minimise(loss, weights, data, size.steps)


def train_companions(first: Sequence[Weights], calendar: Calendar, size: Size, seed: int = 0) -> dict[str, np.ndarray]:
    """The weights of the network that reads companions, after the `first` ones.

    It learns from one companion at a time, and from two.
    """
    require_extra("deep", "jax", "optax")
    import jax.numpy as jnp

    def loss(weights: Weights, alone: Any, changes: Any, importance: Any, *arrays: Any) -> Any:
        one, other = Implied(*arrays[:3]), Implied(*arrays[3:])
        turn = np.arange(len(alone)) % 3
        implied = [
            one._replace(is_known=one.is_known & (turn != 0)),
            other._replace(is_known=other.is_known & (turn != 1)),
        ]
        return pinball(with_companions(weights, alone, implied, jnp), changes, importance, calendar, jnp)

    rng = np.random.default_rng([seed, calendar.days, _COMPANIONS])
    network = partial(run_network, first, calendar=calendar)
    data = batches(rng, lambda: draw_with_companions(rng, calendar, size, network), _USES_WITH_COMPANIONS)
    outputs = 1 + OUTPUTS * REACH[calendar.frequency].horizon
    weights = initial_weights(rng, next(data)[3].shape[1], outputs, size.width, size.blocks)
    return minimise(loss, weights, data, size.steps)


def save(committee: Sequence[Weights], path: Path) -> None:
    arrays = {name: np.array([each[name] for each in committee], "float16") for name in committee[0]}
    with atomic(path) as draft, draft.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("frequencies", nargs="*", default=list(CALENDARS), metavar="FREQUENCY")
    parser.add_argument("--steps", type=int, help="by default those of the shipped weights")
    parser.add_argument("--companions-only", action="store_true", help="keep the first networks that are in --out")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=WEIGHTS)
    options = parser.parse_args()
    logging.basicConfig(format="%(asctime)s %(message)s")
    log.setLevel(logging.INFO)
    for frequency in options.frequencies:
        calendar, path = CALENDARS[frequency], options.out / f"{frequency}.npz"
        if not options.companions_only:
            seeds = options.seed + np.arange(_COMMITTEE[frequency])
            save([train(calendar, Size(options.steps or _STEPS), seed) for seed in seeds.tolist()], path)
        size = Size(options.steps or _STEPS_WITH_COMPANIONS[frequency], origins=_ORIGINS_WITH_COMPANIONS)
        weights = train_companions(load_weights(path), calendar, size, options.seed)
        save([weights], options.out / f"{frequency}-companions.npz")


if __name__ == "__main__":
    main()
