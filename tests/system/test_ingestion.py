"""Ingestion through Prefect, Great Expectations and MLflow."""

from datetime import date

import mlflow
import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.errors import DataError
from tests import plain
from tests.helpers import mlflow_runs, store_of, stored_files, waves, write_rows
from tests.publisher import publishing
from tests.unit.sources.test_line_lists import CASES, counted, project_of

pytestmark = pytest.mark.usefixtures("short_past", "no_workers")


def test_a_fault_fails_the_run_which_keeps_the_results_of_the_suites(new_project):
    project = new_project("day,place,n\n2023-02-01,north,1\n2023-02-02,north,few\n")
    with pytest.raises(DataError, match=(message := "which is not a number")):
        epiflow.ingest(project)
    client, runs = mlflow_runs(project)
    assert runs[-1].info.status == "FAILED"
    assert message in runs[-1].data.tags["error"]
    [result] = client.list_artifacts(runs[-1].info.run_id, "validation")
    suites = mlflow.artifacts.load_dict(f"{runs[-1].info.artifact_uri}/{result.path}")
    assert not all(suite["success"] for suite in suites.values())


def test_one_bad_signal_keeps_the_others_out(new_project):
    project = new_project(waves(30), signal='[signals.tests]\npath = "tests.csv"\ndate = "day"\nvalue = "n"')
    (project.paths.data / "tests.csv").write_text("day,n\n2023-01-02,many\n")
    with pytest.raises(DataError, match=r"tests\.csv, line 2"):
        epiflow.ingest(project)
    assert not stored_files(project)


def test_names_stay_text_from_the_file_to_the_exports(new_project, tmp_path):
    names = ["=1+1", "x'); DROP VIEW stored; --", "../[bold]{a}", "-1"]
    project = new_project(waves(30, names), top="horizon = 1")
    epiflow.backfill(project, date(2023, 1, 25), date(2023, 1, 25), models=["naive"])
    epiflow.export(project, tmp_path / "f.csv")
    epiflow.export(project, tmp_path / "f.parquet")
    assert set(pd.read_parquet(tmp_path / "f.parquet")["location"]) == set(names)
    assert set(pd.read_csv(tmp_path / "f.csv")["location"]) == {"'=1+1", *names[1:]}
    assert "'=1+1" in mlflow.artifacts.load_text(f"{mlflow_runs(project)[1][0].info.artifact_uri}/scores/by-region.csv")


def test_a_shorter_history_is_refused_by_great_expectations_until_it_is_allowed(new_project, caplog):
    plain.ingest(project := new_project(waves(100)))
    write_rows(project, waves(100)[:90])
    with pytest.raises(DataError, match="north ends on 2023-04-01"):
        epiflow.ingest(project)
    assert epiflow.ingest(project, allow_shorter=True)["new_rows"].item() == 20
    assert "It is accepted, as asked" in caplog.text


def test_no_other_column_of_a_downloaded_line_list_reaches_the_workspace_or_the_log(new_project, caplog):
    folder = new_project().paths.data
    with publishing(CASES.to_csv(index=False).encode()) as server:
        project = project_of(folder, CASES[:0], f'url = "{server.url}"', 'members = "damped-trend"')
        epiflow.refresh(project)
    np.testing.assert_array_equal(store_of(project).target.on(), counted(CASES))
    files = [file for file in project.paths.workspace.rglob("*") if file.is_file()]
    assert any("raw" in file.parts for file in files)
    assert [file for file in files if b"Secret1" in file.read_bytes() or b"1950-06-07" in file.read_bytes()] == []
    assert "Secret" not in caplog.text
