"""Dates and numbers."""

import numpy as np
import pandas as pd
import pytest

from epiflow.errors import DataError
from epiflow.sources.dates import parse_dates
from epiflow.sources.numbers import parse_numbers
from tests.dialects import read


def column(*texts):
    return pd.Series(texts, index=range(2, len(texts) + 2), name="c")


def days(*texts, **keys):
    return list(parse_dates(column(*texts), "x.csv", **keys).astype("string").fillna(""))


@pytest.mark.parametrize(
    "text",
    [
        *("2021-03-14", "2021/3/14", "20210314", "14.03.2021", "3/14/2021 5:00 PM", "2021-W10-7", "44269", "44269.75"),
        *("14 March 2021", "Mar 14, 2021", "Sunday, March 14th, 2021", "14Mar2021", "14-mar-21", "2021-Mar-14"),
        *("14 de marzo de 2021", "14. März 2021", "14 mars 2021", "Mar 8 - Mar 14, 2021", "W10 2021"),
        *("2021-03-14T23:30:00-08:00", "2021-03-14 00:00:00+13:00", "2021-03-14T00:00:00.000Z", "1615680000000"),
    ],
)
def test_spellings_of_one_day(text):
    assert days(text) == ["2021-03-14"]


@pytest.mark.parametrize("text", ["2021", "202140", "2021-13", "March", "14 Jui 2021", "2021-02-30", "5", "14/3"])
def test_what_is_no_day_is_not_made_one(text):
    assert days(text) == [""]


def test_one_order_holds_for_the_whole_column():
    assert days("01/02/2021", "13/02/2021", "14/02/2021", "02/15/2021") == [
        "2021-02-01",
        "2021-02-13",
        "2021-02-14",
        "",
    ]
    assert days("1/2/21", "1/25/21") == ["2021-01-02", "2021-01-25"]
    assert days("21-03-01", "21-03-14", "21-03-20") == ["2021-03-01", "2021-03-14", "2021-03-20"]


def test_timestamps_across_a_clock_change():
    expected = ["2021-03-27", "2021-03-28", "2021-03-29"]
    assert days("2021-03-27T00:00+01:00", "2021-03-28T00:00+01:00", "2021-03-29T00:00+02:00") == expected
    in_utc = "2021-03-26T23:00:00Z", "2021-03-27T23:00:00Z", "2021-03-28T22:00:00Z"
    with pytest.raises(DataError, match="Set timezone"):
        days(*in_utc)
    assert days(*in_utc, zone="Europe/Madrid") == expected


@pytest.mark.parametrize(
    ("texts", "values"),
    [
        (["1,230", "987", "4,567"], [1230, 987, 4567]),
        (["0.125", "1.234"], [0.125, 1.234]),
        (["1.142E+03", "9.870E+02"], [1142, 987]),
        (["1 234,5", "\u22127", "18,4%"], [1234.5, -7, 18.4]),
        (["1,23,456", "1e3", "+2"], [123456, 1000, 2]),
        (["<5", "\u22645", "1-4", "< 10"], [2.5, 3, 2.5, 5]),
        (["12 cases", "1.2.3", "infected", "0x10"], [np.nan] * 4),
    ],
)
def test_numbers(texts, values):
    numbers = parse_numbers(column(*texts), "x.csv")
    np.testing.assert_array_equal(numbers.values, values)
    assert not numbers.blank.any()


def test_missing_values_and_a_publishers_codes():
    texts = column("", "NA", "n/a", "\u2014", ":", "777.0", "-9999", "Ip", "7")
    numbers = parse_numbers(texts, "x.csv", recode={"777": "", "-9999": "", "Ip": "0.05"})
    assert list(numbers.blank) == [True] * 7 + [False] * 2
    np.testing.assert_array_equal(numbers.values, [np.nan] * 7 + [0.05, 7])


def test_another_column_may_show_the_thousands_separator():
    assert read("place;day;n;people\na;2023-01-01;582.905;8.464.411\n")["value"].item() == 582905


def test_an_ambiguous_spelling_is_asked_about_and_then_settled():
    with pytest.raises(DataError, match=r"line 3: .*date_format"):
        parse_dates(column("01/01/2023", "01/02/2023"), "x.csv")
    assert parse_dates(column("01/02/2023"), "x.csv", "%d/%m/%Y").iloc[0] == pd.Timestamp("2023-02-01")
    with pytest.raises(DataError, match=r"line 3: .*decimal"):
        parse_numbers(column("12", "582.905"), "x.csv")
    assert list(parse_numbers(column("12", "582.905"), "x.csv", ",").values) == [12, 582905]
    assert list(parse_numbers(column("8.464.411", "582.905"), "x.csv").values) == [8464411, 582905]


def test_an_iso_week_is_its_sunday_and_only_some_years_have_53():
    days = parse_dates(column("2020-W53", "2021W01", "2021-W53"), "x.csv")
    assert list(days.astype("string").fillna("")) == ["2021-01-03", "2021-01-10", ""]


def test_mmwr_weeks_end_on_saturdays_and_may_take_two_columns():
    text = "place,year,week,n\na,2020,53,1\na,2021,1,2\na,2025,53,3\na,2021,53,4\n"
    days = read(text, date=["year", "week"], date_format="mmwr-week")["date"]
    assert list(days.astype("string").fillna("")) == ["2021-01-02", "2021-01-09", "2026-01-03", ""]
