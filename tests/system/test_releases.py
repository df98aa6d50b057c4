"""What earlier releases left goes on working: their workspaces, a user's script, and a logged model."""

import importlib
import io
import shutil
import sqlite3
import subprocess
import sys
import tarfile
from contextlib import closing
from datetime import date
from pathlib import Path

import mlflow
import pandas as pd
import pytest

import epiflow
from epiflow.commands import results
from epiflow.commands.pages import report
from epiflow.store.catalogue import Selection
from epiflow.store.workspace import Workspace
from epiflow.tracking.stores import local_experiment
from tests import plain
from tests.helpers import ROOT, points, store_of

pytestmark = pytest.mark.usefixtures("short_past", "lean_flows")

SECOND_RELEASE = "54972b6"


@pytest.mark.parametrize("format", [1, 2])
def test_a_released_workspace_opens_whole_and_gives_the_same_forecasts(new_project, tmp_path, format):
    folder = shutil.copytree(ROOT / f"tests/format-{format}", tmp_path / "project")
    shutil.copytree(new_project().paths.workspace / "mlflow", folder / "workspace/mlflow")
    project = epiflow.load_project(folder / "simulated.toml", workspace=folder / "workspace")
    expected = pd.read_csv(folder / "forecasts.csv.gz")

    assert epiflow.ingest(project)["new_rows"].sum() == 0
    epiflow.export(project, tmp_path / "now.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "now.csv"), expected, check_exact=True)
    assert set(epiflow.evaluate(project, by=["kind"])["kind"]) == {"issued", "backfilled"}
    page = epiflow.report(project).read_text()
    assert "per 100,000" in page
    assert ("probability of a rise: " in page) == (format > 1)
    # Better models may forecast otherwise one day. The baseline shows that each origin still sees the same data.
    again = points(plain.forecast(project, date(2023, 2, 8), models=["seasonal-naive"]))["seasonal-naive"]
    assert again.to_dict() == points(expected.query("origin_date == '2023-02-08'"))["seasonal-naive"].to_dict()


@pytest.fixture
def of_second_release(new_project, tmp_path, monkeypatch):
    folder = shutil.copytree(ROOT / f"tests/format-2-{SECOND_RELEASE}", tmp_path / "project")
    shutil.copytree(new_project().paths.workspace / "mlflow", folder / "workspace/mlflow")
    monkeypatch.chdir(folder)
    return epiflow.load_project("simulated.toml", workspace="workspace")


def test_the_second_releases_workspace_opens_whole(of_second_release):
    store = store_of(of_second_release)
    assert plain.ingest(of_second_release)["new_rows"].sum() == 0
    for file, models, nowcasts in (("forecasts.csv.gz", None, False), ("nowcasts.csv.gz", ["ensemble"], True)):
        results.export(of_second_release, Path("now.csv"), models=models, nowcasts=nowcasts)
        pd.testing.assert_frame_equal(pd.read_csv("now.csv"), pd.read_csv(file), check_exact=True)
    kinds = store.forecasts.catalogue(Selection(["ensemble"], kind="record")).sort_values("origin")["kind"]
    assert kinds.tolist() == ["backfilled", "backfilled", "issued", "backfilled", "issued"]
    assert "jumps to 1,216 on 2023-05-27" in report(of_second_release).read_text(encoding="utf-8")


def test_a_script_of_the_second_release_runs_on_its_workspace(of_second_release, monkeypatch):
    monkeypatch.syspath_prepend(of_second_release.paths.data)
    monkeypatch.delitem(sys.modules, "script", raising=False)
    importlib.import_module("script").main()
    assert len(pd.read_csv("tried.csv")) == 138
    report = of_second_release.paths.report.read_bytes()
    assert epiflow.refresh(of_second_release, models=["naive"]).report.name == "trial.html"
    assert of_second_release.paths.report.read_bytes() == report
    epiflow.withdraw(of_second_release, reason="a test")
    assert store_of(of_second_release).forecasts.withdrawals[0]["origin"] == "2023-05-29"


_LOG_A_MODEL = """
import contextlib, pathlib, shutil, sys, types, pandas as pd
from epiflow.pipeline import combine, in_memory, plan, snapshots, train
from epiflow.runtime.jobs import InProcess
from epiflow.tracking.logged_model import log_ensemble
store = in_memory.store_of_table(pd.DataFrame({"date": pd.date_range("2023-01-01", periods=3), "value": [1, 2, 3]}), {})
made = plan.Plan(store.project, plan.choose_models(store.project, ["naive"]), plan.single_origin(store, None))
known = snapshots.load_snapshots(store, made.snapshot_days(), made.origins)
combined = combine.combine_members(store, made, known, train.train_members(store, made, known, InProcess(), True))
run = types.SimpleNamespace(model=lambda name: contextlib.nullcontext(pathlib.Path(sys.argv[1])))
log_ensemble(run, combined.ensemble, made)
"""


def test_a_model_that_the_second_release_logged_predicts_beside_this_one(tmp_path):
    source = subprocess.run(["git", "archive", SECOND_RELEASE, "epiflow"], cwd=ROOT, capture_output=True)
    if source.returncode:
        pytest.skip("the second release is not in this checkout's history")
    with tarfile.open(fileobj=io.BytesIO(source.stdout)) as archive:
        archive.extractall(tmp_path, filter="data")
    subprocess.run([sys.executable, "-c", _LOG_A_MODEL, tmp_path / "model"], cwd=tmp_path, check=True)
    model = mlflow.pyfunc.load_model(str(tmp_path / "model"))
    later = pd.DataFrame({"location": ["all"], "date": ["2023-01-04"], "value": [9]})
    assert set(points(model.predict(later))) == {9}
    with pytest.raises(epiflow.EpiflowError, match="not a region"):
        model.predict(later.assign(location="B"))


def test_the_database_of_an_earlier_mlflow_is_migrated(new_project):
    from alembic import command
    from mlflow.store.db.utils import _get_alembic_config

    folder = new_project().paths.workspace
    database = folder / "mlflow/mlflow.db"

    def version():
        with closing(sqlite3.connect(database)) as connection:
            return connection.execute("SELECT * FROM alembic_version").fetchall()

    latest = version()
    command.downgrade(_get_alembic_config(f"sqlite:///{database}"), "-1")
    assert version() != latest
    assert local_experiment(Workspace(folder), "test").id == "1"
    assert version() == latest
