"""Why a forecast differs from the one before."""

import re
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.commands import results
from epiflow.evaluation.changes import Outset, forecast_changes
from tests import plain
from tests.helpers import as_rows, waves, write_project

WEEKS = pd.date_range("2024-01-06", periods=8, freq="7D")
PUNCTUAL = pd.Series(0, ["a", "new"])
BEFORE = Outset(pd.DataFrame({"a": [100.0, 100]}, WEEKS[:2]), pd.DataFrame({"a": [100.0] * 3}, WEEKS[2:5]), PUNCTUAL)


def changes(old, new, median, start=0):
    seen, ahead = WEEKS[start : start + 3], WEEKS[start + 3 :][:3]
    now = Outset(
        pd.DataFrame({"a": [100, old, new], "new": 1}, seen), pd.DataFrame({"a": median, "new": 1}, ahead), PUNCTUAL
    )
    return forecast_changes(BEFORE, now, week=1, counts=True, averaged=False)


@pytest.mark.parametrize(
    ("old", "new", "median", "cause"),
    [
        (100, 102, 103, "-"),
        (100, 140, 160, "new data"),
        (140, 140, 140, "revisions"),  # the whole series was raised
        (140, 100, 70, "revisions"),  # the new week was as expected, and now looks like a fall
        (130, 170, 200, "both"),
        (100, 100, 150, "neither"),
        (100, 80, 150, "neither"),
        (np.nan, np.nan, 150, "unknown"),
    ],
)
def test_the_cause_is_what_moved(old, new, median, cause):
    [row] = changes(old, new, median).to_dict("records")
    assert row.pop("cause") == cause
    ratios = {"change": median / 100 - 1, "revision": old / 100 - 1, "surprise": new / 100 - 1}
    assert row == pytest.approx({"before": 200, "now": 2 * median, **ratios}, nan_ok=True)


def test_forecasts_with_no_date_in_common_are_not_compared():
    assert changes(100, 100, 100, start=3).empty


@pytest.mark.parametrize("late", [0, 1, 2])
def test_a_new_day_is_new_data_however_late_it_is_published(tmp_path, late):
    table = waves(60, ["a", "b"]) * 0 + 1000
    table.iloc[-1] = 1400
    releases = (as_rows(each).assign(out=each.index[-1] + pd.Timedelta(days=late)) for each in (table[:-1], table))
    file = write_project(
        tmp_path, pd.concat(releases).to_csv(index=False), top='total = "all"', signal='vintage = "out"'
    )
    project, origin = epiflow.load_project(file), table.index[-1].date() + timedelta(late)
    plain.backfill(project, origin - timedelta(1), origin, models=["naive"])
    page = results.report(project).read_text()
    assert re.findall(r"<td>(new data|revisions|both|neither|-)</td><td[^>]*>([^<]*)", page) == [("new data", "0%")] * 3
