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
from epiflow.models.pretrained.inputs import REACH, Inputs, mean_across_regions
from epiflow.models.pretrained.network import WEIGHTS, forward, initial_weights
from epiflow.simulation.surveillance import simulate, usual_mix

log = logging.getLogger(__name__)

_PERIODS = {"daily": 600, "weekly": 7 * 52, "monthly": 10 * 12}  # of each simulation
_STEPS = {"daily": 14_000, "weekly": 49_000, "monthly": 8_000}
_REGIONS, _BATCH = 8, 512
_LEARNING_RATE, _WEIGHT_DECAY = 2e-3, 0.05
_ALONE, _WITH_TOTAL = 0.15, 0.3  # shares of the worlds that have one series, and that have their total as one
_YOUNG, _YOUNG_WEEKS = 0.12, 12  # the share of the cases that lie in the weeks after a first report or first case
_REVISED, _LATE = 0.35, 0.12  # shares of the cases whose last values will be revised, and that lag behind their crowd


class Size(NamedTuple):
    """The size of a training run. It simulates `worlds` anew after each `steps_per_draw`."""

    steps: int
    width: int = 192
    blocks: int = 3
    worlds: int = 1000
    steps_per_draw: int = 700


def batches(rng: np.random.Generator, calendar: Calendar, size: Size) -> Iterator[tuple[np.ndarray, ...]]:
    """Inputs, log changes and their weights, without end."""
    reach, worlds = REACH[calendar.frequency], usual_mix(calendar, size.worlds)
    while True:
        dates, counts, published = simulate(rng, calendar, _PERIODS[calendar.frequency], worlds, _REGIONS)
        kind = rng.random(counts.shape[1:2])
        alone, with_total = kind < _ALONE, kind > 1 - _WITH_TOTAL
        for table in (counts, published):
            table[:, with_total, -1], table[:, alone, 1:] = table[:, with_total, :-1].sum(axis=2), table[:, alone, :1]
        inputs = Inputs(published, dates, calendar, mean_across_regions(published))
        known, logs = ~np.isnan(published).reshape(len(dates), -1), np.log1p(counts).reshape(len(dates), -1)
        known[-reach.horizon :] = False
        cells = np.flatnonzero(known)
        ages = known.cumsum(axis=0), np.maximum.accumulate(published > 0).cumsum(axis=0).reshape(known.shape)
        young = np.flatnonzero(
            known & np.any([(age > 0) & (age <= _YOUNG_WEEKS * calendar.per_week) for age in ages], 0)
        )
        for _ in range(size.steps_per_draw):
            chosen = np.where(rng.random(_BATCH) < _YOUNG, rng.choice(young, _BATCH), rng.choice(cells, _BATCH))
            t, columns = np.unravel_index(chosen, known.shape)
            x, unchanged = inputs.at(t, columns, _errors(rng, calendar, alone[columns // _REGIONS]))
            changes = logs[t[:, None] + np.arange(1, reach.horizon + 1), columns[:, None]] - unchanged
            # Scores are mostly on the natural scale, where a series' high periods count most.
            level = unchanged.mean(axis=1, keepdims=True)
            height = level - np.nan_to_num(inputs.own.yearly[t - len(dates), columns])[:, None]
            # A quiet series' errors are too small to be learnt at their own weight.
            quiet = -np.nan_to_num(inputs.own.texture[inputs.own.settled(t), columns, :1]).clip(max=0)
            yield x, changes, np.exp(0.3 * height.clip(-2, 2) + 0.6 * quiet).astype("float32")


def _errors(rng: np.random.Generator, calendar: Calendar, alone: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Noise for the latest logs of a series and its crowd, like a nowcast's errors. NaN is a late series."""
    periods = 3 * calendar.per_week
    fade = np.exp(-np.arange(periods) / (0.4 * calendar.per_week + 0.4))
    sizes = (rng.random((_BATCH, 1)) < _REVISED) * rng.uniform(0, 0.12, (_BATCH, 1)) * fade
    shared = sizes * rng.normal(-0.3, 0.5, (_BATCH, 1))
    own = shared + sizes * rng.standard_t(4, (_BATCH, 1))
    late = (
        (rng.random(_BATCH) < _LATE) * ~alone * rng.geometric(0.7, _BATCH).clip(0, REACH[calendar.frequency].lateness)
    )
    return np.where(np.arange(periods) < late[:, None], np.nan, own), np.where(alone[:, None], own, shared)


def pinball(weights: Any, inputs: Any, changes: Any, importance: Any, xp: Any = np) -> Any:
    """The quantile loss. Near horizons weigh more, since their errors are smaller."""
    misses = changes[..., None] - forward(weights, inputs, xp)
    levels, nearness = LEVELS.astype("float32"), np.linspace(1, 4, changes.shape[1], dtype="float32") ** -1
    return (xp.maximum(levels * misses, (levels - 1) * misses).mean(axis=2) * importance * nearness).mean()


def train(calendar: Calendar, size: Size, seed: int = 0) -> dict[str, np.ndarray]:
    require_extra("deep", "jax", "optax")
    import jax
    import optax

    rng = np.random.default_rng([seed, calendar.days])
    cases = batches(rng, calendar, size)
    weights = initial_weights(rng, next(cases)[0].shape[1], REACH[calendar.frequency].horizon, size.width, size.blocks)
    schedule = optax.warmup_cosine_decay_schedule(0, _LEARNING_RATE, size.steps // 20, size.steps)
    optimiser = optax.chain(optax.clip_by_global_norm(1), optax.adamw(schedule, weight_decay=_WEIGHT_DECAY))

    @jax.jit
    def step(weights: Any, state: Any, *batch: np.ndarray) -> tuple[Any, Any, Any]:
        loss, gradient = jax.value_and_grad(pinball)(weights, *batch, jax.numpy)
        updates, state = optimiser.update(gradient, state, weights)
        return optax.apply_updates(weights, updates), state, loss

    state, losses = optimiser.init(weights), []
    for done in range(1, size.steps + 1):
        weights, state, loss = step(weights, state, *next(cases))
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
