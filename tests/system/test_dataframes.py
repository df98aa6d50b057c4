"""`predict` and `backtest` beside the flows, and in a process of their own."""

import subprocess
import sys
from datetime import date

import numpy as np
import pandas as pd
import pytest

import epiflow
from tests.helpers import as_rows, waves

pytestmark = pytest.mark.usefixtures("short_past", "pandas_checks", "no_logged_model", "no_model_runs")


def test_it_gives_the_flows_numbers_on_revised_data_with_a_gap_and_a_spike(new_project):
    final = waves(45, ["north", "south", "isle"]).astype(float)
    final.iloc[10, 0], final.iloc[15, 1] = np.nan, 90_000
    releases = [final[:days].mul([1] * (days - 1) + [0.5], axis=0).round() for days in (24, 31, 38, 45)]
    rows = pd.concat(as_rows(each).assign(seen=each.index[-1]) for each in releases)
    top = 'total = "all"\nskip = ["isle"]\nhorizon = 3\nmembers = ["pooled-ar"]'
    project = new_project(rows.to_csv(index=False), top=top, signal='vintage = "seen"')
    keys = {"region": "place", "date": "day", "value": "n", "as_of": "seen", "target": "cases", "skip": "isle"}
    keys |= {"horizon": 3, "total": "all", "models": project.members}

    forecasts, scores = epiflow.backtest(rows, "2023-02-01", date(2023, 2, 8), every="vintage", **keys)
    theirs = epiflow.backfill(project, date(2023, 2, 1), date(2023, 2, 8), every="vintage")
    pd.testing.assert_frame_equal(scores, theirs, check_exact=True)
    assert forecasts["origin_date"].nunique() == 2
    pd.testing.assert_frame_equal(epiflow.predict(rows, **keys), epiflow.forecast(project), check_exact=True)


def test_it_imports_neither_prefect_nor_mlflow_and_writes_nothing(tmp_path):
    code = """
import sys, pandas as pd, epiflow
table = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=9), "value": range(9)})
print(len(epiflow.predict(table, 2, models="naive")), {"prefect", "mlflow", "great_expectations"} & set(sys.modules))
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.split() == [str(5 * 2 * 23), "set()"]
    assert not list(tmp_path.iterdir())
