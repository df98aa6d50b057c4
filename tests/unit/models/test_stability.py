"""What must change no forecast of a default member: labels, the regions' order, the horizon, and nearly the seed."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import epiflow
from epiflow.core.calendar import CALENDARS
from epiflow.core.snapshot import Snapshot
from epiflow.models.members import pooled
from epiflow.models.members.corrected import CorrectedBoosting
from epiflow.models.registry import DEFAULT_MEMBERS, resolve
from epiflow.simulation.diseases import pandemic, respiratory
from epiflow.simulation.surveillance import simulate
from tests.helpers import snapshot_of


def epidemic(seed, frequency, periods=90, regions=4, disease=pandemic):
    """A simulated snapshot with a total, late regions and a covariate."""
    rng, calendar = np.random.default_rng(seed), CALENDARS[frequency]
    feed = simulate(rng, calendar, periods, {disease: 1}, regions, sizes=rng.uniform(50, 3000, regions))
    values = np.column_stack([feed.counts[:, 0], feed.counts[:, 0].sum(axis=1)]).astype(float)
    observed = np.ones(values.shape, bool)
    observed[-1, : 1 + seed % regions] = False
    names = (*(f"r{place}" for place in range(regions)), "all")
    covariates = {"signal": values * rng.uniform(0.8, 1.2, values.shape)}
    return Snapshot(feed.dates[-1].date(), feed.dates, names, values, observed, 3, calendar.days, "all", 1, covariates)


def quantiles(name, snapshot):
    made = resolve(name, {}).build().fit(snapshot).predict([snapshot])
    return made.values[0, ..., None] if made.quantiles is None else made.quantiles[0]


@pytest.mark.parametrize("frequency", CALENDARS)
@settings(max_examples=3)
@given(seed=st.integers(0, 999), order=st.permutations(range(5)), horizon=st.integers(4, 40))
def test_labels_order_and_horizon_change_no_forecast(frequency, seed, order, horizon):
    snapshot = epidemic(seed, frequency)
    shuffled = snapshot.select([snapshot.regions[place] for place in order])
    names = tuple("vwxyz")
    other = replace(shuffled, regions=names, total=names[order.index(4)], horizon=horizon)
    other = replace(other, covariates={"another name": shuffled.covariates["signal"]})
    for member in DEFAULT_MEMBERS[frequency]:
        expected = quantiles(member, snapshot)[:, order]
        np.testing.assert_allclose(quantiles(member, other)[:3], expected, rtol=1e-3, atol=1e-3)


def test_the_totals_name_and_more_weeks_change_no_quantile_of_the_ensemble():
    snapshot = epidemic(0, "weekly", regions=3)
    table = pd.DataFrame(snapshot.values[:, :3], snapshot.dates, list("BMX"))
    first, second = (
        epiflow.predict(table, horizon, total, wide="regions")
        .query("model_id == 'ensemble' and horizon <= 4")
        .replace({"location": {total: "total"}})
        .sort_values(["location", "horizon", "output_type_id"])["value"]
        for horizon, total in ((4, "All"), (16, "Total"))
    )
    np.testing.assert_allclose(first, second, rtol=1e-3)


def test_another_seed_moves_the_ensembles_medians_by_under_one_percent(monkeypatch):
    snapshot = replace(epidemic(1, "weekly", periods=300, regions=30, disease=respiratory), covariates={})
    medians = []
    for seed in (0, 1):
        monkeypatch.setattr(pooled, "_SEED", seed)
        medians.append(sum(quantiles(member, snapshot)[..., 11] for member in DEFAULT_MEMBERS["weekly"]))
    assert 0 < abs(medians[0] / medians[1] - 1).mean() < 0.01


def test_the_correction_is_as_large_as_held_out_errors_support():
    sawtooth = np.random.default_rng(0).poisson(300 * 1.25 ** ((np.arange(200)[:, None] + 3 * np.arange(12)) % 11))
    assert CorrectedBoosting().fit(snapshot_of(sawtooth, 4, 7)).weight_ > 0.6


def test_the_correction_shrinks_to_nothing_where_the_trees_only_add_error(monkeypatch):
    rng = np.random.default_rng(0)
    monkeypatch.setattr(pooled.PooledBoosting, "correct", lambda _, features, __: rng.normal(0, 1, features.flat.shape))
    assert CorrectedBoosting().fit(replace(epidemic(0, "weekly", periods=200), covariates={})).weight_ < 0.1


def test_the_trees_learn_a_holiday_from_earlier_years():
    weeks = np.arange(6 * 52 + 20)
    is_holiday = np.isin(weeks, np.round(len(weeks) + 1 - 52.18 * np.arange(1, 7)))
    counts = np.random.default_rng(0).poisson(np.where(is_holiday, 500, 1000)[:, None], (len(weeks), 12))
    medians = quantiles("pooled-boosting", snapshot_of(counts, 4, 7))[..., 0].mean(axis=1)
    assert medians[1] < 800
    np.testing.assert_allclose(medians[[0, 2, 3]], 1000, rtol=0.03)
