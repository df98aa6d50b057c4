import gc
import shutil
import weakref
from datetime import UTC, date, datetime
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import prefect
import pytest

import epiflow
from epiflow.errors import DataError, ProjectError
from epiflow.flows.runtime import _flush_events
from epiflow.models.ensembles.combinations import ALWAYS
from tests import plain
from tests.helpers import mlflow_runs, points, waves

CONSTANT = "tests.own_models:Constant"
TABLE = waves(210)


@pytest.fixture(scope="module")
def backfilled(new_project):
    project = new_project(TABLE, top='total = "all"\nhorizon = 7\nmembers = ["knn", "gompertz"]')
    return project, epiflow.backfill(project, date(2023, 7, 20), date(2023, 7, 25))


def test_the_pipeline_commands_are_prefect_flows():
    for name in ("ingest", "forecast", "backfill", "evaluate", "export"):
        assert isinstance(getattr(epiflow, name), prefect.Flow)


def test_a_flows_result_is_freed_once_its_caller_drops_it(new_project):
    _flush_events(datetime.now(UTC))  # ends Prefect's services: it is the flow that starts them that they hold
    result = weakref.ref(epiflow.ingest(project := new_project(TABLE)))
    gc.collect()
    assert result() is None
    assert epiflow.ingest(project, return_state=True).result()["signal"].tolist() == ["cases"]


def test_scores_equal_a_calculation_from_the_file(backfilled):
    project, scores = backfilled
    total = TABLE.sum(axis=1)
    errors = [total[str(day)] - total[day:].iloc[1:8] for day in pd.date_range("2023-07-20", "2023-07-25")]
    naive = scores.query("scope == 'total' and model == 'naive'").iloc[0]
    assert naive["rmse"] == pytest.approx(np.mean([np.sqrt((error**2).mean()) for error in errors]))
    assert (naive["scored"], naive["unobserved"], naive["skill"]) == (39, 3, 0)
    pd.testing.assert_frame_equal(epiflow.evaluate(project), scores)

    split = epiflow.evaluate(project, by=["region", "horizon"], models=["knn"], end=date(2023, 7, 21))
    assert len(split) == 3 * 7
    assert set(split["scored"]) == {2}
    assert split["skill"].notna().all()
    compared = epiflow.evaluate(project, models=["knn"], against="gompertz")
    wis = scores.set_index(["model", "scope"])["wis"]
    assert list(compared["wis_difference"]) == pytest.approx(list(wis["knn"] - wis["gompertz"]))


def test_weights_are_the_inverse_rmse_of_the_last_four_weeks(new_project):
    tables = f'[models.low]\nmodel = "{CONSTANT}"\nvalue = 100\n[models.high]\nmodel = "{CONSTANT}"\nvalue = 900'
    made = plain.forecast(new_project(TABLE, top=f"horizon = 1\n{tables}"), date(2023, 6, 1), models=["low", "high"])
    truth = TABLE["north"][:"2023-06-01"].iloc[-28:]
    weights = [1 / np.sqrt(((truth - value) ** 2).mean()) for value in (100, 900)]
    assert points(made)["ensemble-wavg", "north", 1] == pytest.approx(np.average([100, 900], weights=weights))


def test_mlflow_has_a_child_per_model_that_can_be_sorted_and_charted(backfilled):
    project, scores = backfilled
    client, runs = mlflow_runs(project)
    parent = runs[0]
    children = {r.info.run_name: r for r in runs if r.data.tags.get("mlflow.parentRunId") == parent.info.run_id}
    assert (parent.info.run_name, parent.info.status) == ("backfill", "FINISHED")
    assert set(children) == {"knn", "gompertz", "naive", *ALWAYS}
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


def test_both_export_formats_hold_the_same_table(backfilled, tmp_path):
    project, _ = backfilled
    epiflow.export(project, tmp_path / "f.csv", models=["ensemble"])
    epiflow.export(project, tmp_path / "new" / "f.parquet", models=["ensemble"])
    text, binary = (
        pd.read_csv(tmp_path / "f.csv"),
        pd.read_parquet(tmp_path / "new/f.parquet"),
    )
    columns = "model_id,origin_date,target,location,horizon,target_end_date,output_type,output_type_id,value"
    assert list(text) == list(binary) == columns.split(",")
    assert text.astype(str).equals(binary.astype(str))
    assert text.iloc[0, :7].tolist() == ["ensemble", "2023-07-20", "cases", "all", 1, "2023-07-21", "quantile"]


@pytest.mark.parametrize(("model", "cause"), [("FailsInSouth", "no luck here"), ("KillsItsProcessInSouth", "crashed")])
def test_a_member_that_fails_for_a_region_is_reported_and_left_out(new_project, caplog, model, cause):
    name, project = f"tests.own_models:{model}", new_project(waves(40))
    made = points(epiflow.forecast(project, models=[name, "naive"]))
    assert set(made[name].index.unique("location")) == {"north"}
    assert made["ensemble-mean", "south", 1] == made["naive", "south", 1]
    assert made["ensemble-mean", "north", 1] == (made["naive", "north", 1] + 5) / 2
    assert f"{name} is left out of 1 forecast (south)" in caplog.text
    _, runs = mlflow_runs(project)
    assert cause in mlflow.artifacts.load_text(f"{runs[0].info.artifact_uri}/warnings.txt")


def test_the_ensemble_is_produced_even_with_no_member(new_project, caplog):
    made = points(plain.forecast(new_project(waves(10)), models=["knn"]))
    assert made["ensemble"].equals(made["naive"])
    assert "`ensemble` had no member" in caplog.text


def test_a_pooled_model_sees_all_regions(new_project):
    name = "tests.own_models:CountsRegions"
    assert set(points(plain.forecast(new_project(waves(40), top='total = "all"'), models=[name]))[name]) == {3}


def test_a_model_beside_the_project_file_is_found_and_its_edits_count(new_project):
    project = new_project(waves(20))
    source = (Path(__file__).parent / "own_models.py").read_text()
    for value in ("5.0", "66.0"):
        (project.paths.data / "beside.py").write_text(source.replace("5.0", value))
        assert set(points(epiflow.forecast(project, models=["beside:Constant"]))["beside:Constant"]) == {float(value)}


def test_weekly_horizons_start_with_the_first_week_that_ends_after_the_origin(new_project):
    project = new_project(TABLE, top='frequency = "weekly"\nhorizon = 2')
    made = plain.forecast(project, date(2023, 6, 14), models=["naive"])
    assert sorted(set(made["target_end_date"].astype(str))) == ["2023-06-17", "2023-06-24"]
    assert points(made)["naive", "north", 1] == TABLE["north"]["2023-06-04":"2023-06-10"].sum()


def test_a_moved_workspace_keeps_its_forecasts_and_artifacts(backfilled, tmp_path):
    project, scores = backfilled
    shutil.copytree(project.paths.workspace, tmp_path / "moved")
    moved = epiflow.load_project(project.paths.file, workspace=tmp_path / "moved")
    pd.testing.assert_frame_equal(epiflow.evaluate(moved), scores)
    assert all(run.info.artifact_uri.startswith(tmp_path.as_uri()) for run in mlflow_runs(moved)[1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: epiflow.forecast(p, date(2020, 1, 1)), "the data starts on 2023-01-02"),
        (lambda p: epiflow.forecast(p, date(2999, 1, 1)), "in the future"),
        (lambda p: epiflow.backfill(p, date(2023, 3, 2), date(2023, 3, 1)), "is after --to"),
        (lambda p: epiflow.backfill(p, date(2023, 3, 1), date(2023, 3, 2), every="vintage"), "needs `vintage`"),
        (lambda p: epiflow.evaluate(p, models=["knm"]), 'Did you mean "knn"'),
        (lambda p: epiflow.evaluate(p, against="naif"), 'Did you mean "naive"'),
        (lambda p: epiflow.evaluate(p, by=["regions"]), 'Did you mean "region"'),
        (lambda p: epiflow.export(p, p.paths.data / "x", start=date(2024, 1, 1)), "from 2023-07-20 to 2023-07-25"),
        (lambda p: epiflow.export(p, p.paths.data), "cannot be written"),
        (lambda p: epiflow.forecast(p.model_copy(update={"skip": ["nort"]})), 'Did you mean "north"'),
    ],
)
def test_a_mistake_names_its_fix_and_leaves_a_failed_run(backfilled, call, message):
    project, _ = backfilled
    with pytest.raises((DataError, ProjectError), match=message):
        call(project)
    assert mlflow_runs(project)[1][-1].info.status == "FAILED"
