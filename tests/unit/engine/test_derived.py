"""Derived targets, R_t, and the Poisson-Gamma layer."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epiflow
from epiflow.engine.snapshots import load_truth
from epiflow.models.ensembles.combinations import Past, over_origins, replay
from epiflow.models.features.reproduction import reproduction_number, serial_weights
from epiflow.models.members.positivity import PositivityNet
from epiflow.models.uncertainty.poisson_gamma import PoissonGamma, predictive, weighted_sum
from tests import plain
from tests.helpers import points, snapshot_of, store_of, waves, write_rows

TABLE = waves(70)
PEOPLE = pd.Series({"north": 100_000, "south": 400_000})


def derived(new_project, keys, more="", top=""):
    project = new_project(
        TABLE, top=f'total = "all"\nhorizon = 3\n{top}', signal=f'[derived.made]\nof = "cases"\n{keys}\n{more}'
    )
    project.paths.file.write_text(project.paths.file.read_text().replace('target = "cases"', 'target = "made"'))
    return epiflow.load_project(project.paths.file)


def test_a_trailing_rate_and_its_population_weighted_total(new_project):
    people = '[population]\npath = "people.csv"\nregion = "place"\nvalue = "n"'
    project = derived(new_project, "sum = 14\nper = 100000", people, 'intervals = "poisson-gamma"')
    PEOPLE.rename("n").rename_axis("place").to_csv(project.paths.data / "people.csv")
    write_rows(project, TABLE.drop(TABLE.index[20]))
    made = epiflow.refresh(project, models=["damped-trend"]).forecasts
    truth = load_truth(store_of(project))
    assert truth.iloc[-1].to_dict() == pytest.approx(
        {**(TABLE.tail(14).sum() / PEOPLE * 1e5), "all": TABLE.tail(14).sum().sum() / 5}
    )
    assert truth["north"].isna().sum() == 14
    assert set(made["target"]) == {"made"}
    assert (made.query("location == 'north'")["value"] % 1 == 0).all()
    medians = points(made)["ensemble"].unstack(0)
    assert list(medians["all"]) == pytest.approx(list(medians[PEOPLE.index] @ PEOPLE / 5e5), rel=0.02)


def test_a_ratio_has_gaps_where_nothing_was_tested_and_stays_a_proportion(new_project):
    project = derived(
        new_project,
        'over = "tests"\nmean = 7',
        '[signals.tests]\npath = "t.csv"\nregion = "place"\ndate = "day"\nvalue = "n"',
    )
    tests = TABLE + waves(70, seed=1) // 20
    tests.iloc[-3, 0] = 0
    write_rows(project, tests, "t.csv")
    made = plain.forecast(project, date(2023, 3, 12), models=["positivity-net", "ensemble-origins"])
    week = (TABLE / tests).tail(7)
    assert points(made)["naive", "north", 1] == pytest.approx(week["north"][np.isfinite].mean())
    assert points(made)["naive", "all", 1] == pytest.approx(load_truth(store_of(project))["all"].iloc[-1])
    assert 0 <= made["value"].min() < made["value"].max() <= 1
    assert "ensemble-origins" in set(made["model_id"])


def test_rt_follows_a_planted_epidemic_without_seeing_ahead():
    rng, weights, planted = np.random.default_rng(0), serial_weights(), np.r_[np.full(60, 1.4), np.full(40, 0.7)]
    cases = [200.0] * len(weights)
    for number in planted:
        cases.append(rng.poisson(number * weights @ cases[: -len(weights) - 1 : -1]))
    found = reproduction_number(np.array(cases))
    assert found[[-50, -1]] == pytest.approx([1.4, 0.7], abs=0.04)
    assert reproduction_number(np.array(cases[:-30]))[-1] == pytest.approx(found[-31])
    assert weights @ np.arange(1, len(weights) + 1) == pytest.approx(4.7, abs=0.05)


def test_the_positivity_net_learns_what_a_covariate_does():
    lockdown = (np.arange(400) // 20 % 2).astype(float)
    history = snapshot_of(
        0.1 * np.exp(np.cumsum(0.03 - 0.06 * lockdown)), 5, unit=1e-4, covariates={"c": lockdown[:, None]}
    )
    net = PositivityNet().fit(history)
    flat = [
        snapshot_of(np.full(40, 0.12), 5, unit=1e-4, covariates={"c": np.full((40, 1), level)}) for level in (0.0, 1.0)
    ]
    opened, closed = net.predict(flat).values[:, -1, 0]
    assert opened > 0.125 > 0.115 > closed


def test_three_origins_are_weighted_on_the_dates_that_they_share():
    paths = (100.0 * np.arange(7)[:, None] + np.arange(4))[None, ..., None]  # latest first
    now = over_origins(paths[:, :1], Past(paths[:, 1:], None))
    assert now.ravel() == pytest.approx([(2 * 101 + 202) / 6, (3 + 2 * 102 + 203) / 6, (3 * 2 + 2 * 103) / 5, 3])
    assert replay(over_origins, Past(paths, np.zeros((7, 4, 1))), 4)[3] == pytest.approx(now[0] + 300)


@pytest.mark.parametrize("seen", [None, 55])
def test_the_negative_binomial_is_the_poisson_gamma_mixture(seen):
    prior = stats.gamma(40**2 / 90, scale=90 / 40)
    assert prior.stats() == pytest.approx((40, 90))
    likelihood = (lambda mean: 1) if seen is None else (lambda mean: stats.poisson.pmf(seen, mean))
    integral = prior.expect(lambda mean: stats.poisson.pmf(47, mean) * likelihood(mean), ub=200) / prior.expect(
        likelihood, ub=200
    )
    assert predictive(np.array(40.0), np.array(90.0), seen).pmf(47) == pytest.approx(integral)


def test_intervals_and_the_total_agree_with_simulation():
    rng, levels = np.random.default_rng(0), np.array([0.025, 0.5, 0.975])
    means, variances, weights = np.array([[40.0, 200]]), np.array([[90.0, 900]]), np.array([0.8, 0.2])
    draws = rng.poisson(rng.gamma(means**2 / variances, variances / means, (100_000, 2)))
    counts = predictive(means, variances)
    np.testing.assert_allclose(counts.ppf(levels[:, None]), np.quantile(draws, levels, axis=0), atol=1)
    np.testing.assert_allclose(
        weighted_sum(counts, weights, 0, levels)[0], np.quantile(draws @ weights, levels), rtol=0.03
    )
    np.testing.assert_allclose(
        weighted_sum(counts, weights, 1, levels)[0], counts.ppf(levels[:, None]) @ weights, rtol=0.03
    )

    errors = rng.multivariate_normal([0, 0], [[9, 6], [6, 16]], (4000, 1))
    layer = PoissonGamma(errors, np.zeros_like(errors), 1, None, weights)
    assert layer.variance(np.zeros((1, 2)))[0] == pytest.approx([9, 16], rel=0.08)
    assert layer.correlation() == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(
    ("top", "is_kept"),
    [("", False), ("confirm = { north = 2023-03-09 }", True), ('treatments_off = ["spikes"]', True)],
)
def test_a_spike_in_a_ratio_is_left_out_unless_the_user_vouches_for_it(new_project, top, is_kept):
    project = spiky_ratio(new_project, top)
    seen = points(plain.forecast(project, date(2023, 3, 12), models=["naive"]))["naive"]
    assert seen["north", 1] == pytest.approx((0.9 + 6 * 0.02) / 7 if is_kept else 0.02, rel=0.01)
    assert seen["all", 1] == pytest.approx((0.46 + 6 * 0.02) / 7 if is_kept else 0.02, rel=0.01)


def test_a_rejected_period_of_a_ratio_is_not_in_the_truth(new_project):
    plain.ingest(project := spiky_ratio(new_project, "reject = { north = 2023-03-09 }"))
    assert load_truth(store_of(project)).iloc[-1].tolist() == pytest.approx([0.02] * 3)


def spiky_ratio(new_project, top):
    tests = '[signals.tests]\npath = "t.csv"\nregion = "place"\ndate = "day"\nvalue = "n"'
    project, cases = derived(new_project, 'over = "tests"\nmean = 7', tests, top), TABLE * 0 + 200
    cases.loc["2023-03-09", "north"] = 9000
    write_rows(project, cases)
    write_rows(project, TABLE * 0 + 10_000, "t.csv")
    return project
