"""The methods of Torres-Signes et al."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import epiflow
from epiflow.evaluation.bootstrap import bootstrap_mean
from epiflow.models.members import harmonic, regressors
from epiflow.models.registry import resolve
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


@pytest.mark.parametrize("name", ["grnn", "mlp", "svr", "bayes-net", "rbf-net", "gaussian-process"])
@pytest.mark.parametrize("soft", [False, True])
def test_each_regressor_continues_planted_waves(name, soft):
    t = np.arange(307)[:, None]
    values = 500 * np.exp(0.6 * np.sin(2 * np.pi * t / 30 + np.arange(10 if soft else 1)))
    history, model = snapshot_of(values[:300], 7), resolve(name, {name: {"soft": soft}}).build()
    model = replace(model, **model.tune(history)) if name == "grnn" else model
    assert epiflow.mape(model.fit(history).predict([history]).values[0], values[300:]) < 0.4 * epiflow.mape(
        values[299], values[300:]
    )


def test_the_evidence_finds_the_noise_and_the_process_is_scikit_learns():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 2))
    y = np.tanh(x[:, 0]) + rng.normal(0, 0.3, 400)
    assert regressors.EvidenceNetwork().fit(x, y).noise_ == pytest.approx(0.09, rel=0.2)
    theirs = GaussianProcessRegressor(kernels.RBF(3 * np.sqrt(2)), alpha=0.1, optimizer=None).fit(x, y)
    np.testing.assert_allclose(regressors.ProcessMean().fit(x, y).predict(x[:5] + 1), theirs.predict(x[:5] + 1))


def test_smape():
    assert epiflow.smape([110, 0, 0, 5], [90, 0, 3, np.nan]) == pytest.approx((0.2 + 0 + 2) / 3)


def test_the_bootstrap_against_scipy():
    skewed = np.random.default_rng(0).exponential(size=17)
    ours = bootstrap_mean(skewed, 20_000).intervals
    for kind in ("bca", "percentile"):
        theirs = stats.bootstrap([skewed], np.mean, method=kind, rng=1).confidence_interval
        assert ours[kind] == pytest.approx(theirs, rel=0.03)
    assert ours["normal"] == pytest.approx(
        stats.norm.interval(0.95, skewed.mean(), stats.sem(skewed, ddof=0)), rel=0.02
    )
    assert ours["percentile"][1] < ours["bias-corrected"][1] < ours["bca"][1]
    normal = stats.norm.ppf(np.arange(0.5, 30) / 30)
    assert bootstrap_mean(normal, 20_000).intervals["student"] == pytest.approx(
        stats.ttest_1samp(normal, 0).confidence_interval(), rel=0.04
    )


def test_the_evidence_network_converges_on_a_smooth_series_whose_lags_are_nearly_equal():
    series = np.sin(np.arange(260) / 25) + np.sin(np.arange(260) / 9) / 3
    windows = np.lib.stride_tricks.sliding_window_view(series, 11)
    made = regressors.EvidenceNetwork().fit(windows[::2, :-1], windows[::2, -1]).predict(windows[1::2, :-1])
    assert abs(made - windows[1::2, -1]).mean() < abs(np.diff(series)).mean() / 30
