"""Nowcasts as forecasts, and the days of an unfinished week."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.core.levels import MEDIAN
from epiflow.evaluation.quantiles import covered
from epiflow.models.uncertainty.revisions import revised_quantiles
from tests import plain
from tests.helpers import as_rows, points, waves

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


def test_quantiles_of_planted_revisions_are_calibrated():
    rng = np.random.default_rng(0)
    final = rng.lognormal(6, 1, (25, 400))  # backwards from the latest period
    first = final * np.exp(rng.normal(-0.3, 0.1, final.shape))
    ages = np.arange(24, 0, -1)
    [quantiles] = revised_quantiles(np.r_[first[:1], final[1:]], first[ages, None], ages, 7)
    assert np.median(quantiles[:, MEDIAN] / final[0]) == pytest.approx(1, abs=0.03)
    assert covered(quantiles, final[0], 0.5).mean() == pytest.approx(0.5, abs=0.08)
    assert 0.92 <= covered(quantiles, final[0], 0.95).mean() <= 0.995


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
    scores = epiflow.evaluate(project, nowcasts=True, by=["horizon", "kind"]).set_index(["model", "horizon"])
    assert list(scores.loc["as-reported", "mpe"].sort_index()) == pytest.approx([0, -0.1, -0.3], abs=0.02)
    assert scores.loc[("nowcast", 0), "scored"] == 4 * 3
    assert scores.loc[("nowcast", 0), "relative_wis"] < 0.15
    assert scores.loc[("nowcast", -2), ["relative_wis", "skill"]].isna().all()  # those weeks were reported in full


def test_the_days_of_an_unfinished_week_move_and_narrow_its_forecast():
    flat = waves(145) * 0 + np.random.default_rng(0).poisson([500, 900], (145, 2))  # to a Friday
    flat.iloc[-6:, 0] *= 2
    keys = KEYS | {"frequency": "weekly"}
    used, unused = (epiflow.predict(as_rows(flat), treatments_off=off, **keys) for off in ([], ["unfinished-periods"]))
    assert points(unused)["ensemble", "north", 1] == pytest.approx(3500, rel=0.05)
    assert points(used)["ensemble", "north", 1] == pytest.approx(7000, rel=0.12)
    assert points(used)["ensemble", "north", 2] > 1.05 * points(unused)["ensemble", "north", 2]
    first = [
        each.query("model_id == 'ensemble' and horizon == 1").groupby("location")["value"] for each in (used, unused)
    ]
    assert first[0].min()["north"] >= flat["north"][-6:].sum()
    assert first[0].std()["south"] < 0.7 * first[1].std()["south"]

    wednesday = flat.index[-3]
    earlier = epiflow.predict(as_rows(flat), origin=wednesday, **keys)
    pd.testing.assert_frame_equal(earlier, epiflow.predict(as_rows(flat[:wednesday]), **keys))


@pytest.mark.parametrize(
    ("days", "changed", "factor", "frequency"),
    [
        (140, slice(6, None, 7), 0, "weekly"),
        (141, -1, 0, "weekly"),
        (144, -3, 30, "weekly"),
        (144, -3, -10, "weekly"),
        (181, slice(5, None, 7), 0, "monthly"),
    ],
    ids=["Sundays off", "a holiday", "a spike", "a correction", "a month that begins on a day off"],
)
def test_an_irregular_day_says_nothing_of_its_period(days, changed, factor, frequency):
    table = waves(days) * 0 + np.random.default_rng(0).poisson([500, 900], (days, 2))
    table.iloc[changed, 0] *= factor
    used, unused = (
        epiflow.predict(as_rows(table), frequency=frequency, total="all", treatments_off=off, **KEYS)
        for off in ([], ["unfinished-periods"])
    )
    assert used.query("location == 'north'").equals(unused.query("location == 'north'"))
    assert list(points(used)) == pytest.approx(list(points(unused)), rel=0.05)


@pytest.mark.parametrize("origin", ["2023-04-08", "2023-04-13"], ids=["Saturday", "Thursday"])
def test_late_reports_do_not_lower_a_week_that_lacks_its_last_days(origin):
    rows = as_rows(waves(110) * 0 + np.random.default_rng(0).poisson(1000, (110, 2)))
    shares = enumerate([0.3, 0.6, 0.85, 1], 1)
    rows = pd.concat(
        rows.assign(n=(rows["n"] * share).round(), as_of=rows["day"] + pd.Timedelta(days=delay))
        for delay, share in shares
    )
    made = epiflow.predict(rows, origin=origin, frequency="weekly", increments=False, nowcasts=True, **KEYS)
    assert list(points(made)["ensemble"]) == pytest.approx([7000] * 10, rel=0.06)


def test_a_totals_nowcast_is_at_least_its_reported_parts():
    table = waves(60, "abc").astype(float)
    table.iloc[-9:, 1] = np.nan
    made = epiflow.predict(as_rows(table), total="all", nowcasts=True, **KEYS)
    assert made.query("location == 'all' and horizon == 0")["value"].min() >= table.iloc[-1].sum()
