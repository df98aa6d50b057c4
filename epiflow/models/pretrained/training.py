"""Training the shipped weights: python -m epiflow.models.pretrained.training [FREQUENCY...]

It needs the extra `deep`, reads no data, and is seeded.
"""

import argparse
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from epiflow.core.calendar import CALENDARS, Calendar
from epiflow.core.levels import LEVELS
from epiflow.errors import require_extra
from epiflow.files import atomic
from epiflow.models.pretrained.inputs import WINDOWS, NetworkInputs, mean_across_regions
from epiflow.models.pretrained.network import WEIGHTS, forward, initial_weights
from epiflow.simulation.surveillance import Feed, simulate, usual_mix

log = logging.getLogger(__name__)

_PERIODS = {"daily": 600, "weekly": 7 * 52, "monthly": 10 * 12}  # of each simulation
_STEPS = {"daily": 14_000, "weekly": 49_000, "monthly": 8_000}
_REGIONS, _BATCH = 8, 512
_LEARNING_RATE, _WEIGHT_DECAY = 2e-3, 0.05
_ALONE, _WITH_TOTAL = 0.15, 0.3  # shares of the worlds that have one series, and that have their total as one
_YOUNG, _YOUNG_WEEKS = 0.12, 12  # the share of the examples in the weeks after a first report or first case
_REVISED, _LATE = 0.35, 0.12  # shares of the examples whose last values will be revised, and that are late


class Size(NamedTuple):
    """The size of a training run. It simulates `worlds` anew after each `steps_per_draw`."""

    steps: int
    width: int = 192
    blocks: int = 3
    worlds: int = 1000
    steps_per_draw: int = 700


def batches(rng: np.random.Generator, calendar: Calendar, size: Size) -> Iterator[tuple[np.ndarray, ...]]:
    """(examples, inputs), (examples, horizon) log changes and (examples, 1) weights, without end."""
    horizon = WINDOWS[calendar.frequency].horizon
    while True:
        (dates, counts, published), alone = _worlds(rng, calendar, size.worlds)
        features = NetworkInputs(published, dates, calendar, mean_across_regions(published))
        logs = np.log1p(counts).reshape(len(dates), -1)
        examples, young = _examples(published.reshape(logs.shape), calendar)
        for _ in range(size.steps_per_draw):
            chosen = np.where(rng.random(_BATCH) < _YOUNG, rng.choice(young, _BATCH), rng.choice(examples, _BATCH))
            rows, series = np.unravel_index(chosen, logs.shape)
            inputs, unchanged = features.at(rows, series, _noise(rng, calendar, alone[series // _REGIONS]))
            changes = logs[rows[:, None] + np.arange(1, horizon + 1), series[:, None]] - unchanged
            # Scores are mostly on the natural scale, where a series' high periods count most.
            yearly_mean = np.nan_to_num(features.own.yearly_mean[rows - len(dates), series])
            height = unchanged.mean(axis=1, keepdims=True) - yearly_mean[:, None]
            # A quiet series' errors are too small to be learnt at their own weight.
            quiet = -np.nan_to_num(features.own.volatility[features.own.slow_rows(rows), series, :1]).clip(max=0)
            yield inputs, changes, np.exp(0.3 * height.clip(-2, 2) + 0.6 * quiet).astype("float32")


def _worlds(rng: np.random.Generator, calendar: Calendar, count: int) -> tuple[Feed, np.ndarray]:
    """Simulated worlds, and which have one series alone. In some others, the last region is the total."""
    feed = simulate(rng, calendar, _PERIODS[calendar.frequency], usual_mix(calendar, count), _REGIONS)
    kind = rng.random(feed.counts.shape[1:2])
    alone = kind < _ALONE
    with_total = kind > 1 - _WITH_TOTAL
    for table in (feed.counts, feed.published):
        table[:, with_total, -1] = table[:, with_total, :-1].sum(axis=2)
        table[:, alone, 1:] = table[:, alone, :1]
    return feed, alone


def _examples(published: np.ndarray, calendar: Calendar) -> tuple[np.ndarray, np.ndarray]:
    """The flat places in (periods, series) that can be learnt from; and those soon after a first report or case."""
    usable = ~np.isnan(published)
    usable[-WINDOWS[calendar.frequency].horizon :] = False
    ages = np.stack([usable, np.maximum.accumulate(published > 0)]).cumsum(axis=1)
    is_young = ((ages > 0) & (ages <= _YOUNG_WEEKS * calendar.per_week)).any(axis=0)
    return np.flatnonzero(usable), np.flatnonzero(usable & is_young)


def _noise(rng: np.random.Generator, calendar: Calendar, alone: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For the latest logs of a series and of the regions' mean, like a nowcast's errors. NaN is a late series."""
    periods = np.arange(3 * calendar.per_week)
    fade = np.exp(-periods / (0.4 * calendar.per_week + 0.4))
    sizes = (rng.random((_BATCH, 1)) < _REVISED) * rng.uniform(0, 0.12, (_BATCH, 1)) * fade
    shared = sizes * rng.normal(-0.3, 0.5, (_BATCH, 1))
    own = shared + sizes * rng.standard_t(4, (_BATCH, 1))
    is_late = (rng.random(_BATCH) < _LATE) & ~alone
    delays = is_late * rng.geometric(0.7, _BATCH).clip(0, WINDOWS[calendar.frequency].lateness)
    return np.where(periods < delays[:, None], np.nan, own), np.where(alone[:, None], own, shared)


def pinball(weights: Any, inputs: Any, changes: Any, importance: Any, xp: Any = np) -> Any:
    """The quantile loss. Near horizons weigh more, since their errors are smaller."""
    misses = changes[..., None] - forward(weights, inputs, changes.shape[1], xp)
    levels = LEVELS.astype("float32")
    nearness = np.linspace(1, 4, changes.shape[1], dtype="float32") ** -1
    return (xp.maximum(levels * misses, (levels - 1) * misses).mean(axis=2) * importance * nearness).mean()


def train(calendar: Calendar, size: Size, seed: int = 0) -> dict[str, np.ndarray]:
    require_extra("deep", "jax", "optax")
    import jax
    import optax

    rng = np.random.default_rng([seed, calendar.days])
    data = batches(rng, calendar, size)
    inputs, changes, _ = next(data)
    weights = initial_weights(rng, inputs.shape[1], changes.shape[1], size.width, size.blocks)
    schedule = optax.warmup_cosine_decay_schedule(0, _LEARNING_RATE, size.steps // 20, size.steps)
    optimiser = optax.chain(optax.clip_by_global_norm(1), optax.adamw(schedule, weight_decay=_WEIGHT_DECAY))

    @jax.jit
    def step(weights: Any, state: Any, *batch: np.ndarray) -> tuple[Any, Any, Any]:
        loss, gradient = jax.value_and_grad(pinball)(weights, *batch, jax.numpy)
        updates, state = optimiser.update(gradient, state, weights)
        return optax.apply_updates(weights, updates), state, loss

    state, losses = optimiser.init(weights), []
    for done in range(1, size.steps + 1):
        weights, state, loss = step(weights, state, *next(data))
        losses.append(float(loss))
        if done % (size.steps // 10) == 0:
            log.info(f"{calendar.frequency}: step {done:,}, loss {np.mean(losses[-size.steps // 10 :]):.5f}")
    return {name: np.asarray(values) for name, values in weights.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("frequencies", nargs="*", default=list(CALENDARS), metavar="FREQUENCY")
    parser.add_argument("--steps", type=int, help="by default those of the shipped weights")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=WEIGHTS)
    options = parser.parse_args()
    logging.basicConfig(format="%(asctime)s %(message)s")
    log.setLevel(logging.INFO)
    for frequency in options.frequencies:
        weights = train(CALENDARS[frequency], Size(options.steps or _STEPS[frequency]), options.seed)
        with atomic(options.out / f"{frequency}.npz") as draft, draft.open("wb") as file:
            np.savez(file, allow_pickle=False, **{name: values.astype("float16") for name, values in weights.items()})


if __name__ == "__main__":
    main()
