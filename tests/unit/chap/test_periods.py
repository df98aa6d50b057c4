"""The spellings of `time_period`."""

from datetime import date

import pytest

from epiflow.chap.periods import period_of


@pytest.mark.parametrize(
    ("texts", "end", "noun"),
    [
        (["2024-02", "202402"], date(2024, 2, 29), "month"),
        (["2024-W01", "2024W1", "2024W01", "2024-01-01/2024-01-07"], date(2024, 1, 7), "week"),
        (["2020-W53"], date(2021, 1, 3), "week"),
        (["2024-S01", "2024SunW01", "2024SunW1"], date(2024, 1, 13), "week"),
        (["2015WedW5"], date(2015, 2, 3), "week"),
    ],
)
def test_a_period_is_its_last_day(texts, end, noun):
    assert {(period_of(text).end, period_of(text).calendar.noun) for text in texts} == {(end, noun)}


@pytest.mark.parametrize("text", ["", "2024", "2024-13", "2024-W53", "2024-S00", "2024Q1", "2024-01-01/2024-01-14"])
def test_what_is_no_month_or_week(text):
    assert period_of(text) is None
