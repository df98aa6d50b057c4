from functools import partial

import numpy as np
import pytest

from epiflow.core.calendar import CALENDARS, WEEKLY
from epiflow.models.pretrained import examples, training
from epiflow.models.pretrained.companions import Implied, with_companions
from epiflow.models.pretrained.inputs import run_network
from epiflow.models.pretrained.network import KNOTS, log_changes, shipped_weights

SMALL = training.Size(steps=1, series=240, origins=8)


def joined(batches):
    return tuple(map(np.concatenate, zip(*batches, strict=True)))


def best_without_inputs(changes, importance, calendar):
    return training.pinball(np.quantile(changes, KNOTS, axis=0).T, changes, importance, calendar)


@pytest.fixture
def one_short_simulation(monkeypatch):
    """Of three years, and each example is used so often that a tiny training needs no second."""
    monkeypatch.setitem(examples._PERIODS, "weekly", 3 * 52)
    monkeypatch.setattr(training, "_USES", 10_000)
    monkeypatch.setattr(training, "_USES_WITH_COMPANIONS", 10_000)


@pytest.mark.usefixtures("one_short_simulation")
def test_a_tiny_training_learns():
    weights = training.train(WEEKLY, SMALL._replace(steps=100, width=16, blocks=1, series=800, origins=10))
    features, scale, changes, importance = joined(training.draw_examples(np.random.default_rng(99), WEEKLY, SMALL))
    shuffled = np.random.default_rng(0).permutation(features)
    own, of_others = (
        training.pinball(log_changes(weights, each, scale, 1), changes, importance, WEEKLY)
        for each in (features, shuffled)
    )
    assert own < 0.95 * min(best_without_inputs(changes, importance, WEEKLY), of_others)


@pytest.mark.usefixtures("one_short_simulation")
def test_a_tiny_training_of_the_second_network_gives_weights_of_the_shipped_kind():
    size = SMALL._replace(steps=2)
    weights = training.train_companions(shipped_weights("weekly"), WEEKLY, size)
    [shipped] = shipped_weights("weekly-companions")
    assert {name: each.shape for name, each in weights.items()} == {name: each.shape for name, each in shipped.items()}
    assert all(np.isfinite(each).all() for each in weights.values())


@pytest.mark.parametrize("calendar", CALENDARS.values(), ids=list(CALENDARS))
def test_the_shipped_weights_fit_todays_simulations_and_inputs(calendar):
    network = partial(run_network, shipped_weights(calendar.frequency), calendar=calendar)
    drawn = training.draw_with_companions(
        np.random.default_rng(5), calendar, SMALL._replace(series=600, origins=3), network
    )
    alone, changes, importance, *arrays = joined(drawn)
    [weights] = shipped_weights(f"{calendar.frequency}-companions")
    together = with_companions(weights, alone, [Implied(*arrays[:3]), Implied(*arrays[3:])])
    without, with_both = (training.pinball(each, changes, importance, calendar) for each in (alone, together))
    assert with_both < without < 0.85 * best_without_inputs(changes, importance, calendar)
