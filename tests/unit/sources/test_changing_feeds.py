"""Feeds whose form changes, and ordinary spellings that are no plain date or number."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.core.calendar import DAILY
from epiflow.core.kind import Kind
from epiflow.core.panel import Panel
from epiflow.engine.derived import trailing_ratio, with_denominator
from epiflow.errors import DataError
from epiflow.project.loading import project_from
from epiflow.project.schema import Paths
from epiflow.sources.dates import parse_dates
from epiflow.treatments.running_totals import continued
from tests import plain
from tests.helpers import as_rows, guess_project, store_of, waves, write_project, write_rows


def dates_of(texts, date_format=None):
    return [str(day.date()) for day in parse_dates(pd.Series(texts), "f.csv", date_format)]


def ingested(tmp_path, rows, **keys):
    plain.ingest(project := epiflow.load_project(write_project(tmp_path, rows, **keys)))
    return store_of(project).target.on()


@pytest.mark.parametrize(
    ("text", "day"),
    [
        ("2021SunW1", "2021-01-09"),
        ("2020SunW53", "2021-01-02"),
        ("2015WedW5", "2015-02-03"),
        ("2024ThuW1", "2024-01-10"),
        ("2024-02-26/2024-03-03", "2024-03-03"),
        ("2024-02-26T00:00:00Z/2024-03-04T00:00:00Z", "2024-03-03"),
        ("2024-02-26/P1W", "2024-03-03"),
        ("2024-02-26--P7D", "2024-03-03"),
    ],
)
def test_period_codes_and_intervals_are_their_last_day(text, day):
    assert dates_of([text]) == [day]


def test_a_week_that_a_year_lacks_is_no_date():
    assert parse_dates(pd.Series(["2021SunW53"]), "f.csv").isna().all()


@pytest.mark.parametrize("form", ["2018/19-{}", "2018-2019-W{}", "18/19-{}", "{}-2018/2019", "Season 2018-19 week {}"])
@pytest.mark.parametrize("weeks", [[*range(40, 53), *range(1, 21)], [*range(27, 53), *range(1, 27)]], ids=len)
def test_a_seasons_weeks_lie_in_its_two_years(form, weeks):
    expected = [str(date.fromisocalendar(2018 + (week < weeks[0]), week, 7)) for week in weeks]
    texts = list(map(form.format, weeks))
    assert dates_of(texts, "iso-week") == expected
    assert dates_of(texts[::-1], "iso-week") == expected[::-1]


def test_whole_seasons_in_the_order_of_their_numbers_do_not_say_where_they_start():
    with pytest.raises(DataError, match="in which week a season starts"):
        dates_of([f"2018/19-{week}" for week in range(1, 53)], "iso-week")


@pytest.mark.parametrize(
    "units", [",,-", "(yyyy-mm-dd),,persons", "#date,#adm1+name,#affected", "date,text,per 100 000"]
)
def test_a_row_of_units_is_left_out(tmp_path, units):
    (tmp_path / "f.csv").write_text(
        f"day,place,cases\n{units}\n" + "".join(f"2023-01-0{n},a,{n % 3}\n" for n in range(1, 8))
    )
    guess = guess_project(tmp_path / "f.csv")
    assert (guess.keys["date"], guess.keys["value"], guess.periods.sum().item()) == ("day", "cases", 7)


def test_a_division_by_zero_is_missing_and_dates_filled_in_ahead_are_left_out(tmp_path, caplog):
    table = waves(20, ["a", "b"]).astype(float)
    table.iloc[3, 0], table.iloc[10:] = np.inf, 0
    stored = ingested(tmp_path, table, path="c_2023-01-11.csv", signal='vintage = "filename"')
    assert stored.count().to_dict() == {"a": 9, "b": 10}
    assert "as from a division by 0" in caplog.text
    assert "20 such values left out" in caplog.text


def test_a_release_whose_last_weeks_are_divisions_by_zero_is_not_cut_short(tmp_path):
    project = epiflow.load_project(write_project(tmp_path, path="c_*.csv", signal='vintage = "filename"'))
    write_rows(project, table := waves(30).astype(float), "c_2023-02-01.csv")
    table.iloc[-12:, 0] = np.inf
    write_rows(project, table, "c_2023-02-02.csv")
    plain.ingest(project)
    assert store_of(project).target.on().count().to_dict() == {"north": 18, "south": 30}


def test_a_list_of_changes_may_withdraw_much_of_a_history(tmp_path):
    rows = as_rows(waves(30)).assign(issued="2023-02-01")
    rows = pd.concat([rows, rows[-40::2].assign(n=None, issued="2023-02-02")])
    stored = ingested(tmp_path, rows.to_csv(index=False), signal='vintage = "issued"')
    assert stored.count().to_dict() == {"north": 10, "south": 30}


def test_closing_zeros_without_a_release_date_are_warned_of(tmp_path, caplog):
    ingested(tmp_path, waves(40).mul([1] * 15 + [0] * 25, axis=0))
    assert "every region is 0 from 2023-01-17" in caplog.text


def test_quarters_are_refused(tmp_path):
    with pytest.raises(DataError, match="about 91 days apart"):
        ingested(tmp_path, waves(12).set_axis(pd.date_range("2020-01-01", periods=12, freq="QS")))


@pytest.mark.parametrize(
    ("totals", "new"),
    [
        ([40, 50, 60, 7, 15, 24], [10, 10, 7, 8, 9]),
        ([40, 50, 60, 70, 80, 9], [10, 10, 10, 10, 9]),
        ([40, 50, 45, 55, 65, 75], [10, -5, 10, 10, 10]),
        ([40, 50, 0, 70, 80, 90], [10, -50, 70, 10, 10]),
    ],
    ids=["restart", "restart in the last period", "correction", "one wrong value"],
)
def test_running_totals_that_start_again_go_on(totals, new):
    assert list(continued(pd.DataFrame({"a": totals}))["a"].diff()[1:]) == new


def test_a_rolling_window_keeps_the_dates_that_leave_it(tmp_path, caplog):
    project = epiflow.load_project(write_project(tmp_path, path="c_*.csv", signal='vintage = "filename"'))
    table = waves(16)
    for end in (8, 12, 16):
        write_rows(project, table[end - 8 : end], f"c_{table.index[end - 1].date()}.csv")
    plain.ingest(project)
    np.testing.assert_array_equal(store_of(project).target.on(), table)
    assert "read as a rolling window" in caplog.text
    assert "withdrawn" not in caplog.text


def test_a_ratio_of_sums_is_not_swayed_by_days_with_few_tests():
    counts = [10.0] * 7, [100.0] * 5 + [12, 0]
    signals = {name: {"path": name, "date": "day", "value": "n"} for name in "pt"}
    keys = {"target": "r", "total": "all", "signals": signals, "derived": {"r": {"of": "p", "over": "t", "sum": 7}}}
    target = project_from(keys, Paths(file="p", data="", workspace=""), "p").to_target()
    days, series = pd.date_range("2023-01-02", periods=7, unit="s"), pd.Index(["a"])
    positives, tests = (
        Panel(days, series, np.c_[each], Kind.COUNT, DAILY, target.hierarchy, days[-1].date()) for each in counts
    )
    ratios = trailing_ratio(*with_denominator(positives, {"t": tests}, target), target).to_frame()
    assert list(ratios.iloc[-1]) == pytest.approx([70 / 512] * 2)
