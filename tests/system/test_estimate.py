"""Prevalence from a simulated survey, in which each reported case stands for three infections."""

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.commands.estimate import estimate_prevalence
from tests.helpers import as_rows, store_of, waves

pytestmark = pytest.mark.usefixtures("pandas_checks")

CASES = waves(400, list("abcdef"))
PEOPLE = pd.Series(600_000 * np.arange(1, 7), CASES.columns)
TRUE = 0.02 + 3 * CASES.cumsum() / PEOPLE
SURVEY = TRUE[10:360:21] + np.random.default_rng(0).normal(0, 0.002, (17, 6))


def test_estimates_reach_from_the_last_round_to_the_last_day(new_project):
    columns = 'region = "place"\nvalue = "n"'
    keys = f'[signals.sero]\npath = "s.csv"\ndate = "day"\nsurvey = true\nrange = [0, 100]\n{columns}'
    project = new_project(CASES, signal=f'{keys}\n[population]\npath = "p.csv"\n{columns}')
    rounds = as_rows(100 * SURVEY).drop([7, 20, 101])
    spans = [f"{day - pd.Timedelta(days=9):%b %d, %Y} - {day:%b %d, %Y}" for day in rounds["day"]]
    rounds.assign(day=spans).to_csv(project.paths.data / "s.csv")
    PEOPLE.rename("n").rename_axis("place").to_csv(project.paths.data / "p.csv")

    table = epiflow.estimate(project)
    assert table["survey"].count() == len(rounds)
    last = table[table["date"] == CASES.index[-1]].set_index("region")
    assert list(last["estimate"]) == pytest.approx(list(TRUE.iloc[-1]), abs=0.012)
    assert (TRUE.iloc[-1].between(last["low"], last["high"]) & (last["high"] - last["low"] < 0.1)).all()
    assert "* cases" in table.attrs["formula"]
    earlier, _ = estimate_prevalence(store_of(project), "linear", "two-rounds", CASES.index[300].date())
    assert earlier["date"].max() == CASES.index[300]
