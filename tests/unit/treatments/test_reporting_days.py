"""Lumps and backlogs, against the forecast from the same cases reported punctually."""

from datetime import timedelta

import numpy as np
import pytest

from epiflow.core.calendar import DAILY, Calendar
from epiflow.models.members.pooled import PooledAR
from epiflow.treatments.periods import events_of
from tests import plain
from tests.helpers import waves
from tests.panels import daily, kinds_in, panel_of, target_with, treated

TABLE = waves(200).astype(float)


def fortnight(published):
    snapshot = treated(published)
    return PooledAR().fit(snapshot).predict([snapshot]).values.sum()


def held_back(table, quiet, mark):
    """The quiet days' cases come with the next report."""
    reported = table.cumsum()[~quiet].diff().reindex(table.index)
    return reported.fillna(mark)


@pytest.mark.parametrize("mark", [0, np.nan])
def test_weekends_that_come_on_monday(mark):
    lumpy = held_back(TABLE, TABLE.index.day_of_week >= 5, mark)
    for end in range(-7, 0):
        assert fortnight(lumpy[:end]) == pytest.approx(fortnight(TABLE[:end]), rel=0.2)
    to_mondays = target_with(Calendar(7, 0))
    sums = [treated(each, to_mondays, calendar=DAILY).reported.to_frame().tail(20) for each in (lumpy, TABLE)]
    assert sums[0].equals(sums[1])


@pytest.mark.parametrize("mark", [0, np.nan])
@pytest.mark.parametrize("ago", [1, 4, 9])
def test_an_outage_and_its_backlog(mark, ago):
    late = held_back(TABLE, np.isin(np.arange(200), 200 - ago - np.arange(1, 5)), mark)
    assert fortnight(late[1:]) == pytest.approx(fortnight(TABLE[1:]), rel=0.2)
    assert "backlog" in kinds_in(treated(late))


@pytest.mark.parametrize(("has_backlog", "kind"), [(False, "missing"), (True, "backlog")])
def test_fast_growth_after_a_missing_day_is_no_backlog(has_backlog, kind):
    growing = TABLE[:40] * 0 + np.round(100 * 1.7 ** (np.arange(40)[:, None] / 7))
    growing.iloc[-4] += growing.iloc[-5] * has_backlog
    growing.iloc[-5] = np.nan
    assert {"missing", "backlog"} & set(kinds_in(treated(growing))) == {kind}


@pytest.mark.parametrize("times", [4, 20])
@pytest.mark.parametrize("ago", [1, 4, 9])
def test_old_cases_dumped_on_one_day(times, ago):
    dumped = TABLE.copy()
    dumped.iloc[-ago] *= times
    assert fortnight(dumped) == pytest.approx(fortnight(TABLE), rel=0.2)


def test_days_off_are_not_made_up_for_a_feed_that_has_stopped():
    lumpy = held_back(TABLE, TABLE.index.day_of_week >= 5, np.nan)[:-2].dropna()  # to a Tuesday
    days, _ = events_of(panel_of(lumpy, known_on=lumpy.index[-1].date() + timedelta(13)), target_with())
    assert np.isnan(days.values[-13:]).all()


@pytest.mark.parametrize("between", [np.nan, 0])
@pytest.mark.parametrize("weeks", [2, 16])
def test_weekly_sums_are_shared_among_their_days(new_project, between, weeks):
    table = daily(a=[50] * 140)
    table[-7 * weeks :] = np.resize([*[between] * 6, 350], (7 * weeks, 1))
    table.iloc[-1] = 700
    project = new_project(table)
    snapshot = plain.snapshot(project)
    assert list(snapshot.values[-1]) == [100]
    assert list(plain.truth(project)["a"][-21:]) == [50] * 14 + [100] * 7
    assert [(each.kind, each.key, each.details) for each in snapshot.findings] == [
        ("weekly-reports", "frequency", {"is_daily": True})
    ]


def test_a_level_that_is_reported_weekly_is_not_shared():
    table = daily(beds=[300] * 140)
    assert list(treated(table.drop(table.index[-14:-8]).drop(table.index[-7:-1])).values[-1]) == [300]
