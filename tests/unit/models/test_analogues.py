"""Paths that go on as earlier seasons did. All series are simulated."""

import numpy as np
import pytest

from epiflow.core.calendar import WEEKLY
from epiflow.models.uncertainty.analogues import Seasons, with_analogues

KNOWN, FAR, START = 3, 20, 5  # periods of the paths; and the weeks of the season that have passed


def seasons(years, peak_week, size=100.0, series=2):
    """Up to the fifth week of a season. Every earlier one peaked in its `peak_week`."""
    weeks = (np.arange(-round(years * 52.18), START) + 0.5) % 52.18
    wave = size * (0.05 + np.exp(-(((weeks - peak_week) / 4) ** 2)))
    return Seasons(np.tile(wave[:, None], series), len(wave) - START)


def continued(own, related=()):
    flat = np.tile(own.values[-1][:, None], (KNOWN + FAR, 1, 1000))
    return flat, with_analogues(flat, KNOWN, 0, own, related, WEEKLY, 0)


def peak_weeks(flat, paths):
    is_changed = (paths != flat).any(axis=0)
    return paths.argmax(axis=0)[is_changed] - KNOWN + START


def test_most_paths_peak_when_and_as_high_as_a_regular_series_did():
    flat, paths = continued(seasons(8, 15))
    assert (paths[:KNOWN] == flat[:KNOWN]).all()
    assert len(peak_weeks(flat, paths)) == pytest.approx(2000 * 0.8 * 8 / 10, abs=2)
    assert np.median(peak_weeks(flat, paths)) == pytest.approx(15, abs=1)
    assert np.median(paths[:, 0, :600].max(axis=0)) == pytest.approx(105, rel=0.15)


def test_a_related_history_in_another_unit_lends_its_later_peaks():
    own = seasons(2, 12)
    alone, helped = (peak_weeks(*continued(own, related)) for related in ([], [seasons(10, 20, size=0.01, series=5)]))
    assert (alone >= 18).mean() < 0.05 < 0.5 < (helped >= 18).mean()


def test_the_unit_changes_nothing():
    assert continued(seasons(4, 15, size=1e-3))[1] * 1e5 == pytest.approx(continued(seasons(4, 15))[1])


@pytest.mark.parametrize("own", [seasons(0.8, 15), seasons(4, 15, size=0), Seasons(np.ones((200, 2)), 195)])
def test_without_an_earlier_season_the_paths_stay(own):
    flat, paths = continued(own)
    assert (paths == flat).all()


def test_a_series_that_is_new_keeps_its_paths_beside_one_that_is_not():
    own = seasons(4, 15)
    own.values[:-10, 1] = np.nan
    flat, paths = continued(own)
    assert (paths != flat).any(axis=(0, 2)).tolist() == [True, False]
