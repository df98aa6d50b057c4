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
