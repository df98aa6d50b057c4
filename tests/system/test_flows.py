"""What the flows add to the engine: Prefect, MLflow's runs, and worker processes."""

import gc
import shutil
import weakref
from datetime import date

import mlflow
import pandas as pd
import prefect
import pytest

import epiflow
from epiflow.errors import DataError, EpiflowError, ProjectError
from epiflow.flows.prefect_internals import drain_events
from epiflow.models.ensembles.combinations import DEFAULT_ENSEMBLES
from tests import plain
from tests.helpers import ROOT, last_run, mlflow_runs, points, waves

pytestmark = pytest.mark.usefixtures("short_past", "pandas_checks")

TABLE = waves(210)
GOOD = "day,place,n\n2023-01-02,A,1\n2023-01-03,A,2\n"


@pytest.fixture(scope="module")
def backfilled(new_project):
    project = new_project(TABLE, top='total = "all"\nhorizon = 7\nmembers = ["knn", "damped-trend"]')
    return project, epiflow.backfill(project, date(2023, 7, 20), date(2023, 7, 25))


def test_the_pipeline_commands_are_prefect_flows():
    for name in ("ingest", "forecast", "backfill", "evaluate", "export"):
        assert isinstance(getattr(epiflow, name), prefect.Flow)


def test_a_flows_result_is_freed_once_its_caller_drops_it(new_project):
    drain_events()  # ends Prefect's services: it is the flow that starts them that they hold
    result = weakref.ref(epiflow.ingest(project := new_project(TABLE)))
    gc.collect()
    assert result() is None
    assert epiflow.ingest(project, return_state=True).result()["signal"].tolist() == ["cases"]


def test_mlflow_has_a_child_per_model_that_can_be_sorted_and_charted(backfilled):
    project, scores = backfilled
    client, runs = mlflow_runs(project)
    parent = runs[0]
    children = {r.data.params["model"]: r for r in runs if r.data.tags.get("mlflow.parentRunId") == parent.info.run_id}
    assert (parent.data.tags["short_name"], parent.info.status) == ("backfill", "FINISHED")
    assert set(children) == {"knn", "damped-trend", "naive", *DEFAULT_ENSEMBLES}
    regions = scores.query("scope == 'regions'").set_index("model")["wis"]
    assert {name: run.data.metrics["wis"] for name, run in children.items()} == pytest.approx(regions.to_dict())
    assert regions[parent.data.tags["best_model"]] == regions.min()

    knn = children["knn"]
    assert sorted(m.step for m in client.get_metric_history(knn.info.run_id, "mape_by_horizon")) == [*range(1, 8)]
    assert {"lags", "tuned.n_neighbors"} <= set(knn.data.params)
    assert knn.data.tags["publication_dates"] == "assumed"
    assert knn.data.tags["code_version"].startswith(epiflow.__version__)
    assert knn.data.tags["data_fingerprint"] == parent.data.tags["data_fingerprint"]
    logged = pd.read_parquet(mlflow.artifacts.download_artifacts(f"{knn.info.artifact_uri}/forecasts.parquet"))
    assert len(points(logged)) == 6 * 3 * 7


def test_a_moved_workspace_keeps_its_forecasts_and_artifacts(backfilled, tmp_path):
    project, scores = backfilled
    shutil.copytree(project.paths.workspace, tmp_path / "moved")
    moved = epiflow.load_project(project.paths.file, workspace=tmp_path / "moved")
    pd.testing.assert_frame_equal(epiflow.evaluate(moved), scores)
    assert all(run.info.artifact_uri.startswith(tmp_path.as_uri()) for run in mlflow_runs(moved)[1])


def test_a_member_that_kills_its_process_is_left_out_and_the_run_has_each_failure(new_project, caplog):
    killer, failing = (f"tests.own_models:{name}" for name in ("KillsItsProcessInSouth", "FailsInSouth"))
    project = new_project(waves(40))
    made = points(epiflow.forecast(project, models=[killer, failing, "naive"]))
    assert made["ensemble-mean", "south", 1] == made["naive", "south", 1]
    assert made["ensemble-mean", "north", 1] == pytest.approx((made["naive", "north", 1] + 5 + 5) / 3)
    _, runs = mlflow_runs(project)
    warnings = mlflow.artifacts.load_text(f"{runs[0].info.artifact_uri}/warnings.txt")
    for name, cause in ((killer, "crashed"), (failing, "no luck here")):
        assert set(made[name].index.unique("location")) == {"north"}
        assert f"{name} is left out of 1 forecast (south)" in caplog.text
        assert cause in warnings


def test_a_model_beside_the_project_file_is_found_and_its_edits_count(new_project):
    project = new_project(waves(20))
    source = (ROOT / "tests/own_models.py").read_text()
    for value in ("5.0", "66.0"):
        (project.paths.data / "beside.py").write_text(source.replace("5.0", value))
        assert set(points(epiflow.forecast(project, models=["beside:Constant"]))["beside:Constant"]) == {float(value)}


def test_an_ensemble_with_cached_tuned_settings_is_logged(new_project, tmp_path):
    model = f"[models.tuned]\nmodel = 'tests.own_models:Tuned'\nfolder = '{tmp_path}'"
    project = new_project(waves(9, ["A"]), top=f"horizon = 1\nmembers = ['tuned']\n{model}")
    plain.issue(project)
    epiflow.forecast(project)
    assert "model_uri" in last_run(project).data.tags


@pytest.mark.parametrize(
    "call",
    [lambda p: epiflow.forecast(p, date(2020, 1, 1)), lambda p: epiflow.evaluate(p, against="naif")],
    ids=["writing", "reading"],
)
def test_a_mistake_leaves_a_failed_run(backfilled, call):
    project, _ = backfilled
    with pytest.raises((DataError, ProjectError)):
        call(project)
    assert mlflow_runs(project)[1][-1].info.status == "FAILED"


@pytest.mark.usefixtures("whole_flows")
@pytest.mark.parametrize(
    ("text", "keys", "named"),
    [
        (GOOD + "2023-02-31,A,3\n", {}, "2023-02-31"),
        (GOOD, {"models": ["naif"]}, "naif"),
        (GOOD, {"origin": "soon"}, "soon"),
    ],
    ids=["bad-file", "unknown-model", "no-date"],
)
def test_a_mistake_raises_an_epiflow_error_and_logs_no_traceback(new_project, caplog, text, keys, named):
    with pytest.raises(EpiflowError, match=named):
        epiflow.forecast(new_project(text), workers=1, **keys)
    assert not [each.name for each in caplog.records if each.exc_info or "Traceback" in each.getMessage()]
