"""Commands that start no Prefect server, and how their runs reach MLflow."""

import json
import subprocess
import sys
from unittest.mock import Mock

import pandas as pd
import pytest

import epiflow
from epiflow.commands import results, unchanged
from epiflow.store.workspace import Workspace
from epiflow.tracking.history import latest_runs
from epiflow.tracking.runs import start_run
from tests.helpers import as_rows, last_run, mlflow_runs, waves, write_rows
from tests.publisher import publishing

pytestmark = pytest.mark.usefixtures("short_past", "lean_flows")

WATCHED = """
import atexit, json, sys, psutil, epiflow.cli
loaded = lambda: sorted({"prefect", "mlflow", "great_expectations"} & set(sys.modules))
atexit.register(lambda: print(json.dumps([loaded(), len(psutil.Process().children(recursive=True))])))
epiflow.cli.main()
"""
TABLE, TOP = waves(30), 'horizon = 2\nmembers = ["naive"]'


def commands_of(project):
    return list(latest_runs(Workspace(project.paths.workspace), project)["command"])


def libraries_and_processes(project, *arguments):
    """Those that a command has loaded, and has left running, at its end."""
    command = [sys.executable, "-c", WATCHED, *arguments, "--project", project.paths.file]
    done = subprocess.run(command, cwd=project.paths.data, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


@pytest.fixture(scope="module")
def project(new_project):
    project = new_project(TABLE, top=TOP)
    epiflow.refresh(project)
    return project


@pytest.mark.parametrize("command", [["export", "--out", "out.csv"], ["ingest"], ["refresh"]], ids=lambda each: each[0])
def test_a_short_command_loads_no_server_and_its_run_waits_for_mlflow(project, command):
    commands_of(project)
    before = len(mlflow_runs(project)[1])
    assert libraries_and_processes(project, *command) == [[], 0]
    assert len(mlflow_runs(project)[1]) == before
    assert commands_of(project)[0] == command[0]
    assert last_run(project).info.status == "FINISHED"
    assert not any((project.paths.workspace / "mlflow/waiting").iterdir())


@pytest.mark.parametrize("command", ["evaluate", "report"])
def test_scores_and_the_report_are_in_mlflow_when_the_command_ends(project, command):
    assert libraries_and_processes(project, command) == [[], 0]
    assert (run := last_run(project)).info.run_name.startswith(f"{command} 2023-")
    assert {"scores", "report.html"} & {each.path for each in mlflow_runs(project)[0].list_artifacts(run.info.run_id)}


def test_from_python_they_are_flows_with_the_same_result(project):
    as_flow = epiflow.evaluate(project, by=["region"])
    assert "prefect_flow_run" in last_run(project).data.tags
    pd.testing.assert_frame_equal(results.evaluate(project, by=["region"]), as_flow)


def test_a_waiting_run_that_was_half_entered_is_entered_once(project, monkeypatch):
    commands_of(project)
    results.export(project, project.paths.data / "out.csv")
    before = len(mlflow_runs(project)[1])
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("epiflow.tracking.calls.Writer.end", Mock(side_effect=KeyboardInterrupt))
        commands_of(project)
    assert commands_of(project)[0] == "export"
    assert len(mlflow_runs(project)[1]) == before + 1


@pytest.mark.parametrize("calls", ["{", json.dumps({"experiment": "long" * 200, "calls": []})], ids=["cut", "refused"])
def test_a_waiting_run_that_cannot_be_entered_is_dropped_with_a_warning(project, caplog, calls):
    (folder := project.paths.workspace / "mlflow/waiting/1-damaged").mkdir(parents=True)
    (folder / "calls.json").write_text(calls)
    commands_of(project)
    assert "MLflow lacks some" in caplog.text
    assert not folder.exists()


def test_a_run_is_left_alone_while_its_command_lives_and_is_killed_after_that(project):
    commands_of(project)
    run = start_run(Workspace(project.paths.workspace), project.name, "slow", None)
    assert "slow" not in commands_of(project)
    del run  # which frees its lock, as the end of a process does
    assert commands_of(project)[0] == "slow"
    assert last_run(project).info.status == "KILLED"


def test_a_name_that_is_no_utf_8_is_logged(project):
    with start_run(Workspace(project.paths.workspace), project.name, "odd", None) as run:
        run.log_params({"out": "caf\udce9.csv"})
    commands_of(project)
    assert last_run(project).data.params == {"out": "caf?.csv"}


def test_anything_new_is_left_to_the_flow(new_project):
    project = new_project(TABLE[:-1], top=TOP)
    assert unchanged.ingest(project) is None
    epiflow.refresh(project)
    assert unchanged.refresh(project, None)
    assert not unchanged.refresh(project, ["damped-trend"])
    assert unchanged.ingest(project.model_copy(update={"keep": type(project.keep)(reports=1)})) is None
    with Workspace(project.paths.workspace).lock("store"):
        assert not unchanged.refresh(project, None)
    write_rows(project, TABLE)
    assert unchanged.ingest(project) is None
    assert not unchanged.refresh(project, None)


def test_a_publisher_is_asked_whether_its_file_has_changed(new_project):
    with publishing(as_rows(TABLE[:-1]).to_csv(index=False).encode()) as server:
        project = new_project(top=TOP, signal=f'url = "{server.url}"')
        epiflow.refresh(project)
        assert unchanged.refresh(project, None)
        server.faults = [500]
        assert not unchanged.refresh(project, None)
        server.content = as_rows(TABLE).to_csv(index=False).encode()
        assert not unchanged.refresh(project, None)
