"""How members' points and quantiles become the ensembles'."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import epiflow
from tests import plain
from tests.helpers import as_rows, logged_findings, points, waves, write_project

CONSTANT = "tests.own_models:Constant"
MODELS = """horizon = 3
[models.narrow]
model = "tests.own_models:Spread"
width = 10.0
[models.wide]
model = "tests.own_models:Spread"
value = 120.0
width = 60.0
[models.low]
model = "tests.own_models:Spread"
value = 0.0
width = 500.0
[models.sure]
model = "tests.own_models:Spread"
width = 0.0
[models.point]
model = "tests.own_models:Constant"
value = 100.0
"""


def test_weights_are_the_inverse_rmse_of_the_last_four_weeks(new_project):
    tables = f'[models.low]\nmodel = "{CONSTANT}"\nvalue = 100\n[models.high]\nmodel = "{CONSTANT}"\nvalue = 900'
    made = plain.forecast(
        new_project(waves(210), top=f"horizon = 1\n{tables}"), date(2023, 6, 1), models=["low", "high"]
    )
    truth = waves(210)["north"][:"2023-06-01"].iloc[-28:]
    weights = [1 / np.sqrt(((truth - value) ** 2).mean()) for value in (100, 900)]
    assert points(made)["ensemble-wavg", "north", 1] == pytest.approx(np.average([100, 900], weights=weights))


def test_an_origin_with_no_member_has_the_baseline_as_its_ensemble(caplog):
    keys = {"region": "place", "date": "day", "value": "n", "models": ["tests.own_models:FailsOnMondays"]}
    forecasts, _ = epiflow.backtest(as_rows(waves(10)), "2023-01-09", "2023-01-10", **keys)
    made = points(forecasts[forecasts["origin_date"] == "2023-01-09"])
    assert made["ensemble"].equals(made["naive"])
    assert "ensemble" in [each.details["model"] for each in logged_findings(caplog, "no-member")]


def quantiles(folder, values, models):
    """(models, levels) of the first day ahead."""
    table = pd.DataFrame({"north": values}, waves(len(values)).index)
    made = plain.forecast(epiflow.load_project(write_project(folder, table, top=MODELS)), models=models)
    return made.query("horizon == 1").pivot(index="model_id", columns="output_type_id", values="value")


def test_without_a_past_a_members_quantiles_are_kept_and_the_ensemble_has_their_mean(tmp_path):
    made = quantiles(tmp_path, [100], ["narrow", "wide"])
    np.testing.assert_allclose(made.loc["narrow"], np.linspace(90, 110, 23), rtol=1e-5)
    np.testing.assert_allclose(made.loc["wide"], np.linspace(60, 180, 23), rtol=1e-5)
    np.testing.assert_allclose(made.loc["ensemble"], np.linspace(75, 145, 23), rtol=1e-5)


@pytest.mark.parametrize(("noise", "low", "high"), [(0, 0.05, 0.5), (30, 3, 10)])
def test_past_errors_stretch_them(tmp_path, noise, low, high):
    made = quantiles(tmp_path, 100 + noise * (-1) ** np.arange(80), ["narrow"]).loc["ensemble"]
    assert low < (made[0.99] - made[0.01]) / 20 < high
    assert made[0.5] == 100


@pytest.mark.parametrize("member", ["narrow", "low"])
def test_a_member_of_points_has_its_share_in_the_mean_however_far_off_the_other_is(tmp_path, member):
    made = quantiles(tmp_path, [100], [member, "point"])
    np.testing.assert_allclose(made.loc["ensemble"], made.loc[[member, "point"]].mean(), atol=0.5)


def test_quantiles_that_are_all_equal_count_as_a_point(tmp_path):
    made = quantiles(tmp_path, [100], ["sure", "point"])
    np.testing.assert_array_equal(made.loc["sure"], made.loc["point"])


def test_values_that_are_not_the_medians_give_way_with_a_warning(tmp_path, caplog):
    made = quantiles(tmp_path, [100], ["tests.own_models:OffCentre"])
    np.testing.assert_allclose(made.loc["ensemble"], np.linspace(80, 120, 23), rtol=1e-5)
    assert logged_findings(caplog, "not-medians")


def test_the_cache_gives_the_same_quantiles_back(tmp_path):
    values = waves(30)["north"].to_numpy()
    first = quantiles(tmp_path, values, ["wide", "pretrained"])
    assert list(tmp_path.glob("*.workspace/cache/*/*"))
    pd.testing.assert_frame_equal(quantiles(tmp_path, values, ["wide", "pretrained"]), first, check_exact=True)


def test_quantiles_of_the_wrong_shape_are_reported_and_left_out(tmp_path, caplog):
    made = quantiles(tmp_path, [100] * 5, ["narrow", "tests.own_models:TooFewLevels"])
    assert "tests.own_models:TooFewLevels" not in made.index
    [failure] = logged_findings(caplog, "crashed")
    assert "23" in failure.details["message"]
