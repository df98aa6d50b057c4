import numpy as np
import pytest

from epiflow.engine.ensemble import known_truths
from epiflow.models.ensembles.combinations import ENSEMBLES, PastForecasts, inverse_rmse_weights
from tests.helpers import snapshot_of

NAN = np.nan


def test_ensembles_by_hand():
    members = np.array([[10, 10], [20, NAN], [60, 40]])[:, None, :]
    errors = np.array([[1.0, -1], [2, NAN], [4, 4]])[:, :, None, None].repeat(2, axis=3)
    combined = {name: combine(members, PastForecasts(errors, 0 * errors[0])) for name, combine in ENSEMBLES.items()}
    np.testing.assert_allclose(combined["ensemble-mean"], [[30, 25]])
    np.testing.assert_allclose(combined["ensemble-median"], [[20, 25]])
    np.testing.assert_allclose(combined["ensemble-wavg"], [[(10 + 10 + 15) / 1.75, (10 + 10) / 1.25]])


@pytest.mark.parametrize(
    ("errors", "weights"),
    [([NAN, NAN], [0.5, 0.5]), ([0, 0], [0.5, 0.5]), ([0, 5], [1, 0]), ([1, 3, NAN], [6 / 11, 2 / 11, 3 / 11])],
)
def test_weights_without_errors_to_go_by(errors, weights):
    np.testing.assert_allclose(inverse_rmse_weights(np.reshape(errors, (-1, 1, 1, 1))).ravel(), weights, atol=1e-8)


def test_past_forecasts_meet_only_the_truths_reported_by_the_origin():
    truths = known_truths(snapshot_of([1, 2, 3], horizon=2), origins=4)[..., 0]
    np.testing.assert_array_equal(truths, [[3, NAN], [2, 3], [1, 2], [NAN, 1]])


def test_weights_per_horizon_follow_whichever_member_is_right_there():
    past = PastForecasts(np.array([[0.0, 9], [9, 0]]).reshape(2, 1, 2, 1), np.zeros((1, 2, 1)))
    members = np.array([[10.0, 10], [20, 20]])[..., None]
    np.testing.assert_allclose(ENSEMBLES["ensemble-wavg-horizon"](members, past).ravel(), [10, 20])
    np.testing.assert_allclose(ENSEMBLES["ensemble-wavg"](members, past).ravel(), [15, 15])


def test_stacking_learns_a_bias_that_all_members_share():
    truths = np.random.default_rng(0).uniform(50, 150, (28, 7, 1))
    past, members = PastForecasts(np.stack([2 * truths, 3 * truths]), truths), np.array([200.0, 300]).reshape(2, 1, 1)
    assert ENSEMBLES["ensemble-stack"](members, past).item() == pytest.approx(100, rel=0.03)
    assert ENSEMBLES["ensemble-stack"](members, past._replace(truths=truths * NAN)).item() == 250
