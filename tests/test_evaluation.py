import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

import epiflow
from epiflow.evaluation.summary import summarise

NAN = np.nan


def test_metrics_agree_with_scikit_learn():
    forecast, truth = np.random.default_rng(0).uniform(1, 100, (2, 50))
    assert epiflow.mae(forecast, truth) == pytest.approx(metrics.mean_absolute_error(truth, forecast))
    assert epiflow.rmse(forecast, truth) == pytest.approx(metrics.root_mean_squared_error(truth, forecast))
    assert epiflow.mape(forecast, truth) == pytest.approx(metrics.mean_absolute_percentage_error(truth, forecast))
    assert epiflow.mpe([12, 5, 1, 1], [10, 10, 0, NAN]) == pytest.approx(-0.15)
    assert np.isnan(epiflow.mape([1], [0]))


@pytest.fixture
def pairs():
    rows = [
        ("m", 1, "a", 1, 13, 10, 16),
        ("m", 1, "a", 2, 4, 0, 16),
        ("m", 2, "a", 1, 19, 20, NAN),
        ("m", 2, "a", 2, 7, NAN, 5),
        ("m", 1, "all", 1, 150, 100, 300),
    ]
    return pd.DataFrame(rows, columns=["model", "origin", "region", "horizon", "forecast", "truth", "baseline"])


def test_a_summary_by_hand(pairs):
    scores = summarise(pairs, "all").set_index("scope")
    expected = {
        "mape": (0.3 + 0.05) / 2,
        "mpe": (0.3 - 0.05) / 2,
        "mae": 8 / 3,
        "rmse": (12.5**0.5 + 1) / 2,
        "skill": 1 - 7 / 22,
        "scored": 3,
        "zero": 1,
        "unobserved": 1,
    }
    assert scores.loc["regions", list(expected)].to_dict() == pytest.approx(expected)
    assert scores.loc["total", "skill"] == 0.75


def test_rmse_by_horizon_is_taken_over_origins(pairs):
    scores = summarise(pairs, "all", ["horizon"]).query("scope == 'regions'")
    assert list(scores["rmse"]) == pytest.approx([5**0.5, 4])
