"""Why a forecast differs from the one before."""

import numpy as np
import pandas as pd
import pytest

from epiflow.core.hierarchy import Hierarchy
from epiflow.core.prediction import Prediction
from epiflow.evaluation.changes import RecentValues, data_changes, forecast_changes

WEEKS = pd.date_range("2024-01-06", periods=8, freq="7D")
EARLIER = Prediction("ensemble", "cases", WEEKS[1].date(), WEEKS[2:5], ("a",), np.full((3, 1), 100.0))
SEEN_BEFORE = pd.DataFrame({"a": [100.0, 100]}, WEEKS[:2])


def changes(old, new, median, seen_before=SEEN_BEFORE):
    """The two forecasts share two weeks, and the later has a new region."""
    seen = pd.DataFrame({"a": [100, old, new], "new": 1}, WEEKS[:3])
    before, now = RecentValues(seen_before, seen_before), RecentValues(seen, seen.fillna(0))
    data = data_changes(EARLIER, before, now, 1, Hierarchy())
    return forecast_changes(pd.Series({"a": 200}), pd.Series({"a": 2 * median, "new": 2}), data, counts=True)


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


def test_the_cause_is_unknown_where_the_earlier_forecast_has_no_record():
    assert changes(100, 100, 150, SEEN_BEFORE * np.nan)["cause"].item() == "unknown"
