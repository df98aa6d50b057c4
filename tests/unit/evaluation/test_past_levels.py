"""Levels from past seasons, against cases worked by hand."""

import numpy as np
import pytest

from epiflow.evaluation.past_levels import epidemic_period, geometric_channel, moving_epidemic_levels

# It sums to 1,000. The best runs of 1, 2, ... weeks add 400, 200, 200, 100 and 50, and then 20: under 2.8%.
SEASON = np.array([2.0, 8, 20, 100, 200, 400, 200, 50, 10, 6, 4])


def test_the_epidemic_period_ends_where_a_week_adds_little():
    assert SEASON[epidemic_period(SEASON)].tolist() == [100, 200, 400, 200, 50]


def test_the_levels_of_ten_seasons_rest_on_three_values_of_each():
    """Before: 2, 8 and 20, with the mean 10 and the deviation sqrt(10 * 168 / 29) = 7.611.

    Within: 200, 200 and 400. Their logs have the mean ln(251.98), and the deviation
    ln(2) * sqrt(10 * 2 / 3 / 29) = 0.3323.
    """
    intensities = 251.98 * np.exp(0.3323 * np.array([-0.2533, 1.2816, 1.96]))
    assert moving_epidemic_levels([SEASON] * 10, 1) == pytest.approx([10 + 1.645 * 7.611, *intensities], rel=1e-3)


def test_the_geometric_channel_is_students_interval_of_the_logs():
    """The values plus 1 are 10, 100 and 1,000: a mean of 2 and a deviation of 1 in decades, and t is 4.303."""
    margin = 4.303 / 3**0.5
    expected = [0, 99, 10 ** (2 + margin) - 1]
    assert geometric_channel(np.array([[9.0], [99], [999]]), 1)[:, 0] == pytest.approx(expected, rel=1e-3)
