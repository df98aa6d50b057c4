"""Nowcasts as forecasts."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.commands import results
from epiflow.evaluation.quantiles import covered
from tests import plain
from tests.helpers import as_rows, waves

KEYS = {"region": "place", "date": "day", "value": "n", "horizon": 2, "models": ["damped-trend"]}
WEEKS = (waves(16, "abc") * 5).set_axis(pd.date_range("2024-01-06", periods=16, freq="7D"))


def releases(final):
    """On Wednesdays. The last week has about 70% of its cases, and the one before 90%."""
    rng, made = np.random.default_rng(0), []
    for weeks in range(6, len(final) + 1):
        shares = np.r_[[1] * (weeks - 2), 0.9, 0.7][:, None]
        known = final[:weeks] * 0 + rng.binomial(final[:weeks], shares)
        made.append(as_rows(known).assign(as_of=known.index[-1] + pd.Timedelta(days=4)))
    return pd.concat(made)


def test_a_nowcast_undoes_late_reports_and_sees_no_later_release():
    rows, origin = releases(WEEKS), pd.Timestamp("2024-04-03")
    made = epiflow.predict(rows, origin=origin, nowcasts=True, **KEYS)
    pd.testing.assert_frame_equal(made, epiflow.predict(rows[rows["as_of"] <= origin], nowcasts=True, **KEYS))
    recent = made.query("model_id == 'ensemble' and horizon <= 0")
    table = recent.pivot(index=["target_end_date", "location"], columns="output_type_id", values="value")
    truth = WEEKS[:origin][-3:].stack()
    assert (table.shape, sorted(set(recent["horizon"]))) == ((9, 23), [-2, -1, 0])
    assert list(table[0.5]) == pytest.approx(list(truth), rel=0.06)
    assert covered(table.to_numpy(), truth.to_numpy(), 0.95).all()


def test_without_revisions_a_reported_value_is_certain_and_a_missing_one_is_not():
    table = WEEKS.astype(float)
    table.iloc[-1, 0] = np.nan
    made = epiflow.predict(as_rows(table), nowcasts=True, **KEYS).query("model_id == 'ensemble' and horizon == 0")
    ends = made.groupby("location")["value"].agg(["min", "max"])
    assert list(ends.loc["b"]) == [WEEKS["b"].iloc[-1]] * 2
    assert ends.loc["a", "min"] < WEEKS["a"].iloc[-1] < ends.loc["a", "max"]


def test_nowcasts_are_scored_against_the_values_as_reported(new_project):
    top = 'frequency = "weekly"\nhorizon = 1\nmembers = ["damped-trend"]'
    project = new_project(releases(WEEKS).to_csv(index=False), top=top, signal='vintage = "as_of"')
    plain.backfill(project, date(2024, 3, 13), date(2024, 4, 3), every="vintage")
    scores = results.evaluate(project, nowcasts=True, by=["horizon", "kind"]).set_index(["model", "horizon"])
    assert list(scores.loc["as-reported", "mpe"].sort_index()) == pytest.approx([0, -0.1, -0.3], abs=0.02)
    assert scores.loc[("nowcast", 0), "scored"] == 4 * 3
    assert scores.loc[("nowcast", 0), "relative_wis"] < 0.15
    assert scores.loc[("nowcast", -2), ["relative_wis", "skill"]].isna().all()  # those weeks were reported in full


def test_a_totals_nowcast_is_at_least_its_reported_parts():
    table = waves(60, "abc").astype(float)
    table.iloc[-9:, 1] = np.nan
    made = epiflow.predict(as_rows(table), total="all", nowcasts=True, **KEYS)
    assert made.query("location == 'all' and horizon == 0")["value"].min() >= table.iloc[-1].sum()


def test_a_rejected_value_is_nowcast_as_unreported_and_so_is_its_total():
    dates = pd.date_range("2024-01-01", periods=40)
    table = pd.concat(pd.DataFrame({"region": name, "date": dates, "value": 100}) for name in "AB").reset_index(
        drop=True
    )
    table.loc[37, "value"] = 900
    keys = {"reject": {"A": dates[37].date()}, "models": ["naive"], "nowcasts": True}
    medians = epiflow.predict(table, 1, "all", **keys).query("model_id == 'naive' and output_type_id == 0.5")
    assert medians.query("horizon == -2").set_index("location")["value"].to_dict() == {"A": 100, "B": 100, "all": 200}
