import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

import epiflow
from epiflow.core.hierarchy import Hierarchy
from epiflow.core.levels import LEVELS
from epiflow.evaluation.comparison import block_bootstrap, relative_skill
from epiflow.evaluation.quantiles import covered, wis_parts
from epiflow.evaluation.summary import score, summarise

NAN = np.nan


def test_metrics_agree_with_scikit_learn():
    forecast, truth = np.random.default_rng(0).uniform(1, 100, (2, 50))
    assert epiflow.mae(forecast, truth) == pytest.approx(metrics.mean_absolute_error(truth, forecast))
    assert epiflow.rmse(forecast, truth) == pytest.approx(metrics.root_mean_squared_error(truth, forecast))
    assert epiflow.mape(forecast, truth) == pytest.approx(metrics.mean_absolute_percentage_error(truth, forecast))
    assert epiflow.mpe([12, 5, 1, 1], [10, 10, 0, NAN]) == pytest.approx(-0.15)
    assert np.isnan(epiflow.mape([1], [0]))


def test_wis_is_twice_the_mean_pinball_loss_and_its_parts_add_up():
    rng = np.random.default_rng(0)
    values, truth = np.sort(rng.uniform(0, 100, (40, 23))), rng.uniform(-20, 120, 40)
    pinball = [metrics.mean_pinball_loss(truth, values[:, at], alpha=level) for at, level in enumerate(LEVELS)]
    assert epiflow.wis(values, truth) == pytest.approx(2 * np.mean(pinball))
    parts = wis_parts([[10, 20, 40]], [50], [0.25, 0.5, 0.75])
    expected = {"wis": 32.5, "dispersion": 7.5, "underprediction": 25, "overprediction": 0}
    assert {name: 1.5 * value.item() for name, value in parts.items()} == pytest.approx(expected)
    with pytest.raises(ValueError, match="symmetric"):
        epiflow.wis([[1, 2, 3]], [1], [0.1, 0.5, 0.7])


def test_scores_match_the_hubverses(shared):
    folder = shared / "data/hubs/scoring"
    rows = pd.read_csv(folder / "forecast_outputs_quantile.csv")
    truth = pd.read_csv(folder / "forecast_oracle_output_quantile.csv").set_index(["location", "target_end_date"])
    wide = rows.pivot(
        index=["model_id", "reference_date", "location", "target_end_date"], columns="output_type_id", values="value"
    )
    actual, levels = truth["oracle_value"].reindex(wide.index.droplevel([0, 1])).to_numpy(), wide.columns.to_numpy()
    ours = pd.DataFrame({"wis": wis_parts(wide, actual, levels)["wis"], "ae_median": abs(wide[0.5] - actual)})
    for share in (80, 90):
        ours[f"interval_coverage_{share}"] = covered(wide.to_numpy(), actual, share / 100, levels)
    for location, theirs in pd.read_csv(folder / "exp_pairwise_scores.csv").groupby("location"):
        theirs, own = theirs.set_index("model_id"), ours.xs(location, level="location")
        np.testing.assert_allclose(own.groupby("model_id").mean(), theirs[list(own)], rtol=0, atol=1e-9)
        for name in ("wis", "ae_median"):
            skill = relative_skill(own[name].unstack("model_id").to_numpy(), baseline=0)
            np.testing.assert_allclose(skill, theirs[f"{name}_scaled_relative_skill"], rtol=0, atol=1e-9)


def test_relative_skill_does_not_reward_skipping_the_hard_forecasts():
    np.testing.assert_allclose(relative_skill(np.array([[2, 1, 1], [200, 100, NAN]]), 0), [1, 0.5, 0.5])


def test_relative_skill_is_missing_against_a_baseline_with_no_error():
    assert np.isnan(relative_skill(np.array([[0.0, 1], [0, 2]]), 0)).all()
    np.testing.assert_array_equal(relative_skill(np.array([[0.0, 1], [0, 2]]), 1), [0, 1])


def test_the_block_bootstrap_covers_where_single_origins_do_not():
    rng, hits = np.random.default_rng(0), {1: 0, 14: 0}
    for _ in range(60):
        overlapping = np.convolve(rng.normal(size=206), np.ones(7), "valid")
        for block in hits:
            low, high = block_bootstrap(overlapping, np.ones(200), block)
            hits[block] += low < 0 < high
    assert hits[14] >= 51
    assert hits[1] <= 42
    assert np.isnan(block_bootstrap(np.ones(20), np.ones(20), 14)).all()


@pytest.fixture
def cells():
    """Forecasts without spread, whose WIS is their absolute error."""
    rows = [
        ("m", 1, "a", 1, 13, 10),
        ("m", 1, "a", 2, 4, 0),
        ("m", 2, "a", 1, 19, 20),
        ("m", 2, "a", 2, 7, NAN),
        ("m", 1, "all", 1, 150, 100),
        ("naive", 1, "a", 1, 16, 10),
        ("naive", 1, "a", 2, 16, 0),
        ("naive", 1, "all", 1, 300, 100),
    ]
    pairs = pd.DataFrame(rows, columns=["model", "origin", "region", "horizon", "point", "truth"])
    pairs["date"], pairs["origin"] = (
        pd.to_datetime(day, unit="D") for day in (pairs.eval("origin + horizon"), pairs["origin"])
    )
    return score(pairs, np.repeat(pairs[["point"]].to_numpy(float), 23, axis=1), Hierarchy("all"))


def test_a_summary_by_hand(cells):
    scores = summarise(cells, against="naive").query("model == 'm'").set_index("scope")
    expected = {
        "mape": (0.3 + 0.05) / 2,
        "mpe": (0.3 - 0.05) / 2,
        "mae": 8 / 3,
        "rmse": (12.5**0.5 + 1) / 2,
        "skill": 1 - 7 / 22,
        "wis": 8 / 3,
        "underprediction": 1 / 3,
        "log_wis": np.log(14 / 11 * 5 * 21 / 20) / 3,
        "relative_wis": 7 / 22,
        "wis_difference": -7.5,
        "coverage_95": 0,
        "scored": 3,
        "zero": 1,
        "unobserved": 1,
    }
    assert scores.loc["regions", list(expected)].to_dict() == pytest.approx(expected)
    assert scores.loc["total", "skill"] == 0.75


def test_rmse_by_horizon_is_taken_over_origins(cells):
    scores = summarise(cells, ["horizon"]).query("scope == 'regions' and model == 'm'")
    assert list(scores["rmse"]) == pytest.approx([5**0.5, 4])
