import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

import epiflow
from epiflow.errors import EpiflowError

each_metric = pytest.mark.parametrize("metric", [epiflow.mae, epiflow.rmse, epiflow.mape, epiflow.mpe, epiflow.smape])
FORECAST, TRUTH = np.array([12.0, 15, 36]), np.array([10.0, 20, 30])


@each_metric
@pytest.mark.parametrize("form", [list, pd.Series, pd.DataFrame, np.atleast_2d, lambda values: values[:, None]])
def test_a_single_row_or_column_is_a_vector(metric, form):
    assert metric(form(FORECAST), TRUTH) == metric(FORECAST, form(TRUTH)) == metric(FORECAST, TRUTH)


@each_metric
@pytest.mark.parametrize(("ours", "theirs"), [((3,), ()), ((3,), (1,)), ((1,), (3,)), ((3, 3), (3,)), ((2, 3), (3, 2))])
def test_unequal_shapes_are_refused_and_named(metric, ours, theirs):
    with pytest.raises(EpiflowError) as refusal:
        metric(np.ones(ours), np.ones(theirs))
    assert isinstance(refusal.value, ValueError)
    assert f"{ours}, and the truths {theirs}" in str(refusal.value)


@each_metric
def test_labels_that_differ_are_refused(metric):
    table = pd.DataFrame({"north": FORECAST, "south": TRUTH})
    for forecast in (table["north"], table[["north"]]):
        with pytest.raises(ValueError, match="indexes differ"):
            metric(forecast[::-1], table["north"])
    with pytest.raises(ValueError, match="columns differ"):
        metric(table[["south", "north"]], table)
    assert metric(table[["north"]], table[["south"]]) == metric(FORECAST, TRUTH)


@each_metric
def test_one_number_is_a_constant_forecast(metric):
    assert metric(15, TRUTH) == metric([15, 15, 15], TRUTH)
    assert metric(15, 10) == metric([15], 10) == metric(15, [10]) == metric([15], [10])


@each_metric
def test_one_row_is_a_constant_forecast_for_each_column(metric):
    table = pd.DataFrame({"north": FORECAST, "south": TRUTH})
    assert metric(table.iloc[0], table) == metric([[12, 10]] * 3, table)
    with pytest.raises(ValueError, match="differ"):
        metric(table.iloc[0, ::-1], table)


@each_metric
def test_equal_shapes_of_any_dimension_are_scored(metric):
    forecast, truth = np.random.default_rng(0).uniform(1, 9, (2, 4, 3, 2))
    assert metric(forecast, truth) == pytest.approx(metric(forecast.ravel(), truth.ravel()))
    assert np.isnan(metric([], []))


@pytest.mark.parametrize("forecast", [["a", "b"], [[1, 2], [3]], {"a": 1}])
def test_what_is_no_array_of_numbers_is_refused(forecast):
    with pytest.raises(EpiflowError, match="not an array of numbers"):
        epiflow.mae(forecast, [1, 2])


def test_metrics_agree_with_scikit_learn():
    forecast, truth = np.random.default_rng(0).uniform(1, 100, (2, 50))
    assert epiflow.mae(forecast, truth) == pytest.approx(metrics.mean_absolute_error(truth, forecast))
    assert epiflow.rmse(forecast, truth) == pytest.approx(metrics.root_mean_squared_error(truth, forecast))
    assert epiflow.mape(forecast, truth) == pytest.approx(metrics.mean_absolute_percentage_error(truth, forecast))
    assert epiflow.mpe([12, 5, 1, 1], [10, 10, 0, np.nan]) == pytest.approx(-0.15)
    assert np.isnan(epiflow.mape([1], [0]))


def test_smape_by_hand():
    assert epiflow.smape([110, 0, 0, 5], [90, 0, 3, np.nan]) == pytest.approx((0.2 + 0 + 2) / 3)
