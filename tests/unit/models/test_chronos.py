"""What is given to Chronos-2 and made of its answer. tests/chronos has the tests of the model itself."""

import importlib.util
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.core.levels import LEVELS
from epiflow.models.members import chronos
from epiflow.models.registry import DEFAULT_MEMBERS, resolve
from tests.helpers import snapshot_of


@pytest.fixture
def batches(monkeypatch):
    """In the model's place stands one that doubles the last root with each step."""
    seen = []

    def forecast_roots(weights, tasks, steps):
        seen.append(tasks)
        last = np.array([task["target"][-1] for task in tasks])
        return (2.0 ** np.arange(steps)[:, None] * last)[..., None].repeat(len(LEVELS), axis=2)

    monkeypatch.setattr(chronos, "forecast_roots", forecast_roots)
    return seen


def test_many_regions_go_in_batches_and_each_gets_its_own_forecast(batches):
    sizes = np.random.default_rng(0).permutation(120) + 1.0
    values = np.tile(sizes, (20, 1))
    made = chronos.Chronos().predict([snapshot_of(values, 1, 7, covariates={"signal": values})])
    assert list(map(len, batches)) == [40, 40, 40]
    np.testing.assert_allclose(made.values[0, 0], sizes, rtol=1e-5)


def test_a_young_region_is_left_out_and_an_explosion_is_cut(batches):
    observed = np.arange(20)[:, None] >= [0, 15]
    made = chronos.Chronos().predict([replace(snapshot_of(np.full((20, 2), 99), 3, 7), observed=observed)])
    np.testing.assert_allclose(made.values[0].T, [[99, 99 * 16, 3000], [np.nan] * 3], rtol=1e-5)


def test_a_late_region_is_forecast_from_its_own_last_report(batches):
    observed = np.arange(20)[:, None] < [19, 20]
    made = chronos.Chronos().predict([replace(snapshot_of(np.full((20, 2), 10), 1, 7), observed=observed)])
    np.testing.assert_allclose(made.values.ravel(), [160, 10], rtol=1e-5)


def test_only_origins_before_its_release_are_marked(batches):
    early = snapshot_of(np.ones(20), 1, 7)
    late = replace(early, dates=pd.date_range("2026-01-03", periods=20, freq="7D"))
    assert [bool(note) for note in chronos.Chronos().predict([early, late]).notes] == [True, False]


def test_without_the_extra_one_message_names_it(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(epiflow.EpiflowError, match=r'pip install "\.\[chronos\]"'):
        resolve("chronos", {})
    assert not any("chronos" in members for members in DEFAULT_MEMBERS.values())


def test_a_folder_without_the_weights_is_refused(tmp_path):
    with pytest.raises(epiflow.EpiflowError, match=r"has no config\.json"):
        chronos.Chronos(str(tmp_path)).prepare()
