from datetime import date

import numpy as np
import pandas as pd
import pytest
from epiflow.treatments.target import take_snapshot, truth_of

import epiflow
from epiflow.core.calendar import DAILY
from epiflow.treatments.late_reports import learn_completeness
from tests import plain
from tests.helpers import points, waves, write_project, write_rows

FINAL = waves(150).astype(float) * 10
SHARES = {"north": [0.01, 0.5, 0.8, 0.95], "south": [0.01, 0.7, 1, 1]}  # last day first


def release(days):
    table = FINAL[:days].copy()
    table.iloc[-4:] = (table.iloc[-4:] * pd.DataFrame(SHARES).to_numpy()[::-1]).round()
    return table


TAILS = [release(days).tail(42) for days in range(80, 151, 7)]


@pytest.fixture
def project(tmp_path):
    return epiflow.load_project(write_project(tmp_path))


def snapshot(table, project, tails=()):
    made, notes, *_ = take_snapshot(table, project, table.index[-1].date(), tails)
    return made, " ".join(note.text for note in notes)


def test_planted_completeness_is_learnt_by_delay_and_region():
    learnt = learn_completeness(TAILS, release(150), DAILY, 1)
    np.testing.assert_allclose(learnt.share[:4], pd.DataFrame(SHARES), atol=0.025)
    assert (learnt.share[4:] == 1).all()
    assert learnt.trust[0] < 0.01
    assert learnt.trust[2] > 0.9


def test_the_last_days_are_restored_and_are_no_truth_yet(project):
    made, notes = snapshot(release(150), project, TAILS)
    np.testing.assert_allclose(made.values[-4:-1], FINAL[-4:-1], rtol=0.06)
    np.testing.assert_allclose(made.values[-1], FINAL.iloc[-1], rtol=0.25)
    assert "corrected for late reports" in notes
    assert truth_of(release(150), project, TAILS).isna().sum().to_dict() == {"north": 3, "south": 2}


def test_a_revision_of_the_whole_history_is_no_late_reporting():
    assert (learn_completeness([FINAL[:140].tail(42)], FINAL * 1.3, DAILY, 1).share == 1).all()


@pytest.mark.parametrize("shares", [[0.01], [0.6, 0.3, 0.1, 0], [0] * 6])
def test_without_vintages_a_collapsed_tail_is_found_and_forecast_across(project, shares):
    table = FINAL.copy()
    table.iloc[-len(shares) :] *= np.array(shares)[:, None]
    made, notes = snapshot(table, project)
    assert "collapsed" in notes
    assert made.gaps.min() >= len(shares) - 1
    np.testing.assert_allclose(made.values[-1], FINAL.iloc[-1], rtol=0.45)


@pytest.mark.parametrize(
    "series",
    [
        FINAL["north"],
        np.resize([900.0, 300, 300, 300, 300, 0, 0], 147),  # nothing at weekends
        1e6 * 0.5 ** (np.arange(60) / 7),  # halving every week
        np.r_[np.full(50, 3.0), 0, 0, 0],
    ],
)
def test_what_only_looks_like_a_collapse_is_left_alone(project, series):
    made, notes = snapshot(pd.DataFrame({"a": np.round(series)}).set_index(FINAL.index[: len(series)]), project)
    assert made.observed.all()
    assert not notes


def test_stale_data_is_bridged_said_and_less_certain(new_project, caplog):
    project = new_project(FINAL.astype(int))
    fresh, stale = (
        plain.forecast(project, origin, models=["damped-trend"]).query("model_id == 'ensemble'")
        for origin in (None, date(2023, 6, 20))
    )
    assert "stale (some since 2023-05-31)" in caplog.text
    assert str(stale["target_end_date"].min().date()) == "2023-06-21"
    spreads = [rows["value"].iloc[21] / rows["value"].iloc[11] for rows in (fresh, stale)]
    assert spreads[1] > spreads[0]


def test_a_forecast_from_incomplete_releases_is_near_one_from_final_data(new_project):
    project = new_project(path="c_*.csv", signal='vintage = "filename"')
    for days in range(122, 151, 7):
        write_rows(project, release(days), f"c_{FINAL.index[days - 1]:%Y-%m-%d}.csv")
    ours, ideal = (plain.forecast(p, models=["damped-trend"]) for p in (project, new_project(FINAL)))
    assert epiflow.mape(points(ours)["ensemble"], points(ideal)["ensemble"]) < 0.15
