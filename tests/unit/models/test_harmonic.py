"""The harmonic regression and spatial AR(1) of Torres-Signes et al."""

import numpy as np
import pytest
from scipy import optimize, stats

from epiflow.models.members import harmonic
from tests.helpers import snapshot_of

T = np.arange(1, 266)


def test_the_papers_factor():
    assert harmonic.risk_factor(harmonic.basis(T, 6, 265)) == pytest.approx(1.1304, abs=5e-5)


def test_a_planted_harmonic_is_found_and_continued():
    curve = 5 + 0.8 * np.cos(2 * np.pi * T / 265) - 0.3 * np.sin(4 * np.pi * T / 265)
    curves = curve[:, None] + np.random.default_rng(0).normal(0, 0.05, (265, 8))
    assert harmonic.choose_harmonics(curves, 265, 265) == 3
    np.testing.assert_allclose(
        harmonic.regress(harmonic.basis(T, 3, 265), curves).mean(axis=1), [5, 0.8, 0, 0, 0, -0.3], atol=0.01
    )
    model = harmonic.HarmonicSpatial(window=265, cycles=1)
    np.testing.assert_allclose(
        model.predict([snapshot_of(np.expm1(curve))]).values.ravel(), np.expm1(curve[:14]), rtol=0.02
    )


def test_a_planted_spatial_operator_is_recovered():
    rng, planted = np.random.default_rng(0), np.array([[0.3, 0.05, 0.1], [0.25, 0.1, 0.05], [0.05, 0.2, 0.15]])
    series = rng.normal(size=(20_000, 3))
    for t in range(1, len(series)):
        series[t] += planted @ series[t - 1]
    np.testing.assert_allclose(harmonic.classical_operator(series[:-1], series[1:], 3), planted, atol=0.02)
    np.testing.assert_allclose(harmonic.bayesian_operator(series[:-1], series[1:]), planted, atol=0.025)
    assert np.linalg.matrix_rank(harmonic.classical_operator(series[:-1], series[1:], 2)) == 2

    before, after = series[:60, :1], series[1:61, :1]

    def cost(rho):
        fit = stats.norm.logpdf(after - rho * before, scale=np.sqrt((after**2).mean())).sum()
        return -fit - stats.beta.logpdf(rho, 14, 13, scale=1 / 3)

    mode = optimize.minimize_scalar(cost, bounds=(0.01, 0.33)).x
    assert harmonic.bayesian_operator(before, after).item() == pytest.approx(mode, abs=1e-4)


def test_an_explosive_operator_is_scaled_down_and_says_so():
    counts = np.random.default_rng(0).poisson(100 * np.exp(np.sin(np.arange(67) / 2))[:, None], (67, 17))
    made = harmonic.HarmonicSpatial(residuals="bayesian", harmonics=1).predict([snapshot_of(counts)])
    assert "explosive" in made.notes[0]
    assert made.values.max() < 2 * counts.max()
