"""A scenario and the logged model change what was reported, and forecast again with the members that were fitted."""

from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.commands.whatif import compare_scenario
from epiflow.core.kind import Kind
from epiflow.core.target import Derivation
from epiflow.dataframes.reading import read_table
from epiflow.engine.chain import run
from epiflow.engine.origins import latest_origin
from epiflow.engine.plan import Plan, choose_models
from epiflow.engine.scenarios import Scenario, apply_scenario, changed_values, unreported_regions
from epiflow.errors import DataError, ProjectError
from epiflow.runtime.jobs import InProcess
from epiflow.tracking.logged_model import EnsembleModel
from tests.helpers import snapshot_of

pytestmark = pytest.mark.usefixtures("short_past")

MODELS = ["pretrained", "damped-trend"]


def rows(table):
    return table.rename_axis(index="date", columns="region").stack().dropna().rename("value").reset_index()


def weeks(**means):
    counts = np.random.default_rng(0).poisson(np.column_stack(list(means.values()))).astype(float)
    return pd.DataFrame(counts, pd.date_range(end="2024-06-01", periods=len(counts), freq="W-SAT"), list(means))


def days(means):
    counts = np.random.default_rng(0).poisson(means).astype(float)
    return pd.DataFrame({"A": counts}, pd.date_range(end="2024-06-01", periods=len(counts)))


def fitted(table, changes=None, **keys):
    project, archives, _ = read_table(table, keys)
    target = replace(project.to_target(), **changes or {})
    plan = Plan(target, choose_models(project, MODELS), [latest_origin(archives[target.source])])
    return run(archives, plan, InProcess(), records=False, keep=True)[0].forecaster


def next_period(forecasts, level=0.5):
    return forecasts.query("model_id == 'ensemble' and horizon == 1 and output_type_id == @level")["value"].item()


def one_late():
    wave = 500 * np.exp(np.sin(np.arange(44) / 7))
    table = weeks(A=wave, B=wave)
    table.iloc[-2:, 0] = np.nan
    return rows(table)


def incomplete():
    table = weeks(A=np.full(40, 500), B=np.full(40, 300))
    releases = [table[:end].mul(np.r_[np.ones(end - 2), 0.85, 0.5], axis=0).round() for end in range(30, 41)]
    return pd.concat(rows(each).assign(as_of=each.index[-1]) for each in releases)


SUM_OF_TWO = {"derivation": Derivation(sum=2), "kind": Kind.MEAN}
HISTORIES = {
    "a late region": lambda: fitted(one_late(), total="ALL"),
    "late reports": lambda: fitted(incomplete(), total="ALL", increments=False),
    "a jump": lambda: fitted(rows(weeks(A=[100] * 39 + [5000], B=[100] * 40)), total="ALL"),
    "an unfinished week": lambda: fitted(rows(days([100] * 196 + [200] * 7)[:-3]), frequency="weekly"),
    "a derived sum": lambda: fitted(one_late(), SUM_OF_TWO, total="ALL"),
}


@cache
def forecaster_of(history):
    return HISTORIES[history]()


@pytest.mark.parametrize("history", HISTORIES)
def test_a_scale_of_one_changes_nothing_and_one_near_it_next_to_nothing(history):
    forecaster = forecaster_of(history)
    unchanged = compare_scenario(forecaster, Scenario(21, scale=1.0))
    assert (unchanged["ratio"] == 1).all()
    near = compare_scenario(forecaster, Scenario(21, scale=1.0001))
    np.testing.assert_allclose(near[["ratio", "low", "high"]], unchanged[["ratio", "low", "high"]], rtol=0.003)


@pytest.mark.parametrize("scale", [0.02, 40])
def test_no_treatment_undoes_a_scenario_or_passes_it_to_another_region(scale):
    forecaster = fitted(rows(weeks(A=[5000] * 30, B=[100] * 30)), total="ALL")
    real = forecaster.snapshot
    changed = apply_scenario(Scenario(7, ("A",), scale=scale), real, forecaster.ensemble.target)
    a, b, _ = real.values[-1]
    np.testing.assert_allclose(changed.values[-1], [a * scale, b, a * scale + b])
    assert changed.observed.all()


def test_growth_keeps_the_weekdays_and_a_covariate_changes_alone():
    week = np.tile([10.0, 10, 10, 10, 10, 5, 15], 6)
    table = pd.DataFrame({"r0": week, "r1": week, "r2": 2 * week}, pd.date_range("2024-01-01", periods=42))
    forecaster = fitted(rows(table), total="r2", horizon=1)
    real, target = replace(forecaster.snapshot, covariates={"rain": np.ones((42, 3))}), forecaster.ensemble.target
    grown = apply_scenario(Scenario(20, ("r0",), grow=0.1), real, target)
    np.testing.assert_allclose(grown.values[:, 0], week * 1.1 ** (np.arange(42) - 21).clip(0))
    np.testing.assert_allclose(grown.values[:, 2], grown.values[:, 0] + week)
    wet = apply_scenario(Scenario(2, ("r1",), "rain", scale=3), real, target)
    assert wet.covariates["rain"].sum(axis=0).tolist() == [42, 46, 42]
    assert wet.values is real.values


@pytest.mark.parametrize(
    ("wrong", "message"), [(Scenario(5, ("r9",), scale=2), "not a region"), (Scenario(20, grow=10), "Write it as 10%")]
)
def test_a_scenario_that_does_not_fit_is_refused(wrong, message):
    with pytest.raises(ProjectError, match=message):
        changed_values(wrong, snapshot_of(np.ones(42)), keeps_weekdays=True)


@pytest.mark.parametrize("change", [{"scale": 20}, {"scale": 0.05}, {"grow": 0.1}])
def test_a_region_with_no_report_in_a_scenarios_days_changes_as_the_others_do(change):
    forecaster, scenario = forecaster_of("a late region"), Scenario(14, **change)
    assert unreported_regions(scenario, forecaster.snapshot) == ["A"]
    ratios = np.log(compare_scenario(forecaster, scenario).query("horizon == 1").set_index("region")["ratio"])
    assert 0.5 < ratios["A"] / ratios["B"] < 2


def amendment(value, day="2024-06-01"):
    return pd.DataFrame({"location": "A", "date": [day], "value": [value]})


def test_the_correction_for_an_unfinished_week_ends_with_that_week():
    table = days([100] * 196 + [200] * 7)
    model = EnsembleModel(fitted(rows(table[:-3]), frequency="weekly"))
    expected = epiflow.predict(rows(table), frequency="weekly", models=MODELS)
    made = model.predict(amendment(table["A"][-7:].sum()))
    assert made["origin_date"].max().date() > date(2024, 6, 1)
    assert next_period(made) == pytest.approx(next_period(expected), rel=0.01)


@pytest.mark.parametrize("value", [100, 5000])
def test_a_jump_that_the_input_settles_widens_no_interval(value):
    table = weeks(A=[100] * 39 + [5000])
    model = EnsembleModel(fitted(rows(table)))
    table.iloc[-1] = value
    expected = epiflow.predict(rows(table), models=MODELS, confirm={"A": date(2024, 6, 1)})
    made = model.predict(amendment(value))
    for level in (0.025, 0.5, 0.975):
        assert next_period(made, level) == pytest.approx(next_period(expected, level))


@pytest.fixture(scope="module")
def steady_model():
    return EnsembleModel(fitted(rows(weeks(A=[100] * 4))))


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (pd.concat([amendment(1), amendment(2)]), "A has two values for 2024-06-01"),
        (amendment(1, "soon"), '"soon" in the column date'),
        (amendment("many"), '"many" in the column value'),
        (amendment(1, "2024-06-02"), "not the last day of a period"),
        (amendment(-1), "negative"),
    ],
)
def test_input_that_cannot_be_used_is_refused(steady_model, wrong, message):
    with pytest.raises(DataError, match=message):
        steady_model.predict(wrong)
