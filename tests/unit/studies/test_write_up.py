"""A study's tables."""

import pandas as pd

from epiflow.studies.write_up import beside_published


def test_each_figure_keeps_its_row_and_column_in_the_order_given():
    results = pd.DataFrame(
        [
            ("other", "arima", "mae", 9.0, None),
            ("main", "naive", "rmse", 1.0, 1.5),
            ("main", "arima", "mae", 2.0, None),
            ("main", "arima", "rmse", 3.0, None),
            ("main", "mlp", "mae", 4.0, None),
        ],
        columns=["experiment", "model", "metric", "value", "published"],
    )
    table = beside_published(results, "main").fillna("")
    assert list(table) == ["Model", "rmse", "mae"]
    assert table.to_numpy().tolist() == [["naive", "1 (1.5)", ""], ["arima", "3", "2"], ["mlp", "", "4"]]
    assert list(beside_published(results, "main", rows="experiment+model")["Model"]) == ["naive", "arima", "mlp"]
