"""What the shipped weights make of series whose future is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

import epiflow
from epiflow.core.levels import LEVELS, MEDIAN
from epiflow.models.members.corrected import CorrectedBoosting
from epiflow.models.members.pretrained import NetworkForecaster, Pretrained
from epiflow.models.pretrained.inputs import (
    WINDOWS,
)
from epiflow.models.pretrained.network import WEIGHTS
from tests.helpers import snapshot_of, waves


def quantiles(values, horizon=4, period=7):
    return Pretrained().predict([snapshot_of(values, horizon, period)]).quantiles[0]


def test_the_shipped_weights_are_small_and_one_for_each_frequency():
    assert {file.stem for file in WEIGHTS.iterdir()} == set(WINDOWS)
    assert sum(file.stat().st_size for file in WEIGHTS.iterdir()) < 5e6


@pytest.mark.parametrize("period", [1, 7])
def test_the_network_forecasts_the_same_from_the_history_that_it_reads_as_from_all(period):
    observed = np.ones((900, 2), bool)
    observed[400:700, 0] = False
    network = NetworkForecaster(replace(snapshot_of(waves(900), period=period), observed=observed))
    steps = np.ones((3, 1), int)
    alone = network.logs(np.array([899, 899]), np.arange(2), steps[:2])
    with_the_first_day = network.logs(np.array([899, 899, 0]), np.array([0, 1, 0]), steps)
    np.testing.assert_allclose(alone, with_the_first_day[:2], atol=1e-4)


@pytest.mark.parametrize("period", [1, 7])
def test_the_networks_medians_alone_are_those_among_its_quantiles_also_beyond_its_horizon(period):
    network = NetworkForecaster(snapshot_of(waves(400), period=period))
    examples = np.unravel_index(np.arange(100, 800), (400, 2))
    steps = np.tile([1, 5, 40], (700, 1))
    whole = network.logs(*examples, steps)
    np.testing.assert_allclose(network.logs(*examples, steps, medians=True)[..., 0], whole[..., MEDIAN], atol=1e-4)
    np.testing.assert_allclose(network.logs(*examples, steps[:, :2]), whole[:, :2], atol=1e-4)


@pytest.mark.parametrize("mean", [3, 30])
def test_a_steady_poisson_series_gets_about_its_own_quantiles(mean):
    made = quantiles(np.random.default_rng(0).poisson(mean, (150, 20)))[0].mean(axis=0)
    middle = np.isin(LEVELS, [0.1, 0.5, 0.9])
    np.testing.assert_allclose(made[middle], poisson.ppf(LEVELS[middle], mean), rtol=0.12, atol=0.7)


@pytest.mark.parametrize("growth", [1.4, 0.75])
def test_steady_growth_or_decline_goes_on(growth):
    values = np.r_[np.full(10, 3000), 3000 * growth ** np.arange(6)].round()
    assert 0.5 < np.log(quantiles(values)[0, 0, 11] / values[-1]) / np.log(growth) < 1.2


def test_weekdays_go_on_beyond_the_networks_horizon_and_intervals_widen():
    made = quantiles(waves(140), 60, 1)[:, 0]
    assert (np.diff(made) >= 0).all()
    np.testing.assert_allclose(made[28:56, 11], np.tile(made[21:28, 11], 4), rtol=1e-5)
    assert (np.diff((made[:, -2] / made[:, 1])[21::7][:5]) > 0).all()
    assert made[5:7, 11].mean() < 0.8 * made[[3, 4, 7, 8], 11].mean()


def test_beyond_the_networks_horizon_the_season_goes_on():
    values = (300 * np.exp(1.5 * np.sin(np.arange(9 * 52) * 2 * np.pi / 52))).round()
    np.testing.assert_allclose(np.log(quantiles(values[:-40], 40)[:, 0, 11]), np.log(values[-40:]), atol=0.7)


@pytest.mark.parametrize("period", [1, 7])
def test_an_outbreak_after_zeros_is_not_taken_to_be_over(period):
    assert 60 < quantiles([0] * 60 + [40, 60, 90, 130], period=period)[0, 0, 11] < 300


@pytest.mark.parametrize("period", [1, 7])
def test_a_large_and_steady_series_is_forecast_closely(period):
    made = quantiles(np.random.default_rng(0).poisson(20_000, (150, 3)), period=period)[0]
    np.testing.assert_allclose(made[:, 11], 20_000, rtol=0.02)
    np.testing.assert_allclose(made[:, [1, -2]], 20_000, rtol=0.1)


def test_a_rare_disease_given_as_a_rate_is_covered():
    dates = pd.date_range("2022-01-08", periods=60, freq="7D", name="date")
    rates = pd.DataFrame(np.random.default_rng(0).poisson(0.4, (60, 3)) / [0.73, 0.9, 1.21], dates, list("abc"))
    table = rates.rename_axis(columns="region").stack().rename("value").reset_index()
    made, scores = epiflow.backtest(table, dates[45], dates[55], aggregate="mean")
    assert scores.query("model == 'ensemble'")["coverage_95"].min() > 0.85
    assert made.query("model_id == 'ensemble'")["value"].max() < 6 * table["value"].max()


def test_rates_are_forecast_in_their_own_unit():
    counts = snapshot_of(waves(60), 4, 7)
    rates = replace(counts, values=counts.values / 1000, unit=0.001)
    first, second = (Pretrained().predict([each]).quantiles for each in (counts, rates))
    np.testing.assert_allclose(first / 1000, second, rtol=1e-3)


def test_the_correction_learns_what_a_covariate_foretells():
    rng = np.random.default_rng(0)
    pushes = rng.normal(0, 0.4, (121, 12))
    values = rng.poisson(800 * np.exp(np.roll(pushes, 1, axis=0)))
    snapshot = snapshot_of(values[:-1], 1, 7, covariates={"push": pushes[:-1]})
    errors = [
        abs(np.log(model.fit(snapshot).predict([snapshot]).values[0, 0] / values[-1])).mean()
        for model in (CorrectedBoosting(), CorrectedBoosting(covariates=[]))
    ]
    assert errors[0] < 0.6 * errors[1]


def test_the_default_beats_naive_on_a_rare_disease():
    dates = pd.date_range("2022-01-08", periods=70, freq="7D", name="date")
    counts = pd.DataFrame(np.random.default_rng(3).poisson([0.1, 0.3, 0.8, 1.5], (70, 4)), dates, list("abcd"))
    table = counts.rename_axis(columns="region").stack().rename("value").reset_index()
    made, scores = epiflow.backtest(table, dates[50], dates[65], total="all")
    assert (scores.query("model == 'ensemble'")["relative_wis"] < 0.9).all()
    assert (made.query("model_id == 'ensemble' and location == 'a' and output_type_id <= 0.6")["value"] == 0).all()
