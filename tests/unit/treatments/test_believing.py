"""Surprising values are mostly real. What a treatment changes lies next to its cause, in its own series."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.dataframes.reading import read_table
from epiflow.engine.snapshots import take_snapshot
from epiflow.engine.truth import truth_of
from epiflow.wording import describe
from tests.series import next_period, noisy, rows_of, seen, snapshot_from, triangle

pytestmark = pytest.mark.usefixtures("short_past")

SEASON = [5, 5, 5, 5, 5, 10, 900, 1500, 700, 12, 5, 5]
SHARES = [0.3, 0.5, 0.65, 0.75, 0.85, 0.92, 0.97, 1]


@pytest.mark.parametrize("more", [[], [510]])
@pytest.mark.usefixtures("whole_past")
def test_the_dips_are_the_odd_values_and_not_the_years_between_them(more):
    values = np.array(noisy([500] * 157) + more)
    values[[52, 104, 156]] = 12, 15, 11
    rows = rows_of(A=values)
    assert list(np.flatnonzero(seen(rows)["A"] != values)) == [52, 104, 156]
    made = next_period(rows, models=["pretrained"]).loc["A"]
    assert made[0.5] == pytest.approx(500, rel=0.1)
    assert (made[0.025] <= 11) == (not more)


@pytest.mark.parametrize(
    ("freq", "values"),
    [
        ("ME", (SEASON * 4)[:-6]),
        ("ME", list(np.multiply(SEASON * 2, 10))),
        ("ME", [6] * 35 + [15, 420]),
        ("ME", [6] * 35 + [15, 420, 60, 10]),
        ("7D", [2] * 40 + [400, 600, 500, 350, 20]),
        ("7D", [2] * 40 + [400, 600, 2, 2]),
        ("7D", [3] * 40 + [200, 25, 9, 3]),
        ("7D", ([4] * 51 + [300]) * 2 + [4]),
        ("7D", [700] * 38 + [120, 110]),
        ("D", [700] * 80 + [120] * 10),
        ("ME", [700] * 38 + [120, 110]),
    ],
)
def test_a_season_an_outbreak_and_a_lasting_fall_are_kept(freq, values):
    assert list(seen(rows_of(freq, A=values))["A"]) == values


@pytest.mark.usefixtures("whole_past")
def test_a_lasting_fall_is_forecast_and_the_interval_reaches_one_that_may_not_last():
    assert next_period(rows_of(A=[*noisy([700] * 38), 120, 110]), models=["pretrained"]).loc["A", 0.5] < 200
    made = next_period(rows_of(A=[*noisy([700] * 39), 120]), total="ALL", models=["pretrained"])
    assert (made[0.025] <= 120).all()
    assert (made[0.5] > 600).all()


def test_a_rise_is_kept_when_other_regions_collapse():
    rows = rows_of(A=[1000] * 39 + [0], B=[1000] * 39 + [0], C=[50] * 39 + [200])
    assert seen(rows, total="ALL").iloc[-1].to_dict() == pytest.approx({"A": 1000, "B": 1000, "C": 200, "ALL": 2200})


@pytest.mark.parametrize(
    ("freq", "finals", "shares"),
    [
        ("7D", [900] * 40, SHARES),
        ("7D", [900] * 40, np.arange(1, 9) / 8),
        ("7D", [900] * 40, [0.6] * 6 + [1]),
        ("ME", 300 + 10 * np.arange(40), SHARES),
        ("D", [900] * 130, np.linspace(0.3, 1, 50)),
    ],
)
def test_late_reports_are_corrected_as_far_back_as_they_reach_and_are_no_truth(freq, finals, shares):
    rows = triangle(finals, shares, freq)
    project, archives, _ = read_table(rows, {"increments": False})
    snapshot = take_snapshot(archives, project.to_target(), rows["as_of"].max().date())
    np.testing.assert_allclose(snapshot.values[:, 0], finals, rtol=0.04)
    truth = truth_of(archives, project.to_target()).to_frame()["A"]
    assert (truth / finals).min() >= 0.89
    assert truth.isna().sum() <= (np.array(shares) < 0.91).sum()
    nowcast = epiflow.predict(rows, 1, increments=False, nowcasts=True, models=["naive"])
    medians = nowcast.query("model_id == 'naive' and horizon <= 0 and output_type_id == 0.5")["value"]
    np.testing.assert_allclose(medians, finals[-len(medians) :], rtol=0.05)


def with_error(error):
    totals = np.cumsum([100] * 60)
    totals[-2] = error(totals[-2])
    return totals


@pytest.mark.parametrize(
    "totals",
    [with_error(each) for each in (lambda n: n + 300, lambda n: n - 300, lambda n: n * 10, lambda n: n // 10)]
    + [np.cumsum([100] * 38 + [400, 100, -200]), np.cumsum([100] * 38 + [0, 200])]
    + [np.cumsum([100] * 38 + [180, 20]), np.r_[np.cumsum([100] * 58), 590]],
    ids=[
        "too high",
        "too low",
        "tenfold",
        "a tenth",
        "too high twice",
        "repeated",
        "a little too high",
        "a lost digit",
    ],
)
def test_a_wrong_running_total_that_is_put_right_is_no_outbreak(totals):
    assert set(seen(rows_of(A=totals), cumulative=True)["A"]) == {100}


@pytest.mark.parametrize("periods", [2, 4])
def test_a_running_total_that_is_0_for_a_while_and_comes_back_has_not_restarted(periods):
    totals = np.cumsum([100] * 60)
    totals[-1 - periods : -1] = 0
    assert set(seen(rows_of(A=totals), cumulative=True)["A"]) == {100}


@pytest.mark.parametrize(("quiet", "season"), [([2] * 52, [3, 10, 40, 90, 120]), ([10] * 39, [10, 20, 60, 400, 600])])
def test_a_season_that_soon_passes_a_quiet_years_total_has_restarted(quiet, season):
    rows = rows_of(A=np.r_[np.cumsum(quiet), np.cumsum(season)])
    assert list(seen(rows, cumulative=True)["A"]) == quiet[1:] + season


def test_a_fall_at_the_turn_of_each_year_is_a_restart_and_a_key_says_so_where_there_is_no_fall():
    year = [600, 300, 100, 20, 5, 5, 5, 5, 5, 10, 20, 50]
    rows = rows_of("ME", A=[*np.cumsum(year)] * 3 + [600])
    assert list(seen(rows, cumulative=True)["A"]) == (year * 4)[1:37]
    rows.loc[36, "value"] = 1500
    assert seen(rows, cumulative=True, restarts_on="01-01")["A"].iloc[-1] == 1500
    corrected = rows_of("ME", A=[*np.cumsum([100] * 24), 1700, 1800])
    assert set(seen(corrected, cumulative=True)["A"]) == {100}


@pytest.mark.parametrize(
    ("values", "keys"), [([*noisy([200] * 39), 2000], {}), ([2.1] * 37 + [21.3, 2.1, 2.1], {"aggregate": "mean"})]
)
@pytest.mark.parametrize("factor", [0.01, 100])
def test_a_spike_is_one_in_any_unit(values, keys, factor):
    plain, scaled = (seen(rows_of(A=np.multiply(values, each)), **keys)["A"] for each in (1, factor))
    np.testing.assert_allclose(scaled, plain * factor)
    assert plain.max() < max(values) / 5


@pytest.mark.parametrize("days", [84, 88, 91], ids=["before the backlog", "in its week", "after that week"])
def test_a_holidays_backlog_is_shared_before_the_days_are_summed(days):
    values = np.array([350] * 91)
    values[80:85] = 0, 0, 0, 0, 1750
    weeks = seen(rows_of("D", A=values[:days]), frequency="weekly")["A"]
    np.testing.assert_allclose(weeks, 2450)


def test_a_doubt_names_its_date_and_keys_that_can_be_pasted():
    name = "a'b\"c"
    for last in (5000, 3):
        [finding] = snapshot_from(rows_of(**{name: [100] * 20 + [last]})).findings
        pasted = describe(finding).partition("put ")[2].partition(" or ")[0]
        assert tomllib.loads(pasted) == {"confirm": {name: pd.Timestamp("2023-05-27").date()}}
