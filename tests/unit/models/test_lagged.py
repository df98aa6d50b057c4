"""The learners' inputs and outputs."""

from datetime import date

import numpy as np
import pytest

import epiflow
from epiflow.models.members.learners import KernelRidge
from epiflow.models.registry import LEARNERS, resolve
from tests.helpers import driven, snapshot_of, waves


@pytest.mark.parametrize("name", LEARNERS)
@pytest.mark.parametrize(("lag", "horizon"), [(14, 7), (21, 21)])
def test_a_planted_lag_is_found(name, lag, horizon):
    snapshot, truth = driven(lag, horizon)

    def error(covariates):
        model = resolve(name, {name: {"lags": 2, "growth": False, "covariates": covariates}}).build()
        return epiflow.rmse(model.fit(snapshot).predict([snapshot]).values[0], truth)

    assert error(["cause"]) < 0.5 * error(["noise"])


def test_the_papers_further_inputs():
    snapshot = snapshot_of(np.arange(60) ** 2, covariates={"doses": np.full((60, 1), 2.0)})
    model = KernelRidge(growth=False, accumulate=["doses"], features=["weekday", "velocity", "acceleration"])
    inputs, outputs = model.training_pairs(snapshot)
    expected = {"lag 1": 58**2, "velocity": 115, "acceleration": 2, "doses": 92, "doses velocity": 2, "weekday": 3}
    assert inputs.iloc[-1][list(expected)].to_dict() == expected
    assert outputs[-1] == 59**2
    assert len(KernelRidge(since=date(2023, 2, 1)).training_pairs(snapshot)[1]) == 16


@pytest.mark.parametrize("name", LEARNERS)
def test_direct_output_predicts_all_horizons_at_once(name):
    series = waves(400)["south"].to_numpy()
    snapshot, model = snapshot_of(series[:380]), resolve(name, {name: {"direct": True}}).build()
    assert model.training_pairs(snapshot)[1].shape == (380 - 27, 14)
    forecast, truth = model.fit(snapshot).predict([snapshot]).values.ravel(), series[380:394]
    assert epiflow.mape(forecast, truth) < 0.5 * epiflow.mape(series[379], truth)
