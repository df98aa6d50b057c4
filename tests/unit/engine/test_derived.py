"""Targets that are rates, trailing sums or ratios."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import epiflow
from tests import plain
from tests.helpers import points, waves, write_rows

pytestmark = pytest.mark.usefixtures("short_past")

PEOPLE = pd.Series({"north": 100_000, "south": 400_000})
TABLE = waves(70)


def derived(new_project, keys, more="", top=""):
    project = new_project(
        TABLE, top=f'total = "all"\nhorizon = 3\n{top}', signal=f'[derived.made]\nof = "cases"\n{keys}\n{more}'
    )
    project.paths.file.write_text(project.paths.file.read_text().replace('target = "cases"', 'target = "made"'))
    return epiflow.load_project(project.paths.file)


@pytest.mark.usefixtures("whole_past")
def test_a_trailing_rate_and_its_population_weighted_total(new_project):
    people = '[population]\npath = "people.csv"\nregion = "place"\nvalue = "n"'
    project = derived(new_project, "sum = 14\nper = 100000", people, 'intervals = "poisson-gamma"')
    PEOPLE.rename("n").rename_axis("place").to_csv(project.paths.data / "people.csv")
    write_rows(project, TABLE.drop(TABLE.index[20]))
    made, _ = plain.issue(project, models=["damped-trend"])
    truth = plain.truth(project)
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
    assert points(made)["naive", "all", 1] == pytest.approx(plain.truth(project)["all"].iloc[-1])
    assert 0 <= made["value"].min() < made["value"].max() <= 1
    assert "ensemble-origins" in set(made["model_id"])


def spiky_ratio(new_project, top):
    tests = '[signals.tests]\npath = "t.csv"\nregion = "place"\ndate = "day"\nvalue = "n"'
    project, cases = derived(new_project, 'over = "tests"\nmean = 7', tests, top), TABLE * 0 + 200
    cases.loc["2023-03-09", "north"] = 9000
    write_rows(project, cases)
    write_rows(project, TABLE * 0 + 10_000, "t.csv")
    return project


@pytest.mark.parametrize(
    ("top", "is_kept"),
    [("", False), ("confirm = { north = 2023-03-09 }", True), ('treatments_off = ["spikes"]', True)],
)
def test_a_spike_in_a_ratio_is_left_out_unless_the_user_vouches_for_it(new_project, top, is_kept):
    project = spiky_ratio(new_project, top)
    seen = plain.last_values(project, date(2023, 3, 12))
    assert seen["north"] == pytest.approx((0.9 + 6 * 0.02) / 7 if is_kept else 0.02, rel=0.01)
    assert seen["all"] == pytest.approx((0.46 + 6 * 0.02) / 7 if is_kept else 0.02, rel=0.01)


def test_a_rejected_period_of_a_ratio_is_not_in_the_truth(new_project):
    project = spiky_ratio(new_project, "reject = { north = 2023-03-09 }")
    assert plain.truth(project).iloc[-1].tolist() == pytest.approx([0.02] * 3)
