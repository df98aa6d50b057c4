import subprocess
import sys
import zipfile

import mlflow
import pandas as pd
import pytest

import epiflow
from tests import plain
from tests.helpers import WEATHER, as_rows, last_run, mlflow_runs, points, waves, write_rows

pytestmark = pytest.mark.usefixtures("short_past", "pandas_checks", "no_model_runs")

_LOAD = """
import os, sys, mlflow, pandas as pd
before = list(sys.path), os.environ.get("MLFLOW_TRACKING_URI"), os.listdir()
[latest] = mlflow.MlflowClient(sys.argv[1]).search_logged_models(["1"], max_results=1)
model = mlflow.pyfunc.load_model(latest.artifact_location)
assert (latest.model_uri, before) == (sys.argv[2], (sys.path, os.environ.get("MLFLOW_TRACKING_URI"), os.listdir()))
model.predict(pd.DataFrame()).to_parquet("same.parquet")
model.predict(pd.read_csv("later.csv")).to_parquet("later.parquet")
"""


def test_the_logged_model_gives_the_same_forecast_in_a_new_process_and_takes_later_data(new_project, tmp_path):
    members = '["pooled-ar", "pretrained", "knn", "tests.own_models:FailsInSouth"]'
    project = new_project(waves(150)[:141], top=f'total = "all"\nhorizon = 3\nmembers = {members}')
    made = epiflow.forecast(project).query("model_id == 'ensemble'")
    later = as_rows(waves(150)[141:142]).set_axis(["date", "location", "value"], axis=1)
    later.to_csv(tmp_path / "later.csv", index=False)
    uris = mlflow_runs(project)[0].tracking_uri, last_run(project).data.tags["model_uri"]
    subprocess.run([sys.executable, "-c", _LOAD, *uris], cwd=tmp_path, check=True)
    same = pd.read_parquet(tmp_path / "same.parquet")
    assert same.astype(str).to_numpy().tolist() == made.astype(str).to_numpy().tolist()

    tomorrow = new_project(waves(150)[:142], top=f'total = "all"\nhorizon = 3\nmembers = {members}')
    expected = points(plain.forecast(tomorrow))["ensemble"].drop("all")  # no refit falls in between
    pd.testing.assert_series_equal(
        points(pd.read_parquet(tmp_path / "later.parquet"))["ensemble"], expected, check_index_type=False
    )


@pytest.mark.usefixtures("whole_past")
def test_the_fitted_ensembles_intervals_follow_amended_data(new_project):
    project = new_project(waves(30) * 0, top='horizon = 1\nmembers = ["pretrained"]', signal=WEATHER)
    write_rows(project, waves(30), "weather.csv")
    epiflow.forecast(project)
    client, _ = mlflow_runs(project)
    logged = client.get_logged_model(last_run(project).data.tags["model_uri"].removeprefix("models:/"))
    model = mlflow.pyfunc.load_model(logged.artifact_location)
    outbreak = pd.DataFrame({"location": "north", "date": waves(30).index[-10:], "value": 200})
    low, median, high = model.predict(outbreak).set_index("output_type_id")["value"][[0.025, 0.5, 0.975]]
    assert 0 < low < 0.9 * median < 1.1 * median < high

    with zipfile.ZipFile(next(project.paths.workspace.rglob("source.zip")), "a") as source:
        source.writestr("epiflow/of_another_version.py", "")
    apart = mlflow.pyfunc.load_model(logged.artifact_location)
    assert type(apart._model_impl).__name__ == "InOwnCode"
    pd.testing.assert_frame_equal(apart.predict(outbreak), model.predict(outbreak))
