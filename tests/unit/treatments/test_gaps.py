"""Values that were never reported."""

from datetime import date

import numpy as np
import pytest

import epiflow
from epiflow.core.calendar import DAILY, WEEKLY
from epiflow.treatments.gaps import extrapolate, fill_gaps
from tests.helpers import as_rows, logged_findings, waves


def test_days_not_yet_published_keep_the_weekly_pattern_and_level_off():
    week = np.array([7.0, 6, 5, 5, 5, 2, 1])
    np.testing.assert_allclose(extrapolate(np.tile(week, 2), 9, DAILY), np.resize(week, 9))
    doubling = extrapolate(np.r_[week, 2 * week], 7000, DAILY)
    assert 14 < doubling[0] < 28
    assert doubling[-7] == pytest.approx(doubling[700])


def test_a_long_gap_leaves_no_trend_and_a_short_one_is_a_line():
    values = np.array([[900, *[np.nan] * 20, 100, np.nan, 80]]).T
    assert list(fill_gaps(values, WEEKLY)[-9:, 0]) == [100] * 7 + [90, 80]


def test_stale_data_is_bridged_said_and_less_certain(caplog):
    rows = as_rows(waves(150) * 10)
    keys = {"region": "place", "date": "day", "value": "n", "models": ["damped-trend"]}
    fresh, stale = (
        epiflow.predict(rows, origin=origin, **keys).query("model_id == 'ensemble'")
        for origin in (None, date(2023, 6, 20))
    )
    [finding] = logged_findings(caplog, "stale")
    assert finding.details == {"since": "2023-05-31"}
    assert str(stale["target_end_date"].min().date()) == "2023-06-21"
    spreads = [rows["value"].iloc[21] / rows["value"].iloc[11] for rows in (fresh, stale)]
    assert spreads[1] > spreads[0]
