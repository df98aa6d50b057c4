import numpy as np
import pytest

from epiflow.core.calendar import CALENDARS, WEEKLY
from epiflow.core.levels import LEVELS
from epiflow.models.pretrained import training
from epiflow.models.pretrained.network import shipped_weights


def test_a_tiny_training_learns():
    size = training.Size(steps=150, width=32, blocks=1, worlds=40)
    weights = training.train(WEEKLY, size)
    unseen = training.batches(np.random.default_rng(99), WEEKLY, size)
    inputs, changes, importance = map(np.concatenate, zip(*(next(unseen) for _ in range(8)), strict=True))
    shuffled = np.random.default_rng(0).permutation(inputs)
    losses = [training.pinball(weights, each, changes, importance) for each in (inputs, shuffled)]

    misses = changes[..., None] - np.quantile(changes, LEVELS, axis=0).T
    nearness = 1 / np.linspace(1, 4, changes.shape[1])
    best_without_inputs = (
        np.maximum(LEVELS * misses, (LEVELS - 1) * misses).mean(axis=2) * importance * nearness
    ).mean()
    assert losses[0] < 0.9 * best_without_inputs < losses[1]


@pytest.mark.parametrize("frequency", CALENDARS)
def test_training_batches_can_be_drawn_at_each_frequency(frequency):
    size = training.Size(steps=1, worlds=6)
    inputs, changes, importance = next(training.batches(np.random.default_rng(0), CALENDARS[frequency], size))
    weights = shipped_weights(frequency)
    assert np.isfinite(training.pinball(weights, inputs, changes, importance))
