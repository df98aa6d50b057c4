"""Feeds that omit zeros, publish sums, become weekly, or rename their regions."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.engine.snapshots import load_truth
from tests import plain
from tests.helpers import as_rows, store_of, waves, write_project, write_rows
from tests.shapes import initialised, naive

WEEKLY = 'frequency = "weekly"\nweek_ends = "sunday"\ntotal = "all"'
SUNDAYS = pd.date_range(end="2023-06-25", periods=30, freq="7D")
STEADY = pd.DataFrame({"hill": 60.0, "vale": 90.0, "port": 400.0}, SUNDAYS) + np.arange(30)[:, None] % 2
RARE = pd.DataFrame(np.random.default_rng(0).poisson([0.5, 1, 50], (30, 3)), SUNDAYS, STEADY.columns).astype(float)
DAYS = waves(140)


def project_of(tmp_path, table=None, top=WEEKLY, **keys):
    return epiflow.load_project(write_project(tmp_path, table, top=top, **keys))


def stored(project):
    plain.ingest(project)
    return store_of(project).target.on()[list(STEADY)]


def test_absent_rows_are_zeros_beside_small_counts_alone(tmp_path, caplog):
    table = RARE.copy()
    table.iloc[-4:, 0], table.iloc[10, 2] = 0, np.nan
    np.testing.assert_array_equal(stored(project_of(tmp_path, table[table > 0])), table)
    assert "not one 0" in caplog.text


@pytest.mark.parametrize(("zeros", "key"), [(1, ""), (0, "omitted_zeros = false")])
def test_gaps_stay_gaps_in_a_file_that_has_a_zero_or_if_a_key_says_so(tmp_path, zeros, key):
    table = RARE[RARE > 0]
    table.iloc[:zeros, 0] = 0
    assert stored(project_of(tmp_path, table, signal=key)).count().sum() == table.count().sum()


def test_init_notices_omitted_zeros(tmp_path):
    assert initialised(tmp_path, as_rows(RARE[RARE > 0])).signal.omitted_zeros


@pytest.mark.parametrize("name", ["n", "cases_7d", "weekly cases"])
def test_a_week_has_the_rolling_sum_of_its_last_day(tmp_path, name):
    project = initialised(tmp_path, as_rows(DAYS.rolling(7).sum()).rename(columns={"n": name}))
    assert naive(project) == {**DAYS[-7:].sum(), "Total": DAYS[-7:].sum(axis=None)}


@pytest.mark.parametrize(
    ("table", "name"),
    [
        (DAYS, "n"),
        (DAYS, "cases by weekday"),
        (DAYS.rolling(7).mean().round(), "n"),
        (DAYS.rolling(7).mean(), "7d avg"),
    ],
    ids=["days", "a misleading name", "rounded means", "means"],
)
def test_other_daily_values_are_no_rolling_sums(tmp_path, table, name):
    assert initialised(tmp_path, as_rows(table).rename(columns={"n": name})).signal.days_summed is None


@pytest.mark.parametrize("between", [np.nan, 0])
@pytest.mark.parametrize("weeks", [2, 16])
def test_weekly_sums_are_shared_among_their_days(tmp_path, caplog, between, weeks):
    table = pd.DataFrame({"a": 50.0}, DAYS.index)
    table[-7 * weeks :] = np.resize([*[between] * 6, 350], (7 * weeks, 1))
    table.iloc[-1] = 700
    project = project_of(tmp_path, table, top="")
    assert naive(project) == {"a": 100}
    assert list(load_truth(store_of(project))["a"][-21:]) == [50] * 14 + [100] * 7
    assert 'Set frequency = "weekly"' in caplog.text


def test_a_level_that_is_reported_weekly_is_not_shared(tmp_path):
    table = pd.DataFrame({"beds": 300.0}, DAYS.index)
    assert naive(project_of(tmp_path, table.drop(table.index[-14:-8]).drop(table.index[-7:-1]), top="")) == {
        "beds": 300
    }


@pytest.mark.parametrize(
    "after",
    [
        STEADY.rename(columns={"hill": "upland"}),
        STEADY.rename(columns=str.upper).add_prefix("DE-") * [1.02, 1, 1],
        STEADY[["port"]].assign(inland=STEADY["hill"] + STEADY["vale"]),
        STEADY[["hill", "vale"]].assign(docks=100, bay=STEADY["port"] - 100),
    ],
    ids=["one renamed", "all renamed", "merged", "split"],
)
def test_a_history_that_comes_again_under_other_names_counts_once(tmp_path, after):
    project = project_of(tmp_path, path="c_*.csv", signal='vintage = "filename"')
    write_rows(project, STEADY[:-1], "c_2023-06-19.csv")
    write_rows(project, after, "c_2023-06-26.csv")
    assert naive(project) == pytest.approx({**after.iloc[-1], "all": after.iloc[-1].sum()})
    assert naive(project, date(2023, 6, 19)).keys() == {*STEADY, "all"}


def test_regions_that_go_on_as_one_count_once_and_are_still_scored(tmp_path):
    table = STEADY.assign(
        inland=(STEADY["hill"] + STEADY["vale"])[-5:], hill=STEADY["hill"][:-5], vale=STEADY["vale"][:-5]
    )
    project = project_of(tmp_path, table)
    assert naive(project) == {"inland": 152, "port": 401, "all": 553}
    truth = load_truth(store_of(project))
    assert (list(truth["all"]), truth["hill"].count()) == (list(STEADY.sum(axis=1)), 25)
    assert "hill" in naive(project_of(tmp_path, top=f'{WEEKLY}\ntreatments_off = "successions"'))


def test_a_region_of_another_size_is_no_successor(tmp_path):
    assert "hill" in naive(project_of(tmp_path, STEADY.assign(city=STEADY["port"][-2:], hill=STEADY["hill"][:-2])))


def test_a_region_that_another_takes_in_counts_once(tmp_path):
    table = STEADY.assign(hill=STEADY["hill"][:-6], vale=STEADY["vale"].add(STEADY["hill"][-6:], fill_value=0))
    assert naive(project_of(tmp_path, table)) == {"vale": 152, "port": 401, "all": 553}


@pytest.mark.parametrize("late", [False, True], ids=["misses the first week", "starts again a week late"])
def test_each_regions_running_total_starts_again_on_its_own_date(tmp_path, late):
    totals = STEADY.groupby(SUNDAYS.year).cumsum()
    totals.loc["2023-01-01", "vale"] = STEADY["vale"][:"2023-01-01"].sum() if late else np.nan
    totals.loc["2023-01-08":, "vale"] -= STEADY.loc["2023-01-01", "vale"] * late
    plain.ingest(project := initialised(tmp_path, as_rows(totals)))
    np.testing.assert_allclose(load_truth(store_of(project))[list(STEADY)], STEADY[1:], atol=1)


def test_five_weeks_of_rolling_sums_are_enough_to_tell(tmp_path):
    days = pd.DataFrame(np.random.default_rng(1).poisson([100, 40], (41, 2)), DAYS.index[:41], ["a", "b"])
    assert initialised(tmp_path, as_rows(days.rolling(7).sum())).signal.days_summed == 7


@pytest.mark.parametrize("rise", [[50, 50, 90, 100, 150, 160], [12] * 6], ids=["a wave begins", "a step within noise"])
def test_a_region_that_stops_is_not_taken_in_by_one_that_rises(tmp_path, rise):
    table = STEADY.assign(hill=pd.Series(rise[0], STEADY.index[:-6]))
    table.loc[table.index[-6:], "port"] += rise
    plain.ingest(project := project_of(tmp_path, table))
    assert list(load_truth(store_of(project))["port"]) == list(table["port"])
