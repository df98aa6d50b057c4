"""What the shipped weights make of series whose future is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

import epiflow
from epiflow.core.levels import LEVELS, MEDIAN
from epiflow.core.snapshot import Corrections
from epiflow.models.members.pretrained import Pretrained
from epiflow.models.pretrained.forecaster import NetworkForecaster
from epiflow.models.pretrained.histories import REACH
from epiflow.models.pretrained.network import WEIGHTS
from tests.helpers import snapshot_of, waves


def quantiles(values, horizon=4, period=7):
    return Pretrained().predict([snapshot_of(values, horizon, period)]).quantiles[0]


def test_the_shipped_weights_are_small_and_two_for_each_frequency():
    assert {file.stem for file in WEIGHTS.iterdir()} == {*REACH, *(f"{name}-companions" for name in REACH)}
    assert sum(file.stat().st_size for file in WEIGHTS.iterdir()) < 5e6


@pytest.mark.parametrize("period", [1, 7])
def test_a_forecast_in_hindsight_is_the_one_that_the_date_gave(period):
    values = np.array(waves(400), float)
    signal = np.roll(values, -2, axis=0) / 7

    def logs(periods):
        snapshot = snapshot_of(values[:periods], period=period, covariates={"signal": signal[:periods]})
        return NetworkForecaster(snapshot, in_hindsight=True).logs(np.array([299]), np.arange(2), 35)

    np.testing.assert_allclose(logs(400), logs(300), atol=1e-4)


@pytest.mark.parametrize(("period", "start", "step"), [(30, 300, 10), (30, 2000, -15), (7, 300, 10), (7, 2000, -15)])
def test_a_steady_trend_goes_on(period, start, step):
    values = start + step * np.arange(63.0)
    dates = pd.date_range("2019-01-31", periods=60, freq="ME" if period == 30 else "7D")
    made = epiflow.predict(pd.DataFrame({"date": dates, "value": values[:60]}), 3, cumulative=False)
    medians = made.query("model_id == 'ensemble' and output_type_id == 0.5")["value"].to_numpy()
    np.testing.assert_allclose(medians, values[60:], rtol=0.02)
    assert (medians[-1] - values[59]) / step > 1.5


def test_an_unsure_correction_for_late_reports_is_not_read_as_growth():
    values = np.random.default_rng(0).poisson(100, (40, 1)).astype(float)
    values[-1] = 200
    corrections = Corrections(np.array([[0.9], [0.4]]), np.array([[0.05], [0.4]]), np.array([[0], [0.4]]), 12)
    sure, unsure = (snapshot_of(values, 4, 7, corrections=each) for each in (None, corrections))
    as_real, as_corrected = (Pretrained().predict([each]).values[0, 1, 0] for each in (sure, unsure))
    assert 90 < as_corrected < min(130, as_real)


def test_a_region_that_is_weeks_behind_follows_the_others():
    growth = np.r_[np.ones(40), 1.5 ** np.arange(1, 4)]
    values = np.random.default_rng(0).poisson(
        500 * (growth * np.exp(0.4 * np.sin(np.arange(43) / 3)))[:, None], (43, 9)
    )
    observed = np.ones(values.shape, bool)
    observed[-3:, 0] = False
    made = Pretrained().predict([replace(snapshot_of(values, 1, 7), observed=observed)]).values[0, 0]
    assert 2.5 * values[-4, 0] < made[0] < 1.2 * made[1:].mean()


def test_the_coming_season_is_forecast_from_the_summer():
    weeks = np.arange(6 * 52 + 30)
    season = 30 + 2000 * np.exp(-0.5 * (((weeks - 3 + 26) % 52.18 - 26) / 4) ** 2)
    values = np.random.default_rng(0).poisson(season[:, None], (len(weeks), 4))
    made = quantiles(values[:-42], 30)[:, 0, MEDIAN]
    assert abs(made.argmax() - season[-42:-12].argmax()) <= 2
    assert made.max() > 1000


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


def test_the_default_beats_naive_on_a_rare_disease():
    dates = pd.date_range("2022-01-08", periods=70, freq="7D", name="date")
    counts = pd.DataFrame(np.random.default_rng(3).poisson([0.1, 0.3, 0.8, 1.5], (70, 4)), dates, list("abcd"))
    table = counts.rename_axis(columns="region").stack().rename("value").reset_index()
    made, scores = epiflow.backtest(table, dates[50], dates[65], total="all")
    assert (scores.query("model == 'ensemble'")["relative_wis"] < 0.9).all()
    assert (made.query("model_id == 'ensemble' and location == 'a' and output_type_id <= 0.6")["value"] == 0).all()


def test_a_region_that_never_had_a_case_is_unlikely_to_get_one():
    paths = epiflow.predict(waves(450).assign(none=0), wide="regions", samples=400)
    own = paths.query("model_id == 'ensemble' and location == 'none' and output_type == 'sample'")
    assert (own.groupby("output_type_id")["value"].sum() > 0).mean() < 0.2


def test_a_monthly_trend_has_no_step_after_a_year():
    table = pd.DataFrame({"date": pd.date_range("2019-01-31", periods=48, freq="ME"), "value": range(100, 580, 10)})
    made = epiflow.predict(table, 15, cumulative=False).query("output_type_id == 0.5 and horizon >= 12")
    for member in ("pretrained", "pooled-ar"):
        assert (np.diff(made.loc[made["model_id"] == member, "value"]) > 0).all()
