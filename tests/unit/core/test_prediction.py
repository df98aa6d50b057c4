from datetime import date

import numpy as np
import pandas as pd
import pytest

from epiflow.core.levels import LEVELS
from epiflow.core.prediction import Prediction

SATURDAYS = pd.date_range("2024-01-06", periods=3, freq="7D")


def prediction(origin=date(2024, 1, 3)):
    """A value is its series' hundred, plus its date's ten, plus its level. `west` is left out."""
    quantiles = np.array([200, np.nan, 100])[:, None] + np.array([10, 20, 30])[:, None, None] + LEVELS
    return Prediction.of_quantiles("model", "cases", origin, SATURDAYS, ["south", "west", "north"], quantiles)


@pytest.mark.parametrize(("day", "horizons"), [(3, [1, 2, 3]), (6, [0, 1, 2]), (19, [-1, 0, 1]), (20, [-2, -1, 0])])
def test_horizon_1_is_the_first_period_that_ends_after_the_origin(day, horizons):
    assert list(prediction(date(2024, 1, day)).horizons) == horizons


def test_points_are_the_medians_and_quantiles_are_found_by_level():
    np.testing.assert_array_equal(prediction().points[0], [210.5, np.nan, 110.5])
    assert list(prediction().quantiles_at([0.975, 0.025])[2, 0]) == pytest.approx([230.975, 230.025])


def test_a_selection_has_its_own_order_and_leaves_out_what_the_prediction_lacks():
    whole = prediction()
    chosen = whole.select(["north", "isle"])
    assert (chosen.series, list(chosen.is_left_out)) == (("north", "isle"), [False, True])
    np.testing.assert_array_equal(chosen.quantiles[:, 0], whole.quantiles[:, 2])
    assert np.isnan(chosen.quantiles[:, 1]).all()
    assert list(whole.is_left_out) == [False, True, False]


def test_what_is_stored_is_sorted_and_without_the_series_left_out():
    stored = prediction().without_left_out()
    assert (stored.series, list(stored.points[1])) == (("north", "south"), [120.5, 220.5])
