"""Forecasts from a DataFrame."""

import pandas as pd
import pytest

import epiflow
from tests.helpers import as_rows, points, waves

NAIVE = {"horizon": 1, "models": ["naive"]}
TABLE = as_rows(waves(40)).set_axis(["date", "region", "value"], axis=1)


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
        (TABLE.drop(columns="region"), {}, '(?s)each date has 2 rows.*aggregate="sum"'),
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
