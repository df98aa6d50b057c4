"""Targets that are the sum of others, or the beds that they take."""

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.models.uncertainty.shared_shocks import learn_correlations
from tests.diseases import NAMES, WEEKS, wide_table

pytestmark = pytest.mark.usefixtures("short_past")

DERIVED = {"all": {"of": list(NAMES)}, "beds": {"of": "all", "stay": {"mean": 6, "sd": 5}}}
KEYS = {"targets": [*NAMES, *DERIVED], "derived": DERIVED, "models": ["damped-trend"], "horizon": 2, "total": "ALL"}


def quantiles(forecasts):
    """Of the ensemble, with a column for each target."""
    own = forecasts.query("model_id == 'ensemble' and output_type == 'quantile'")
    return own.pivot(index=["output_type_id", "origin_date", "location", "horizon"], columns="target", values="value")


@pytest.mark.usefixtures("whole_past")
def test_a_sum_agrees_with_its_parts_and_is_surer_than_their_added_quantiles():
    table = quantiles(epiflow.predict(wide_table(), **KEYS))
    added = table[list(NAMES)].sum(axis=1)
    assert table.loc[0.5, "all"].to_numpy() == pytest.approx(added[0.5].to_numpy(), rel=0.03)
    assert (table["all"] >= table[list(NAMES)].max(axis=1)).all()
    assert (table.loc[0.975, "all"] - table.loc[0.025, "all"] < added[0.975] - added[0.025]).all()


@pytest.mark.usefixtures("whole_past")
def test_diseases_that_share_their_surprises_have_a_wider_sum():
    keys = {"targets": [*NAMES, "all"], "total": None, "models": ["naive"], "horizon": 1}

    def width(shared, seed):
        rng = np.random.default_rng(seed)
        shocks = np.tile(rng.normal(size=(1, 80)), (3, 1)) if shared else rng.normal(size=(3, 80))
        table = pd.DataFrame(rng.poisson(2000 * np.exp(0.15 * shocks)).T, columns=NAMES)
        table["date"] = pd.date_range("2023-01-07", periods=80, freq="7D")
        rows = quantiles(epiflow.predict(table, **KEYS | keys))
        widths = (rows.loc[0.9] - rows.loc[0.1]).iloc[0]
        return widths["all"] / widths[list(NAMES)].sum()

    assert 0.5 < np.mean([width(False, seed) for seed in range(5)]) < 0.72  # independent, equal parts give 1 / sqrt(3)
    assert width(True, 0) > 0.85


def test_a_planted_correlation_is_learnt():
    shared, *own = np.random.default_rng(0).normal(size=(3, 2000, 30))
    values = 1000 * np.exp(0.1 * (0.6**0.5 * shared + 0.4**0.5 * np.array(own)))
    assert learn_correlations(values, 1) == pytest.approx((0.6, 0.6), abs=0.05)


def test_steady_admissions_take_the_beds_of_littles_law():
    steady = pd.DataFrame({"date": WEEKS, "flu": 700, "covid": 350, "rsv": 70})
    forecasts, scores = epiflow.backtest(steady, WEEKS[-4], WEEKS[-3], **KEYS | {"total": None})
    assert quantiles(forecasts).loc[0.5, "beds"].to_numpy() == pytest.approx(160 * 6, rel=0.01)
    assert scores.query("target == 'beds'")["mape"].max() < 0.01


STEADY = pd.DataFrame({"date": WEEKS, "flu": 700.0, "covid": 350, "rsv": 70})
ALONE = KEYS | {"total": None, "kind": "count"}


@pytest.mark.parametrize("horizon", [1, 6])
def test_beds_may_look_further_or_less_far_than_their_parts(horizon):
    table = quantiles(epiflow.predict(STEADY, per_target={"beds": {"horizon": horizon}}, **ALONE))
    assert table.loc[0.5, "beds"].dropna().to_numpy() == pytest.approx([960] * horizon, rel=0.02)


@pytest.mark.parametrize(("back", "is_rejected"), [(1, False), (2, False), (6, False), (1, True), (6, True)])
@pytest.mark.usefixtures("whole_past")
def test_a_typing_error_fills_no_beds_but_one_in_doubt_may(back, is_rejected):
    table = STEADY.assign(flu=STEADY["flu"].mask(STEADY["date"] == WEEKS[-back], 7000))
    keys = ALONE | {"derived": DERIVED | {"beds": {"of": "all", "stay": {"mean": 21, "sd": 14}}}}
    keys |= {"per_target": {"flu": {"reject": {"all": WEEKS[-back].date()}}}} if is_rejected else {}
    beds = quantiles(epiflow.predict(table, **keys)).xs(1, level="horizon")["beds"]
    assert beds[0.5].item() == pytest.approx(160 * 21, rel=0.08)
    assert (beds[0.975].item() > 160 * 21 + 5000) == (back == 1 and not is_rejected)


def test_a_rejected_value_is_in_no_thresholds_sum():
    table = STEADY.assign(flu=STEADY["flu"].mask(STEADY["date"] == WEEKS[-8], 70_000))
    keys = {"reject": {"all": WEEKS[-8].date()}, "thresholds": {"high": {"value": 20_000, "sum": 12}}}
    forecasts = epiflow.predict(table[["date", "flu"]], value="flu", models=["naive"], **keys)
    assert forecasts.query("output_type == 'threshold'")["value"].max() < 0.05


@pytest.mark.usefixtures("whole_past")
def test_a_part_that_has_just_begun_is_no_surge():
    table = STEADY.assign(flu=STEADY["flu"].where(STEADY["date"] >= WEEKS[-2]))
    medians = quantiles(epiflow.predict(table, nowcasts=True, **ALONE)).loc[0.5]
    assert medians["all"].to_numpy() == pytest.approx(1120, rel=0.05)
    assert medians["beds"].to_numpy() == pytest.approx(960, rel=0.05)


@pytest.mark.usefixtures("whole_past")
def test_a_part_that_starts_later_counts_from_then_in_forecast_and_score(caplog):
    table = wide_table()
    table["covid"] = table["covid"].where(table["date"] >= WEEKS[30])
    forecasts, scores = epiflow.backtest(table, WEEKS[29], WEEKS[32], by="origin", **KEYS)
    medians = quantiles(forecasts).loc[0.5]
    assert medians["all"].to_numpy() == pytest.approx(medians[list(NAMES)].sum(axis=1).to_numpy(), rel=0.08)
    assert "covid: Its data starts later, so its first origin is 2023-08-05" in caplog.text
    first = medians.loc[(WEEKS[29], "ALL"), "all"].to_numpy()
    happened = table.groupby("date")[["flu", "rsv"]].sum().sum(axis=1).iloc[30:32].to_numpy()
    scored = scores.query("target == 'all' and model == 'ensemble' and scope == 'total'").set_index("origin")
    assert scored.loc[WEEKS[29], "mae"] == pytest.approx(abs(first - happened).mean())


@pytest.mark.parametrize("seed", range(3))
def test_dropping_what_was_published_after_the_origin_changes_no_target(seed):
    rng, final = np.random.default_rng(seed), wide_table()
    early = final.assign(**{name: rng.binomial(final[name], 0.8).astype(float) for name in NAMES})
    early.loc[rng.random(len(early)) < 0.2, "rsv"] = np.nan
    releases = [rows.assign(as_of=rows["date"] + pd.Timedelta(days=lag)) for rows, lag in ((early, 4), (final, 11))]
    table = pd.concat(releases, ignore_index=True)
    table.loc[table["as_of"] < WEEKS[rng.integers(15, 28)], "covid"] = np.nan
    origin = WEEKS[rng.integers(25, 35)] + pd.Timedelta(days=4)
    keys = KEYS | {"models": ["pooled-ar"], "targets": ["flu", "all", "beds"], "increments": False}
    keys |= {"per_target": {"flu": {"covariates": ["rsv"]}}, "origin": origin, "samples": 5}
    pd.testing.assert_frame_equal(
        epiflow.predict(table, **keys), epiflow.predict(table[table["as_of"] <= origin], **keys)
    )
