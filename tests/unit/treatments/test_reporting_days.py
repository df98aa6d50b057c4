"""Lumps and backlogs, against the forecast from the same cases reported punctually."""

from datetime import timedelta

import numpy as np
import pytest
from epiflow.treatments.periodic import per_period
from epiflow.treatments.target import take_snapshot

import epiflow
from epiflow.core.calendar import DAILY
from epiflow.models.members.pooled import PooledAR
from tests.helpers import waves, write_project

TABLE = waves(200).astype(float)


@pytest.fixture
def project(tmp_path):
    return lambda top="": epiflow.load_project(write_project(tmp_path, top=top))


def snapshot(published, project):
    day = published.index[-1].date()
    tables = [per_period(published.dropna(how="all"), DAILY, project, day, mend) for mend in (False, True)]
    return take_snapshot(tables[0], project, day, mended=tables[1] if project.calendar.days == 7 else None)[:2]


def fortnight(published, project):
    made, _ = snapshot(published, project)
    return PooledAR().fit(made).predict([made]).values.sum()


def held_back(table, quiet, mark):
    """The quiet days' cases come with the next report."""
    reported = table.cumsum()[~quiet].diff().reindex(table.index)
    return reported.fillna(mark)


@pytest.mark.parametrize("mark", [0, np.nan])
def test_weekends_that_come_on_monday(project, mark):
    lumpy = held_back(TABLE, TABLE.index.day_of_week >= 5, mark)
    for end in range(-7, 0):
        assert fortnight(lumpy[:end], project()) == pytest.approx(fortnight(TABLE[:end], project()), rel=0.2)
    weekly = project('frequency = "weekly"\nweek_ends = "monday"')
    sums = [
        per_period(each.dropna(how="all"), DAILY, weekly, each.index[-1].date()).tail(20) for each in (lumpy, TABLE)
    ]
    assert sums[0].equals(sums[1])


@pytest.mark.parametrize("mark", [0, np.nan])
@pytest.mark.parametrize("ago", [1, 4, 9])
def test_an_outage_and_its_backlog(project, mark, ago):
    late = held_back(TABLE, np.isin(np.arange(200), 200 - ago - np.arange(1, 5)), mark)
    assert fortnight(late[1:], project()) == pytest.approx(fortnight(TABLE[1:], project()), rel=0.2)
    assert "backlog" in str(snapshot(late, project())[1])


@pytest.mark.parametrize("times", [4, 20])
@pytest.mark.parametrize("ago", [1, 4, 9])
def test_old_cases_dumped_on_one_day(project, times, ago):
    dumped = TABLE.copy()
    dumped.iloc[-ago] *= times
    assert fortnight(dumped, project()) == pytest.approx(fortnight(TABLE, project()), rel=0.2)


def test_a_dump_is_kept_out_of_its_week_unless_a_correction_takes_it_back(project):
    weekly, dumped = project('frequency = "weekly"'), TABLE.copy()
    dumped.iloc[-10] += 5000
    clean = snapshot(TABLE, weekly)[0].values
    np.testing.assert_allclose(snapshot(dumped, weekly)[0].values, clean, rtol=0.05)
    dumped.iloc[-9] -= 5000
    np.testing.assert_array_equal(snapshot(dumped, weekly)[0].values, clean)


def test_days_off_are_not_made_up_for_a_feed_that_has_stopped(project):
    lumpy = held_back(TABLE, TABLE.index.day_of_week >= 5, np.nan)[:-2].dropna()  # to a Tuesday
    table = per_period(lumpy, DAILY, project(), lumpy.index[-1].date() + timedelta(13))
    assert table.tail(13).isna().all(axis=None)
