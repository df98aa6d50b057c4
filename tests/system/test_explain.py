from functools import partial

import mlflow
import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.evaluation.explanations import explain_learner
from epiflow.models.registry import resolve
from epiflow.runtime.processes import Processes
from tests.helpers import WEATHER, driven, mlflow_runs, waves, write_rows

pytestmark = pytest.mark.usefixtures("pandas_checks")


def test_shap_values_add_up_to_the_prediction():
    snapshot, _ = driven(14)
    spec = resolve("gradient-boosting", {"gradient-boosting": {"lags": 3, "growth": False}})
    processes = Processes(1)  # the next test reuses its process, in which SHAP has been compiled
    explanation = processes.run(
        partial(explain_learner, spec, [snapshot.origin], snapshot.regions, {snapshot.origin: snapshot})
    )
    processes.close(kill=False)
    assert np.ptp(explanation.outputs - explanation.values.sum(axis=1)) < 1e-3
    assert explanation.values["cause"].corr(explanation.inputs["cause"]) > 0.95


def test_explain_finds_a_planted_cause_and_logs_its_plots(new_project, tmp_path):
    snapshot, _ = driven(14)
    dates = waves(400).index
    settings = "".join(f"\n[models.{name}]\nlags = 3\ngrowth = false" for name in ("knn", "kernel-ridge"))
    project = new_project(pd.DataFrame(snapshot.values, dates, ["<b>x"]), signal=WEATHER + settings)
    write_rows(project, pd.DataFrame(snapshot.covariates["cause"], dates, ["<b>x"]), "weather.csv")
    shares = epiflow.explain(project, models=["knn", "kernel-ridge"], out=tmp_path / "why.html", workers=1)

    assert list(shares) == ["input", "mean", "sd", "kernel-ridge", "knn"]
    assert shares["input"][0] == "weather"
    assert shares["mean"][0] > 0.7
    assert shares["mean"].sum() == pytest.approx(1)
    _, [run] = mlflow_runs(project)
    assert run.data.metrics["importance.weather"] == shares["mean"][0]
    page = mlflow.artifacts.load_text(f"{run.info.artifact_uri}/explanation.html")
    assert page == (tmp_path / "why.html").read_text()
    assert page.count('class="plot"') == 1 + 4
    assert "in &lt;b&gt;x from" in page


def test_explain_says_what_each_covariate_gained_the_default_ensemble(new_project, tmp_path):
    cause, noise = np.random.default_rng(0).normal(0, 0.3, (2, 70, 2))
    weeks = pd.date_range("2022-01-08", periods=70, freq="7D")
    counts = pd.DataFrame(800 * np.exp(np.roll(cause, 1, axis=0)), weeks, ["a", "b"]).round()
    tables = f"{WEATHER}\n{WEATHER.replace('weather', 'noise')}"
    project = new_project(counts, top='frequency = "weekly"\nhorizon = 1', signal=tables)
    for name, values in (("weather", cause), ("noise", noise)):
        write_rows(project, pd.DataFrame(values, weeks, ["a", "b"]), f"{name}.csv")
    gains = epiflow.explain(project, weeks[22].date(), models=["default"], out=tmp_path / "why.html", workers=1)

    gain = gains.set_index("input")["gain"]
    assert set(gain.index) == {"weather", "noise", "pretrained", "corrected-boosting"}
    assert gain["weather"] > 0.2 > 0.05 > abs(gain["noise"])
    _, [run] = mlflow_runs(project)
    assert run.data.metrics["gain.weather"] == gain["weather"]
    assert f"{gain['weather']:.1%}" in (tmp_path / "why.html").read_text()
