"""A panel's arithmetic, against sums by hand."""

import numpy as np
import pandas as pd
import pytest

from epiflow.core.calendar import MONTHLY, Calendar
from epiflow.core.hierarchy import Hierarchy
from epiflow.core.kind import Kind
from tests.panels import daily, panel_of

NAN = np.nan
SUNDAYS = Calendar(7, 6)


@pytest.mark.parametrize(("kind", "expected"), [(Kind.COUNT, [28, 77]), (Kind.MEAN, [4, 11])])
def test_a_week_has_the_sum_of_counts_and_the_mean_of_levels(kind, expected):
    weeks = panel_of(daily(a=range(1, 18)), kind=kind).to_periods(SUNDAYS)
    assert list(weeks.dates.strftime("%F")) == ["2023-01-08", "2023-01-15"]
    assert (list(weeks.values[:, 0]), weeks.calendar) == (expected, SUNDAYS)


def test_a_period_that_lacks_a_day_is_unknown_in_that_series_alone():
    days = daily(a=[1] * 21, b=[2] * 9 + [NAN] + [2] * 11)[1:]
    np.testing.assert_array_equal(panel_of(days).to_periods(SUNDAYS).values, [[NAN, NAN], [7, NAN], [7, 14]])


@pytest.mark.parametrize(("kind", "expected"), [(Kind.COUNT, [93, 87, 93]), (Kind.MEAN, [3, 3, 3])])
def test_each_month_has_its_own_number_of_days(kind, expected):
    days = pd.DataFrame({"a": 3.0}, pd.date_range("2024-01-01", "2024-04-10"))
    months = panel_of(days, kind=kind).to_periods(MONTHLY)
    assert list(months.dates.strftime("%F")) == ["2024-01-31", "2024-02-29", "2024-03-31"]
    assert list(months.values[:, 0]) == expected


@pytest.mark.parametrize(("kind", "expected"), [(Kind.COUNT, [2, 14, NAN, 38]), (Kind.MEAN, [2, 7, NAN, 19])])
def test_a_total_is_of_the_counted_values_and_is_unknown_where_one_is(kind, expected):
    table = daily(a=[2, 4, 6, 8], b=[NAN, 10, NAN, 30])
    panel = panel_of(table, kind=kind, hierarchy=Hierarchy("all")).with_totals(table.notna().cummax().to_numpy())
    pd.testing.assert_frame_equal(panel.to_frame(), table.assign(all=np.array(expected, float)))


def test_strata_are_summed_along_each_axis():
    table = daily(**{"n | old": [1], "n | young": [2], "s | old": [10], "s | young": [20]})
    totals = panel_of(table, hierarchy=Hierarchy("T", ["age"])).with_totals().to_frame().drop(columns=table.columns)
    assert totals.iloc[0].to_dict() == {"n": 3, "s": 30, "T | old": 11, "T | young": 22, "T": 33}


@pytest.mark.parametrize(
    ("total", "kind"),
    [("b", Kind.COUNT), (None, Kind.COUNT), ("all", Kind.RATIO)],
    ids=["published", "unnamed", "of ratios"],
)
def test_no_total_is_added_where_none_is_to_be_made(total, kind):
    table = daily(a=[1], b=[5])
    pd.testing.assert_frame_equal(
        panel_of(table, kind=kind, hierarchy=Hierarchy(total)).with_totals().to_frame(), table
    )


def test_values_are_looked_up_by_date_and_name():
    panel = panel_of(daily(a=[1, 2, 3], b=[10, 20, 30]).iloc[[0, 2]])
    found = panel.at(pd.date_range("2023-01-01", "2023-01-05", unit="s"), pd.Index(["b", "c"]))
    np.testing.assert_array_equal(found.T, [[NAN, 10, NAN, 30, NAN], [NAN] * 5])


def test_trimming_drops_empty_series_and_only_the_first_empty_dates():
    table = daily(a=[NAN, 1, NAN], b=[NAN] * 3)
    pd.testing.assert_frame_equal(panel_of(table).trimmed().to_frame(), table[["a"]][1:])
