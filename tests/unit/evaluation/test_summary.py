import numpy as np
import pandas as pd
import pytest

from epiflow.core.hierarchy import Hierarchy
from epiflow.evaluation.summary import score_pairs, summarise

NAN = np.nan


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
    return score_pairs(pairs, np.repeat(pairs[["point"]].to_numpy(float), 23, axis=1), Hierarchy("all"))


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
