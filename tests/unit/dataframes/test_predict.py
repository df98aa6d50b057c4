"""Forecasts from a DataFrame."""

import numpy as np
import pandas as pd
import pytest

import epiflow
from tests.helpers import as_rows, points, waves

pytestmark = pytest.mark.usefixtures("short_past")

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


STEADY_WEEKS = pd.date_range("2023-09-02", periods=30, freq="7D")


def test_a_published_total_that_falls_short_of_its_parts_is_worked_out_from_them(caplog):
    table = pd.DataFrame(np.random.default_rng(0).poisson([500, 1000], (30, 2)), STEADY_WEEKS, ["a", "b"])
    table["all"] = table.sum(axis=1) // np.where(np.arange(30) < 26, 1, 2)
    rows = table.rename_axis(index="date", columns="region").stack().rename("value").reset_index()
    forecasts = epiflow.predict(rows, 1, "all", models=["naive"])
    assert points(forecasts)["naive", "all", 1] == table.iloc[-1, :2].sum()
    assert "4 values worked out from the regions" in caplog.text


@pytest.mark.parametrize("since", [25, 22, 17])
@pytest.mark.usefixtures("whole_past")
def test_late_reports_are_no_longer_corrected_once_reporting_has_become_quick(since):
    reports = [
        (day, day + pd.Timedelta(days=3 + 7 * delay), 1000 if week + delay >= since else first)
        for week, day in enumerate(STEADY_WEEKS)
        for delay, first in enumerate((300, 600, 850, 1000))
        if week + delay < 30
    ]
    table = pd.DataFrame(reports, columns=["date", "as_of", "value"])
    medians = points(epiflow.predict(table, 1, models=["naive"], increments=False, nowcasts=True))["ensemble", "all"]
    assert medians[[0, 1]].tolist() == pytest.approx([1000, 1000], rel=0.03)


@pytest.mark.usefixtures("whole_past")
def test_years_of_zeros_foresee_no_great_outbreak():
    table = pd.DataFrame({"date": pd.date_range("2020-01-04", periods=160, freq="7D"), "value": 0})
    assert 0 < epiflow.predict(table, 30).query("model_id == 'ensemble'")["value"].max() <= 20
