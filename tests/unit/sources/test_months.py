"""Monthly data, from the file to the report."""

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.commands.pages import report
from epiflow.errors import DataError
from epiflow.sources.dates import parse_dates
from tests import plain
from tests.helpers import as_rows, write_project
from tests.shapes import initialised, medians

pytestmark = pytest.mark.usefixtures("short_past")

MONTHS = pd.date_range("2018-03-01", "2023-01-01", freq="MS")
SEASON = np.exp(1.5 * np.sin(2 * np.pi * MONTHS.month.to_numpy() / 12))
TABLE = pd.DataFrame(np.random.default_rng(0).poisson(np.outer(SEASON, [300, 90])), MONTHS, ["coast", "hills"])


@pytest.mark.parametrize(
    "text", ["2020-02", "202002", "2020M02", "2020/2", "02/2020", "Feb 2020", "febrero de 2020", "2020-Feb", "Feb-20"]
)
def test_a_month_is_its_last_day(text):
    assert list(parse_dates(pd.Series([text], name="period"), "f.csv")) == [pd.Timestamp("2020-02-29")]


@pytest.mark.parametrize(("name", "last"), [("period", 52), ("epiweek", 12)])
def test_numbered_weeks_are_not_taken_for_months(name, last):
    assert parse_dates(pd.Series([f"2020{week:02}" for week in range(1, last + 1)], name=name), "f.csv").isna().all()


@pytest.mark.parametrize(
    "rows",
    [
        as_rows(TABLE),
        as_rows(TABLE.set_axis(MONTHS + pd.offsets.MonthEnd(0))),
        as_rows(TABLE.set_axis(MONTHS.strftime("%Y%m"))),
        as_rows(TABLE).assign(year=lambda t: t["day"].dt.year, month=lambda t: t.pop("day").dt.month_name()),
        TABLE.set_axis(MONTHS.strftime("%Y-%m")).T.reset_index(names="place"),
    ],
    ids=["first day", "last day", "code", "two columns", "a column per month"],
)
def test_init_makes_a_monthly_project(tmp_path, rows):
    forecasts = plain.forecast(initialised(tmp_path, rows), models=["damped-trend"])
    assert sorted(set(forecasts["target_end_date"].astype(str))) == ["2023-02-28", "2023-03-31", "2023-04-30"]
    assert medians(forecasts) == {**TABLE.iloc[-1], "Total": TABLE.iloc[-1].sum()}


@pytest.mark.parametrize("frequency", ["daily", "weekly"])
def test_another_project_refuses_months(tmp_path, frequency):
    with pytest.raises(DataError, match='Set frequency = "monthly"'):
        plain.ingest(epiflow.load_project(write_project(tmp_path, TABLE, top=f'frequency = "{frequency}"')))


@pytest.mark.usefixtures("whole_past")
def test_a_backtest_steps_by_months_and_follows_the_season():
    past, scores = epiflow.backtest(as_rows(TABLE), "2021-11-30", "2022-10-31", region="place", date="day", value="n")
    assert list(past["origin_date"].drop_duplicates()) == list(pd.date_range("2021-11-30", "2022-10-31", freq="ME"))
    assert scores.set_index("model")["relative_wis"]["ensemble"] < 0.35


def test_the_report_speaks_of_months(new_project):
    project = new_project(TABLE, top='frequency = "monthly"\nmembers = ["damped-trend"]')
    plain.issue(project)
    assert "Next month" in report(project).read_text(encoding="utf-8")


def test_init_asks_whether_the_codes_of_one_year_are_months_or_weeks(tmp_path):
    rows = as_rows(TABLE.set_axis(MONTHS.strftime("%Y%m"))["201901":"201911"])
    with pytest.raises(DataError, match=r'--date-format "%Y%m" +months: Total has 201 in November 2019'):
        initialised(tmp_path, rows)
    assert initialised(tmp_path, rows, date_format="%Y%m").frequency == "monthly"
