"""Prevalence from a simulated survey, in which each reported case stands for three infections."""

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.models.prevalence.genetic import evolve
from epiflow.models.prevalence.rounds import between_rounds
from epiflow.models.prevalence.stackers import STACKERS, Linear
from tests.helpers import waves

CASES = waves(400, list("abcdef"))
PEOPLE = pd.Series(600_000 * np.arange(1, 7), CASES.columns)
TRUE = 0.02 + 3 * CASES.cumsum() / PEOPLE
SURVEY = TRUE[10:360:21] + np.random.default_rng(0).normal(0, 0.002, (17, 6))
ROUNDS = between_rounds(SURVEY, {"cases": CASES.cumsum() / PEOPLE}, "non-cumulative")


def test_sums_run_between_the_rounds_that_a_region_has():
    survey = SURVEY[["a"]][:4].copy()
    survey.iloc[2] = np.nan
    rows = {
        kind: between_rounds(survey, {"cases": CASES.cumsum()}, kind).iloc[-1]
        for kind in ("non-cumulative", "cumulative", "two-rounds")
    }
    assert list(rows["non-cumulative"][["reference", "days", "cases"]]) == [
        survey.iloc[1, 0],
        42,
        CASES["a"][32:74].sum(),
    ]
    assert list(rows["cumulative"][["reference", "days", "cases"]]) == [survey.iloc[0, 0], 63, CASES["a"][11:74].sum()]
    assert list(rows["two-rounds"][["earlier_reference", "earlier_cases"]]) == [
        survey.iloc[0, 0],
        CASES["a"][11:32].sum(),
    ]


def test_elimination_keeps_the_planted_inputs_alone():
    model = Linear().fit(ROUNDS.assign(noise=np.random.default_rng(2).random(len(ROUNDS))))
    assert list(model.weights_.index) == ["reference", "cases", "constant"]
    assert model.weights_["cases"] / model.scales_["cases"] == pytest.approx(3, rel=0.05)


def test_a_planted_formula_is_evolved():
    x, y = np.random.default_rng(0).uniform(0.1, 1, (2, 60))
    formula = evolve({"x": x, "y": y}, x * y + np.exp(x), depth=4, seed=0)
    assert eval(str(formula), {"x": 3.0, "y": 5.0, "exp": np.exp, "log": np.log}) == pytest.approx(15 + np.exp(3))


@pytest.mark.parametrize("name", STACKERS)
def test_each_stacker_beats_the_previous_round_and_stays_a_proportion(name):
    known, held = ROUNDS.query("region != 'c'"), ROUNDS.query("region == 'c'")
    model = STACKERS[name]().fit(known)
    assert epiflow.mae(model.predict(held), held["prevalence"]) < 0.4 * epiflow.mae(
        held["reference"], held["prevalence"]
    )
    wild = model.predict(held.assign(cases=np.resize([0, 1e9, -1e9], len(held)), days=0))
    assert 0 <= wild.min() <= wild.max() <= 1
