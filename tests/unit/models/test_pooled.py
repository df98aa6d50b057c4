from dataclasses import replace

import numpy as np
import pytest

import epiflow
from epiflow.models.features.growth import Growth
from epiflow.models.members.pooled import DampedTrend, PooledAR, PooledBoosting
from tests import plain
from tests.helpers import snapshot_of, waves, write_project

WEEK = np.array([1.4, 1.2, 1.1, 1.1, 1.0, 0.7, 0.5])
LEARNERS = [PooledAR, PooledBoosting]


def error(model, values, ends, horizon=14, period=1, covariates=None):
    snapshots = [
        snapshot_of(values[:end], horizon, period, covariates={k: v[:end] for k, v in (covariates or {}).items()})
        for end in ends
    ]
    truth = [values[end : end + horizon] for end in ends]
    return epiflow.mape(model.fit(snapshots[0]).predict(snapshots).values, truth)


def test_the_damped_trend_keeps_the_weekly_pattern_and_slows_growth():
    flat = DampedTrend().predict([snapshot_of(1000 * np.resize(WEEK, 73))]).values.ravel()
    np.testing.assert_allclose(flat, 1000 * np.resize(WEEK, 87)[73:], rtol=0.01)
    growing = 1000 * 1.03 ** np.arange(84)
    ratio = DampedTrend().predict([snapshot_of(growing[:70])]).values.ravel() / growing[70:]
    assert ratio[0] == pytest.approx(1, abs=0.02)
    assert 1.03**-14 < ratio[-1] < 0.95


def test_a_feed_with_empty_weekends_keeps_its_lump():
    week = [3000.0, 1000, 1000, 1000, 1000, 0, 0]
    snapshot = snapshot_of(np.resize(week, 140))
    for model in (DampedTrend(), PooledAR(), PooledBoosting()):
        np.testing.assert_allclose(model.fit(snapshot).predict([snapshot]).values.ravel(), week * 2, rtol=0.02, atol=1)


def test_a_training_example_knows_nothing_of_later_dates():
    values = waves(120).to_numpy()
    then, _ = Growth(snapshot_of(values[:80])).latest()
    in_hindsight = Growth(snapshot_of(values)).at(np.array([79, 79]), np.arange(2), 14)
    for ours, theirs in zip(then, in_hindsight, strict=True):
        np.testing.assert_allclose(ours, theirs)


@pytest.mark.parametrize("learner", LEARNERS)
def test_learners_improve_on_the_trend_where_waves_repeat(learner):
    values, ends = waves(400, list("abcdef")).to_numpy(), range(300, 380, 5)
    assert error(learner(), values, ends) < 0.8 * error(DampedTrend(), values, ends)


@pytest.mark.parametrize("learner", LEARNERS)
def test_weekly_learners_foresee_a_yearly_season(learner):
    weeks = np.arange(260)[:, None]
    mean = 300 * np.exp(3 * np.exp(4 * (np.cos(2 * np.pi * weeks / 52.18) - 1))) * np.ones(10)
    values, ends = np.random.default_rng(0).poisson(mean), range(190, 245)
    assert error(learner(), values, ends, 4, 7) < 0.6 * error(DampedTrend(), values, ends, 4, 7)


@pytest.mark.parametrize("learner", LEARNERS)
def test_a_leading_signal_is_used(learner):
    lead = 1000 * np.exp(np.random.default_rng(0).normal(0, 0.15, (200, 12)).cumsum(axis=0))
    values, ends = np.vstack([lead[:1], lead[:-1]]), range(170, 195)
    errors = [error(learner(names), values, ends, 1, 7, {"tests": lead}) for names in (None, [])]
    assert errors[0] < 0.7 * errors[1]


def test_a_proportion_is_forecast_like_the_count_behind_it():
    counts = snapshot_of(waves(200))
    shares = replace(counts, values=counts.values / 4096, unit=1 / 4096)
    ours, theirs = (PooledAR().fit(each).predict([each]).values for each in (shares, counts))
    np.testing.assert_allclose(ours * 4096, theirs)


def test_a_proportion_stays_in_its_range_and_its_total_is_a_mean(tmp_path):
    rising = waves(100) * 0 + np.linspace(0.2, 0.98, 100)[:, None] * [1, 0.5]
    file = write_project(tmp_path, rising, top='total = "all"', signal='range = [0, 1]\naggregate = "mean"')
    project = epiflow.load_project(file)
    made = plain.forecast(project, models=["pooled-ar"]).set_index(["model_id", "location"]).sort_index()
    assert made["value"].max() == 1
    assert made.loc["naive", "all"].query("output_type_id == 0.5")["value"].iloc[0] == pytest.approx(0.735)
    south = made.loc["ensemble", "south"].query("horizon == 1")["value"]
    assert 0.4 < south.iloc[1] < 0.494 < south.iloc[21] < 0.6


def test_a_region_that_is_ahead_of_the_others_is_forecast_from_its_own_last_report():
    values = np.full((60, 3), 100.0)
    values[-1, 0] = 300
    observed = np.ones(values.shape, bool)
    observed[-1, 1:] = False
    [forecast] = DampedTrend().predict([replace(snapshot_of(values, 2, 7), observed=observed)]).values
    assert forecast[0, 0] > 250
    assert forecast[:, 1:] == pytest.approx(100, rel=0.05)
