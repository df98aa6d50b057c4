"""Quantiles from past errors."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from hypothesis.extra.numpy import arrays

from epiflow.core.levels import LEVELS
from epiflow.evaluation.quantiles import covered
from epiflow.models.uncertainty.calibrated import quantiles

LOW, MIDDLE, HIGH = 1, 11, 21
counts = st.floats(0, 1e9) | st.sampled_from([0, 1])
history = arrays(float, (4, 3, 2), elements=counts | st.just(np.nan))


def test_the_levels_are_the_hubs():
    assert ",".join(map(str, LEVELS)) == (
        "0.01,0.025,0.05,0.1,0.15,0.2,0.25,0.3,0.35,0.4,0.45,0.5,0.55,0.6,0.65,0.7,0.75,0.8,0.85,0.9,0.95,0.975,0.99"
    )


def calibrated(point, past, truths, gap=0, unit=1.0):
    leads = np.broadcast_to(np.arange(1, len(point) + 1)[:, None], (len(past) + 1, *point.shape)).copy()
    leads[0] += gap
    return quantiles(point, past, truths, leads, 1, unit)


@given(arrays(float, (3, 2), elements=counts), history, history)
def test_quantiles_never_cross_and_are_never_negative(point, past, truths):
    values = calibrated(point, past, truths)
    assert np.isfinite(values).all()
    assert (values >= 0).all()
    assert (np.diff(values) >= 0).all()
    np.testing.assert_array_equal(values[..., MIDDLE], point)


def noisy(level, spread, regions=20, seed=0):
    """A flat forecast, its 56 predecessors, and truths with log-normal noise on Poisson counts."""
    rng, past = np.random.default_rng(seed), np.full((56, 7, regions), 1.0) * level
    return past[0], past, rng.poisson(past * np.exp(spread * rng.normal(size=past.shape))).astype(float)


@pytest.mark.parametrize(("level", "spread"), [(5000, 0.05), (5000, 0.4), (30, 0.2)])
def test_intervals_cover_planted_noise(level, spread):
    values = calibrated(*noisy(level, spread))
    fresh = noisy(level, spread, seed=1)[2]
    rows = np.broadcast_to(values, (*fresh.shape, 23)).reshape(-1, 23)
    assert 0.4 < covered(rows, fresh.ravel(), 0.5).mean() < 0.65
    assert covered(rows, fresh.ravel(), 0.95).mean() > 0.95


def width(values):
    return (values[..., HIGH] - values[..., LOW]) / values[..., MIDDLE]


def test_intervals_widen_for_small_regions_recent_errors_and_stale_data():
    point, past, truths = noisy(np.array([20, 20_000]), 0.1, regions=2)
    calm = width(calibrated(point, past, truths))
    assert (calm[:, 0] > 1.5 * calm[:, 1]).all()
    assert (width(calibrated(point, past, truths, gap=14))[:, 1] > 1.5 * calm[:, 1]).all()
    lately, long_ago = truths.copy(), truths.copy()
    lately[:7] *= 2
    long_ago[-7:] *= 2
    assert (width(calibrated(point, past, lately)) > 1.3 * width(calibrated(point, past, long_ago))).all()


def test_no_history_and_zero_counts_give_modest_intervals():
    unknown = np.full((56, 7, 1), np.nan)
    fresh = calibrated(np.full((7, 1), 100.0), unknown, unknown)
    assert 0.4 < width(fresh)[0] < width(fresh)[-1] < 2
    zeros = calibrated(np.zeros((7, 1)), np.zeros((56, 7, 1)), np.zeros((56, 7, 1)))
    assert (zeros[..., : MIDDLE + 1] == 0).all()
    assert 0 < zeros.max() < 3


def test_a_rate_gets_the_intervals_of_the_count_behind_it():
    scaled = calibrated(*(each * 1e-5 for each in noisy(300, 0.2)), unit=1e-5)
    np.testing.assert_allclose(scaled * 1e5, calibrated(*noisy(300, 0.2)))
