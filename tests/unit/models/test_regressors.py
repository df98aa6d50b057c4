"""The regressors of Torres-Signes et al."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import epiflow
from epiflow.models.members import regressors
from epiflow.models.registry import resolve
from tests.helpers import snapshot_of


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


def test_the_evidence_network_converges_on_a_smooth_series_whose_lags_are_nearly_equal():
    series = np.sin(np.arange(260) / 25) + np.sin(np.arange(260) / 9) / 3
    windows = np.lib.stride_tricks.sliding_window_view(series, 11)
    made = regressors.EvidenceNetwork().fit(windows[::2, :-1], windows[::2, -1]).predict(windows[1::2, :-1])
    assert abs(made - windows[1::2, -1]).mean() < abs(np.diff(series)).mean() / 30
