"""Omitted zeros, increments and rolling sums are read from what had been published by the origin."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from epiflow.core.archive import Habits
from epiflow.treatments.habits import as_meant
from tests import plain
from tests.helpers import as_rows, waves
from tests.panels import daily, panel_of
from tests.series import NAN, noisy, rows_of, seen, triangle
from tests.shapes import project_in

RARE = [2, NAN, 1, NAN, 3, NAN, 2, 1] * 5
SUMS = pd.Series(noisy([100] * 146)).rolling(7).sum()[6:].tolist()
IN_WEEKS = {"frequency": "weekly", "week_ends": "sunday"}


def reported_twice(second_reports):
    first = rows_of(A=[100] * len(second_reports)).eval("as_of = date")
    return pd.concat([first, first.assign(value=second_reports, as_of=first["date"] + pd.Timedelta(weeks=1))])


@pytest.mark.parametrize(
    ("rows", "origin", "keys", "then", "now"),
    [
        (
            rows_of(A=[8] * 30 + [9, NAN, NAN, NAN, 8, 2, NAN, 1, NAN, 2, NAN, 1, NAN], B=[30] * 43),
            "2023-08-19",
            {},
            10.4,
            0,
        ),
        (rows_of(A=[*RARE, 4, NAN, NAN, 3, *[0] * 9, NAN, 2], B=[30] * 55), "2023-10-28", {}, 0, 2),
        (reported_twice([110] * 30 + [10] * 30), "2023-06-24", {}, 110, 110),
        (rows_of("D", A=SUMS), "2023-01-17", IN_WEEKS, sum(SUMS[7:14]), SUMS[-1]),
    ],
    ids=["zeros shown later", "zeros disproved later", "increments", "sums"],
)
def test_an_origin_reads_what_its_own_releases_show(rows, origin, keys, then, now):
    rows = rows if "as_of" in rows else rows.eval("as_of = date")
    whole, known = (seen(each, date.fromisoformat(origin), **keys) for each in (rows, rows[rows["as_of"] <= origin]))
    pd.testing.assert_frame_equal(whole, known)
    assert whole["A"].iloc[-1] == pytest.approx(then, rel=0.1)
    assert seen(rows, **keys)["A"].iloc[-1] == pytest.approx(now, rel=0.05)


def test_a_later_release_of_sums_changes_no_earlier_origin(tmp_path):
    days = waves(140) * 0 + np.random.default_rng(0).poisson(100, (140, 2))
    top = 'frequency = "weekly"\nweek_ends = "sunday"'
    project = project_in(tmp_path, top=top, path="c_*.csv", signal='vintage = "filename"')
    as_rows(days[:126]).to_csv(tmp_path / "c_2023-05-07.csv", index=False)
    first = plain.last_values(project)
    as_rows(days.rolling(7, 1).sum()).to_csv(tmp_path / "c_2023-05-21.csv", index=False)
    assert plain.last_values(project, date(2023, 5, 7)) == first == days[119:126].sum().to_dict()
    assert plain.last_values(project) == pytest.approx(days[-7:].sum().to_dict(), rel=0.03)


def test_a_region_that_is_never_near_0_is_late_where_another_omits_its_zeros(caplog):
    last = seen(rows_of(A=[*RARE[:-1], NAN], B=[9] * 38, C=[50] * 40)).iloc[-1]
    assert last.to_dict() == {"A": 0, "B": pytest.approx(9, rel=0.3), "C": 50}
    assert "16 absent values in A are read as 0" in caplog.text


@pytest.mark.parametrize(("zeros", "are_omitted"), [(1, True), (10, False)])
def test_a_stray_zero_does_not_hide_the_habit_and_many_do(zeros, are_omitted):
    panel = as_meant(panel_of(daily(a=RARE, b=[0] * zeros + [20] * (40 - zeros))), Habits(omits_zeros=None))
    assert np.isnan(panel.values).any() != are_omitted


def test_a_ratio_is_corrected_for_late_reports(tmp_path):
    for name, finals, shares in (("cases", 200, [0.4, 0.7, 0.9, 0.95, 1]), ("tests", 1000, [0.8, 1, 1, 1, 1])):
        triangle([finals] * 20, shares).set_axis(["place", "day", "as_of", "n"], axis=1).to_csv(
            tmp_path / f"{name}.csv"
        )
    keys = 'vintage = "as_of"\nincrements = false'
    tests = f'[signals.tests]\npath = "tests.csv"\nregion = "place"\ndate = "day"\nvalue = "n"\n{keys}'
    signal = f'{keys}\n{tests}\n[derived.share]\nof = "cases"\nover = "tests"'
    project = project_in(tmp_path, top='frequency = "weekly"', signal=signal).model_copy(update={"target": "share"})
    np.testing.assert_allclose(plain.snapshot(project).values, 0.2, rtol=0.02)
    assert plain.truth(project)["A"].min() >= 0.18 - 1e-9


def test_releases_too_short_to_show_rolling_sums_are_no_lesson_in_late_reports():
    rows = rows_of("D", A=SUMS)
    rows["as_of"] = rows["date"].where(rows["date"] <= "2023-01-18", rows["date"].max())
    assert seen(rows, **IN_WEEKS)["A"].iloc[-1] == SUMS[-1]


def test_incomplete_last_days_hide_no_rolling_sums():
    cases = pd.Series(noisy([3000] * 41))
    cases.iloc[-2:] //= 2
    sums = cases.rolling(7).sum()[6:].tolist()
    assert as_meant(panel_of(daily(A=sums)), Habits(days_summed=None)).days_summed == 7
