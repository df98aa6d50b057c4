from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from epiflow.engine.combine import known_truths

from epiflow import mape
from epiflow.core.calendar import DAILY
from epiflow.models.ensembles.combinations import ENSEMBLES, Past, inverse_rmse_weights
from epiflow.models.members.baselines import Naive, SeasonalNaive
from epiflow.models.members.learners import KernelRidge, NearestNeighbours
from epiflow.models.registry import LEARNERS, resolve
from epiflow.models.training import run_model, training_days
from tests.helpers import snapshot_of, waves

NAN = np.nan


def test_baselines_repeat_reports_and_not_estimates():
    snapshot = replace(snapshot_of(np.arange(1, 13), horizon=8), observed=np.arange(12)[:, None] < 10)
    assert Naive().predict([snapshot]).values.ravel().tolist() == [10] * 8
    assert SeasonalNaive().predict([snapshot]).values.ravel().tolist() == [6, 7, 8, 9, 10, 4, 5, 6]


@pytest.mark.parametrize("growth", [True, False])
@pytest.mark.parametrize("name", LEARNERS)
def test_a_learner_halves_the_error_of_naive_on_regular_waves(name, growth):
    series = waves(400)["south"].to_numpy()
    ends = range(300, 380, 5)
    snapshots, truth = [snapshot_of(series[:end]) for end in ends], [series[end : end + 14, None] for end in ends]
    model = resolve(name, {name: {"growth": growth}}).build().fit(snapshots[0])
    assert mape(model.predict(snapshots).values, truth) < 0.5 * mape(Naive().predict(snapshots).values, truth)


def test_tuning_follows_the_data_and_keeps_what_the_user_fixed():
    noise = snapshot_of(np.random.default_rng(0).poisson(100, 400))
    smooth = snapshot_of(1000 * np.exp(np.sin(np.arange(400) / 5)))
    assert NearestNeighbours().tune(noise)["hyperparameters"]["n_neighbors"] >= 9
    assert NearestNeighbours().tune(smooth)["hyperparameters"]["n_neighbors"] == 2
    tuned = KernelRidge(hyperparameters={"alpha": 3.0}).tune(smooth)["hyperparameters"]
    assert tuned["alpha"] == 3.0
    assert "gamma" in tuned


def test_refits_and_tunings_fall_on_a_fixed_grid():
    origins = [date(2023, 1, 1) + timedelta(day) for day in range(200)]
    tunings, refits = zip(*(training_days(resolve("knn", {}), origin, DAILY) for origin in origins), strict=True)
    assert all(tune <= refit <= origin for tune, refit, origin in zip(tunings, refits, origins, strict=True))
    assert {refit.weekday() for refit in refits} == {0}
    assert set(np.diff(sorted(set(tunings)))) == {timedelta(84)}


def test_one_origins_failure_spares_the_rest_of_its_batch():
    snapshots = {s.origin: s for s in (snapshot_of(np.ones(days)) for days in range(5, 10))}
    outcomes = run_model(resolve("tests.own_models:FailsOnMondays", {}), list(snapshots), ["r0"], snapshots).outcomes
    assert [outcome.origin.weekday() for outcome in outcomes if outcome.failed.all()] == [0]
    assert len(outcomes) == 5


def test_ensembles_by_hand():
    members = np.array([[10, 10], [20, NAN], [60, 40]])[:, None, :]
    errors = np.array([[1.0, -1], [2, NAN], [4, 4]])[:, :, None, None].repeat(2, axis=3)
    combined = {name: combine(members, Past(errors, 0 * errors[0])) for name, combine in ENSEMBLES.items()}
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
    past = Past(np.array([[0.0, 9], [9, 0]]).reshape(2, 1, 2, 1), np.zeros((1, 2, 1)))
    members = np.array([[10.0, 10], [20, 20]])[..., None]
    np.testing.assert_allclose(ENSEMBLES["ensemble-wavg-horizon"](members, past).ravel(), [10, 20])
    np.testing.assert_allclose(ENSEMBLES["ensemble-wavg"](members, past).ravel(), [15, 15])


def test_stacking_learns_a_bias_that_all_members_share():
    truths = np.random.default_rng(0).uniform(50, 150, (28, 7, 1))
    past, members = Past(np.stack([2 * truths, 3 * truths]), truths), np.array([200.0, 300]).reshape(2, 1, 1)
    assert ENSEMBLES["ensemble-stack"](members, past).item() == pytest.approx(100, rel=0.03)
    assert ENSEMBLES["ensemble-stack"](members, past._replace(truths=truths * NAN)).item() == 250
