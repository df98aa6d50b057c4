"""Why a forecast differs from the one before."""

import numpy as np
import pandas as pd
import pytest

from epiflow.evaluation.changes import Outset, forecast_changes

WEEKS = pd.date_range("2024-01-06", periods=8, freq="7D")
BEFORE = Outset(pd.DataFrame({"a": [100.0, 100]}, WEEKS[:2]), pd.DataFrame({"a": [100.0] * 3}, WEEKS[2:5]))


def changes(old, new, median, start=0):
    seen, ahead = WEEKS[start : start + 3], WEEKS[start + 3 :][:3]
    now = Outset(pd.DataFrame({"a": [100, old, new], "new": 1}, seen), pd.DataFrame({"a": median, "new": 1}, ahead))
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
