"""From published values to new events in the target's periods."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.core.calendar import Calendar
from epiflow.core.kind import Kind
from epiflow.engine.snapshots import treated_snapshot
from epiflow.errors import DataError
from epiflow.treatments.context import Context
from epiflow.treatments.periods import events_of, imputed_periods, to_periods
from tests import plain
from tests.helpers import as_rows, waves, write_project
from tests.panels import daily, panel_of, target_with
from tests.shapes import initialised

NAN = np.nan
IN_WEEKS = target_with(Calendar(7, 5))
MONDAY = date(2023, 1, 23)
SUNDAYS = pd.date_range(end="2023-06-25", periods=30, freq="7D")
STEADY = pd.DataFrame({"hill": 60.0, "vale": 90.0, "port": 400.0}, SUNDAYS) + np.arange(30)[:, None] % 2


def test_only_complete_weeks_are_summed_and_corrections_count():
    days = daily(a=[1] * 5 + [9] + [2, 2, -4, 2, 2, 2, 2] + [1, NAN, 1, 1, 1, 1, 1] + [5, 5])
    weeks = to_periods(panel_of(days), IN_WEEKS)
    assert list(weeks.dates.day) == [14, 21]
    np.testing.assert_array_equal(weeks.values[:, 0], [8, NAN])


def test_a_week_that_lacks_a_day_is_estimated_from_the_others():
    days, _ = events_of(panel_of(daily(a=[10] * 19 + [NAN]), known_on=MONDAY), IN_WEEKS)
    reported = to_periods(days, IN_WEEKS)
    imputed = imputed_periods(days, IN_WEEKS)
    assert list(imputed.values[:, 0]) == [70, 70, 70]
    snapshot = treated_snapshot(Context(IN_WEEKS, reported, imputed.with_values(imputed.values * [[1], [1], [2]])))
    assert (snapshot.values.ravel().tolist(), snapshot.observed.ravel().tolist()) == ([70, 140], [True, True])
    assert [(each.kind, each.count, each.details) for each in snapshot.findings] == [
        ("lacking-days", 1, {"period": "week"})
    ]


def test_a_cumulative_rise_is_spread_over_a_gap():
    rises, _ = events_of(panel_of(daily(a=[100, 103, NAN, 113]), kind=Kind.RUNNING_TOTAL), target_with())
    assert list(rises.values[1:, 0]) == [3, 5, 5]


@pytest.mark.parametrize("late", [False, True], ids=["misses the first week", "starts again a week late"])
def test_each_regions_running_total_starts_again_on_its_own_date(tmp_path, late):
    totals = STEADY.groupby(SUNDAYS.year).cumsum()
    totals.loc["2023-01-01", "vale"] = STEADY["vale"][:"2023-01-01"].sum() if late else np.nan
    totals.loc["2023-01-08":, "vale"] -= STEADY.loc["2023-01-01", "vale"] * late
    truth = plain.truth(initialised(tmp_path, as_rows(totals)))
    np.testing.assert_allclose(truth[list(STEADY)], STEADY[1:], atol=1)


def test_days_add_up_to_whole_months_and_weeks_do_not(tmp_path):
    project = epiflow.load_project(write_project(tmp_path, waves(200)[5::7], top='frequency = "monthly"'))
    days = waves(100)
    months = to_periods(panel_of(days), project.to_target())
    assert months.to_frame().T.to_dict("list") == {
        pd.Timestamp(end): list(days.loc[end[:7]].sum()) for end in ("2023-02-28", "2023-03-31")
    }
    with pytest.raises(DataError, match="a week apart, and the project is monthly"):
        plain.ingest(project)
