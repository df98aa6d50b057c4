"""The ways in which a covariate's days without a value get one."""

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from epiflow.treatments import filling
from tests.helpers import START

NAN = np.nan


def from_monday(*values):
    return pd.DataFrame({"r0": values}, pd.date_range(START, periods=len(values), unit="s"), dtype=float)


def filled(method, *values, **options):
    return method(from_monday(*values), **options)["r0"].to_numpy()


def test_forward_stops_at_its_limit():
    np.testing.assert_array_equal(filled(filling.forward, NAN, 1, NAN, NAN, NAN, 5, days=2), [NAN, 1, 1, 1, NAN, 5])


def test_day_kind_follows_the_paper():
    week, next_week = [NAN, NAN, 30, NAN, NAN, NAN, 7], [NAN, NAN, 31, NAN, NAN, NAN, 8]
    assert list(filled(filling.day_kind, *week, *next_week)[7:]) == [30, 30, 31, 31, 31, 7, 8]


def test_spline_is_scipys_between_points_and_a_line_after():
    values = np.full(27, NAN)
    values[[0, 7, 14, 21]] = [10, 30, 35, 49]
    ours = filled(filling.spline, *values, days=3)
    np.testing.assert_allclose(ours[:22], CubicSpline([0, 7, 14, 21], [10, 30, 35, 49])(range(22)))
    np.testing.assert_array_equal(ours[22:], [51, 53, 55, NAN, NAN])
    assert list(filled(filling.spline, 9, 3, NAN, NAN)) == [9, 3, 0, 0]


def test_trailing_mean_skips_gaps():
    assert list(filled(filling.trailing_mean, 3, NAN, 9, 6, 0, days=3)) == [3, 3, 6, 7.5, 5]
