"""Chronos-2 itself. `make test-chronos` installs what these need, and they download its weights."""

import shutil

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.core.snapshot import Margins
from epiflow.models.members.chronos import PUBLISHED, Chronos, weights_folder
from tests.helpers import snapshot_of, waves, write_project

pytest.importorskip("chronos", reason="the extra `chronos` is not installed")
SEASONS = np.random.default_rng(0).poisson(500 * np.exp(np.sin(np.arange(160)[:, None] * 2 * np.pi / 26)), (160, 3))


def test_it_continues_a_wave():
    made = Chronos().predict([snapshot_of(SEASONS[:152], 8, 7)])
    np.testing.assert_allclose(made.values[0], SEASONS[152:], rtol=0.25)


def test_it_reads_a_covariate_that_is_known_ahead():
    rng = np.random.default_rng(1)
    holidays = (rng.random((204, 1)) < 0.15).astype(float)
    holidays[-4:, 0] = 0, 1, 0, 0
    margins = {"holidays": Margins(holidays[:0], holidays[200:], np.zeros(1, int))}
    values = rng.poisson(800 * (1 - 0.5 * holidays[:200]))
    snapshot = snapshot_of(values, 4, 7, covariates={"holidays": holidays[:200]}, margins=margins)
    np.testing.assert_allclose(Chronos().predict([snapshot]).values.ravel(), [800, 400, 800, 800], rtol=0.15)


def test_it_joins_the_default_members_and_an_early_origin_is_marked(caplog):
    table = pd.DataFrame(SEASONS, pd.date_range("2020-01-04", periods=160, freq="7D"), list("abc"))
    made = epiflow.predict(table.tail(20), wide="regions", models=["default", "chronos"])
    assert {"chronos", "pretrained", "corrected-boosting"} < set(made["model_id"])
    assert "chronos may have been trained on these dates" in caplog.text


def test_a_folder_beside_the_project_serves_a_whole_run(tmp_path):
    shutil.copytree(weights_folder(PUBLISHED), tmp_path / "weights")
    top = 'frequency = "weekly"\nmembers = ["chronos"]'
    file = write_project(tmp_path, waves(100), top=top, signal='[models.chronos]\nweights = "weights"')
    assert "chronos" in set(epiflow.forecast(file, workers=1)["model_id"])


def test_without_a_connection_one_message_names_the_fix(monkeypatch):
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)
    with pytest.raises(epiflow.EpiflowError, match=r"could not be downloaded.*name it as `weights`"):
        weights_folder("nobody/not-in-the-cache")
