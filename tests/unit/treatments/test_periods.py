from datetime import date

import numpy as np
import pandas as pd
import pytest
from epiflow.treatments.periodic import per_period
from epiflow.treatments.target import take_snapshot, truth_of

from epiflow import load_project
from epiflow.core.calendar import DAILY
from epiflow.treatments.cleaning import extrapolate, find_spikes
from tests.helpers import START, write_project

NAN = np.nan


@pytest.fixture
def project(tmp_path):
    return lambda **keys: load_project(write_project(tmp_path, **keys))


def daily(**columns):
    table = pd.DataFrame(columns, dtype=float)
    return table.set_index(pd.date_range(START, periods=len(table), unit="s"))


def test_gaps_negatives_and_spikes_are_interpolated_and_counted(project):
    snapshot, notes, *_ = take_snapshot(daily(a=[10, NAN, 14, -3, 18, 900, 22]), project(), date(2023, 1, 8))
    assert list(snapshot.values[:, 0]) == [10, 12, 14, 16, 18, 20, 22]
    assert list(snapshot.observed[:, 0]) == [True, False] * 3 + [True]
    assert [note.text for note in notes] == [
        f"1 {kind} interpolated, in a." for kind in ("missing value", "negative value", "spike")
    ]


def test_a_weekly_lump_is_no_spike():
    assert not find_spikes(np.tile([700.0, 0, 0, 0, 0, 0, 0], 4)[:, None], DAILY).any()


def test_the_total_counts_skipped_regions_and_does_not_dip_at_a_gap(project):
    table, spain = daily(a=[1, NAN, 3], b=[10, 10, 10]), project(top='total = "all"\nskip = ["b"]')
    snapshot, _, *_ = take_snapshot(table, spain, date(2023, 1, 4))
    assert snapshot.regions == ("a", "all")
    assert list(snapshot.values[:, 1]) == [11, 12, 13]
    np.testing.assert_array_equal(truth_of(table, spain)["all"], [11, NAN, 13])


def test_a_published_total_is_used_as_it_is(project):
    snapshot, _, *_ = take_snapshot(daily(a=[1], all=[5]), project(top='total = "all"'), START)
    assert snapshot.values.tolist() == [[1, 5]]


def test_only_complete_weeks_are_summed_and_corrections_count(project):
    days = daily(a=[1] * 5 + [9] + [2, 2, -4, 2, 2, 2, 2] + [1, NAN, 1, 1, 1, 1, 1] + [5, 5])
    weeks = per_period(days, DAILY, project(top='frequency = "weekly"'), date(2023, 1, 23))
    assert list(weeks.index.day) == [14, 21]
    np.testing.assert_array_equal(weeks["a"], [8, NAN])


def test_a_week_that_lacks_a_day_is_estimated_from_the_others(project):
    days, weekly = daily(a=[10] * 19 + [NAN]), project(top='frequency = "weekly"')
    table, mended = (per_period(days, DAILY, weekly, date(2023, 1, 23), mend) for mend in (False, True))
    snapshot, [note], *_ = take_snapshot(table, weekly, date(2023, 1, 23), mended=table.fillna(mended * 2))
    assert list(mended["a"]) == [70, 70, 70]
    assert (snapshot.values.ravel().tolist(), snapshot.observed.ravel().tolist()) == ([70, 140], [True, True])
    assert note.text.startswith("1 week short of some days")


def test_a_cumulative_rise_is_spread_over_a_gap(project):
    table = per_period(daily(a=[100, 103, NAN, 113]), DAILY, project(signal="cumulative = true"), date(2023, 1, 5))
    assert list(table["a"]) == [3, 5, 5]


def test_days_not_yet_published_keep_the_weekly_pattern_and_level_off():
    week = np.array([7.0, 6, 5, 5, 5, 2, 1])
    np.testing.assert_allclose(extrapolate(np.tile(week, 2), 9, DAILY), np.resize(week, 9))
    doubling = extrapolate(np.r_[week, 2 * week], 7000, DAILY)
    assert 14 < doubling[0] < 28
    assert doubling[-7] == pytest.approx(doubling[700])


def test_a_model_cannot_change_a_snapshot(project):
    snapshot, _, *_ = take_snapshot(daily(a=[1, 2]), project(), date(2023, 1, 3))
    with pytest.raises(ValueError, match="read-only"):
        snapshot.values[0] = 0
