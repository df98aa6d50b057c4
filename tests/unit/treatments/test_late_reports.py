"""The incomplete end of a release."""

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.core.calendar import DAILY
from epiflow.engine.snapshots import treated_snapshot
from epiflow.treatments.context import Context
from epiflow.treatments.late_reports import learn_completeness, trust_in
from tests import plain
from tests.helpers import as_rows, points, waves, write_rows
from tests.panels import daily, kinds_in, panel_of, target_with, treated
from tests.series import seen, triangle, truth_from

pytestmark = pytest.mark.usefixtures("short_past")

FINAL = waves(150).astype(float) * 10
SHARES = {"north": [0.01, 0.5, 0.8, 0.95], "south": [0.01, 0.7, 1, 1]}  # last day first


def release(days):
    table = FINAL[:days].copy()
    table.iloc[-4:] = (table.iloc[-4:] * pd.DataFrame(SHARES).to_numpy()[::-1]).round()
    return table


EARLIER = [panel_of(release(days).tail(42)) for days in range(80, 151, 7)]


def test_planted_completeness_is_learnt_by_delay_and_region():
    learnt = learn_completeness(EARLIER, panel_of(release(150)), {})
    np.testing.assert_allclose(learnt.share[:4], pd.DataFrame(SHARES), atol=0.025)
    assert (learnt.share[4:] == 1).all()
    assert trust_in(learnt.error, DAILY)[0].max() < 0.01
    assert trust_in(learnt.error, DAILY)[2].min() > 0.9


def test_the_last_days_are_restored_and_are_no_truth_yet():
    latest = panel_of(release(150))
    made = treated_snapshot(Context(target_with(), latest, completeness=learn_completeness(EARLIER, latest, {})))
    np.testing.assert_allclose(made.values[-4:-1], FINAL[-4:-1], rtol=0.06)
    np.testing.assert_allclose(made.values[-1], FINAL.iloc[-1], rtol=0.25)
    assert "late-reports" in kinds_in(made)
    rows = pd.concat(as_rows(release(days)).assign(as_of=FINAL.index[days - 1]) for days in range(80, 151, 7))
    truth = truth_from(rows, region="place", date="day", value="n")
    assert truth.isna().sum().to_dict() == {"north": 3, "south": 2}


def test_a_revision_of_the_whole_history_is_no_late_reporting():
    assert (learn_completeness([panel_of(FINAL[:140].tail(42))], panel_of(FINAL * 1.3), {}).share == 1).all()


@pytest.mark.parametrize("shares", [[0.01], [0.6, 0.3, 0.1, 0], [0] * 6])
def test_without_vintages_a_collapsed_tail_is_found_and_forecast_across(shares):
    table = FINAL.copy()
    table.iloc[-len(shares) :] *= np.array(shares)[:, None]
    made = treated(table)
    assert "collapse" in kinds_in(made)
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
def test_what_only_looks_like_a_collapse_is_left_alone(series):
    made = treated(daily(a=np.round(list(series))))
    assert made.observed.all()
    assert not made.findings


def test_a_forecast_from_incomplete_releases_is_near_one_from_final_data(new_project):
    project = new_project(path="c_*.csv", signal='vintage = "filename"')
    for days in range(122, 151, 7):
        write_rows(project, release(days), f"c_{FINAL.index[days - 1]:%Y-%m-%d}.csv")
    ours, ideal = (plain.forecast(p, models=["damped-trend"]) for p in (project, new_project(FINAL)))
    assert epiflow.mape(points(ours)["ensemble"], points(ideal)["ensemble"]) < 0.15


def with_a_stalled_region(weeks, silent):
    """A is revised up to 400 a week, but sends nothing in the `silent` weeks: that comes with its next report."""
    late = triangle([400] * weeks, [0.5, 0.8, 1])
    days = late["as_of"].drop_duplicates().sort_values().tolist()
    for week in silent:
        late.loc[late["as_of"] == days[week], "as_of"] += pd.Timedelta(weeks=1)
    late = late[late["as_of"] <= days[-1]].drop_duplicates(["date", "as_of"], keep="last")
    return pd.concat([late, triangle([900] * weeks, [1], region="B")])


def test_releases_without_news_of_a_region_teach_nothing_about_its_delays():
    rows = with_a_stalled_region(16, silent=range(3, 12))
    np.testing.assert_allclose(seen(rows)["A"].tail(4), 400, rtol=0.03)


@pytest.mark.parametrize("silent_weeks", [1, 2, 5])
def test_the_last_values_of_a_region_that_has_stalled_are_as_incomplete_as_they_were(silent_weeks):
    rows = with_a_stalled_region(30, silent=range(30 - silent_weeks, 30))
    np.testing.assert_allclose(seen(rows)["A"].tail(8), 400, rtol=0.03)
    assert set(truth_from(rows)["A"].dropna()) == {400}
