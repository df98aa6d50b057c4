"""Forecasts from a DataFrame."""

import subprocess
import sys
from datetime import date

import numpy as np
import pandas as pd
import pytest

import epiflow
from tests.helpers import as_rows, points, waves

TABLE = as_rows(waves(40)).set_axis(["date", "region", "value"], axis=1)
NAIVE = {"horizon": 1, "models": ["naive"]}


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


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        (TABLE.set_index(["region", "date"]), {}),
        (TABLE[::-1].astype({"date": str, "region": "category", "value": "Int64"}), {}),
        (TABLE.assign(date=TABLE["date"].dt.date, value=TABLE["value"].astype(object), other=[{}] * len(TABLE)), {}),
        (TABLE.assign(date=TABLE["date"].dt.to_period("D")), {}),
        (TABLE.assign(value=TABLE.groupby("region")["value"].cumsum()), {"cumulative": True}),
        (waves(40), {"wide": "regions"}),
    ],
    ids=["index", "text", "objects", "periods", "cumulative", "wide"],
)
def test_a_table_may_come_in_any_usual_form(table, keys):
    assert list(points(epiflow.predict(table, **NAIVE, **keys))["naive"]) == list(waves(40).iloc[-1])


def test_weekly_dates_give_a_weekly_forecast():
    made = epiflow.predict(TABLE[TABLE["date"].dt.day_of_week == 2], models=["naive"])
    assert list(made["target_end_date"].unique()) == list(pd.date_range("2023-02-15", periods=4, freq="7D"))


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        (TABLE.rename(columns={"value": "values"}), {}, 'no column "value". Did you mean "values"'),
        (
            TABLE.astype({"value": object}).replace({"value": {TABLE["value"][0]: "few"}}),
            {},
            r'(?s)"few", which is not a number.*iloc\[0\]',
        ),
        (pd.concat([TABLE, TABLE[:1].assign(value=1)]), {}, 'line 81: north on 2023-01-02 is "1", but'),
        (TABLE.groupby(["region", "date"]).agg(["sum"]), {}, "several levels"),
        (TABLE.rename(columns={"region": "place"}), {}, "name that column with region="),
        (TABLE[:0], {}, "no rows"),
        (TABLE["value"], {}, "should be a pandas DataFrame"),
        (TABLE[::28], {"frequency": "daily"}, "a week apart"),
        (TABLE[::50], {}, "about 25 days apart"),
        (TABLE, {"horizon": 0}, '"horizon" is 0'),
        (TABLE, {"cumulatve": True}, 'Did you mean "cumulative"'),
        (TABLE, {"origin": "soon"}, "`origin` is 'soon'"),
        (TABLE, {"models": ["naif"]}, 'Did you mean "naive"'),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_explained(table, keys, message):
    with pytest.raises(epiflow.EpiflowError, match=message) as caught:
        epiflow.predict(table, **keys)
    assert "epiflow ingest" not in str(caught.value)
