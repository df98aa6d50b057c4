import numpy as np
import pytest

from epiflow.models.features.reproduction import reproduction_number, serial_weights


def test_rt_follows_a_planted_epidemic_without_seeing_ahead():
    rng, weights, planted = np.random.default_rng(0), serial_weights(), np.r_[np.full(60, 1.4), np.full(40, 0.7)]
    cases = [200.0] * len(weights)
    for number in planted:
        cases.append(rng.poisson(number * weights @ cases[: -len(weights) - 1 : -1]))
    found = reproduction_number(np.array(cases))
    assert found[[-50, -1]] == pytest.approx([1.4, 0.7], abs=0.04)
    assert reproduction_number(np.array(cases[:-30]))[-1] == pytest.approx(found[-31])
    assert weights @ np.arange(1, len(weights) + 1) == pytest.approx(4.7, abs=0.05)
