"""An office machine: other accounts and web pages, odd paths, backups, network drives, and what Windows refuses."""

import os
import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

import httpx
import psutil
import pytest
from prefect import get_client, settings
from prefect.events.worker import EventsWorker
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

import epiflow
from epiflow import files
from epiflow.errors import ProjectError, WorkspaceError
from epiflow.flows import runtime
from epiflow.store import disks
from epiflow.store.workspace import Workspace, whole_database
from epiflow.tracking.stores import local_experiment
from tests.helpers import behind, free_port, mlflow_runs, this_prefect_server, waves, write_project
from tests.publisher import Answer, publishing


@pytest.mark.parametrize(
    ("headers", "signed_in", "status"),
    [
        ({}, True, 200),
        ({"Host": "localhost:9", "Origin": "http://localhost:9"}, True, 200),  # through a tunnel
        ({}, False, 401),
        ({"Origin": "https://other.example"}, True, 403),
        ({"Origin": "http://127.0.0.1:9"}, True, 403),
        ({"Origin": "null"}, True, 403),
        ({"Host": "other.example:80", "Origin": "http://other.example:80"}, True, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"}, True, 403),
    ],
)
def test_our_prefect_server_wants_its_own_origin_and_its_password(new_project, headers, signed_in, status):
    url, password = this_prefect_server().values()
    auth = tuple(password.split(":")) if signed_in else None
    answer = httpx.get(f"{url}/admin/version", headers=headers, auth=auth, trust_env=False)
    assert (answer.status_code, answer.headers.get("access-control-allow-origin")) == (status, None)


def test_another_site_gets_no_websocket(new_project):
    url = this_prefect_server()["PREFECT_API_URL"].replace("http", "ws")
    with pytest.raises(InvalidStatus, match="403"):
        connect(f"{url}/events/out", origin="https://other.example", subprotocols=["prefect"], proxy=None)


def test_a_first_run_in_an_odd_folder_behind_a_dead_proxy_on_a_network_drive(new_project, tmp_path, monkeypatch):
    (folder := tmp_path / "My%20Files é #1?").mkdir()
    project = epiflow.load_project(write_project(folder, waves(30), top='horizon = 1\nmembers = ["naive"]'))
    shutil.copytree(new_project().paths.workspace / "mlflow", project.paths.workspace / "mlflow")
    monkeypatch.setenv("XDG_STATE_HOME", str(state := folder / "local"))
    home = disks.private_folder(project.paths.workspace)
    mounts = [SimpleNamespace(mountpoint=str(project.paths.workspace), fstype="cifs", opts="rw")]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: mounts)
    runtime._flush_events(datetime.now(UTC))  # or its events would go on to the tests' shared server
    behind(monkeypatch, f"http://127.0.0.1:{free_port()}")
    environment = {name: value for name, value in os.environ.items() if "proxy" in name.lower()}

    with settings.temporary_settings({"api.url": ""}):
        assert len(epiflow.refresh(project).forecasts)
    with closing(sqlite3.connect(home / "prefect.db")) as database:
        assert database.execute("SELECT DISTINCT state_type FROM task_run").fetchall() == [("COMPLETED",)]
    assert list(tmp_path.iterdir()) == [folder]
    assert home.is_relative_to(state)
    assert not (project.paths.workspace / "prefect").exists()
    assert next(project.paths.workspace.glob("mlflow/artifacts/*/artifacts/report.html"))
    assert environment == {name: value for name, value in os.environ.items() if "proxy" in name.lower()}
    names = [str(file.relative_to(project.paths.workspace)) for file in project.paths.workspace.rglob("*")]
    assert max(map(len, names)) <= disks.DEEPEST - 30  # a signal's name may be that much longer
    assert not set("".join(names)) & set('<>:"|?*\\')


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (Answer({}, status=401), "PREFECT_API_URL answers 401. Set PREFECT_API_AUTH_STRING"),
        (Answer({}, status=404), "ends in /api"),
        (Answer(b"<html>"), "is no Prefect"),
    ],
)
def test_a_teams_prefect_server_that_refuses_us_is_explained(new_project, answer, message):
    with publishing(lambda _: answer) as server, settings.temporary_settings({"api.url": f"{server.origin}/api"}):
        server.faults = [Answer(True)]
        with pytest.raises(WorkspaceError, match=message):
            epiflow.ingest(new_project())


def test_a_flow_ends_well_if_prefect_drops_an_internal_call(new_project, monkeypatch):
    monkeypatch.setattr(EventsWorker, "drain_all", None)
    runtime._flush_events(datetime.now(UTC))
    with get_client(sync_client=True) as client:
        assert client.api_healthcheck() is None


def test_a_new_database_leaves_backups_and_a_restored_one_stays(tmp_path):
    kept = {"runs.db.backup", "runs.db-2024", "runs.db.bak-wal"}
    for name in (*kept, "runs.db-wal", "runs.db-shm", "runs.db-journal"):
        (tmp_path / name).write_text("old")
    with pytest.raises(KeyboardInterrupt), whole_database(tmp_path / "runs.db", "runs"):
        raise KeyboardInterrupt
    with closing(sqlite3.connect(tmp_path / "runs.db")) as restored, restored:
        restored.execute("CREATE TABLE runs AS SELECT 1")
    with whole_database(tmp_path / "runs.db", "runs"):
        pass
    assert {file.name for file in tmp_path.iterdir()} == {*kept, "runs.db"}


def test_the_database_of_a_newer_mlflow_asks_for_an_upgrade(new_project):
    workspace = Workspace(new_project().paths.workspace)
    with closing(sqlite3.connect(workspace.root / "mlflow/mlflow.db")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = 'ffffffffffff'")
    with pytest.raises(WorkspaceError, match=r"A newer MLflow .* Upgrade MLflow"):
        local_experiment(workspace, "test")


def test_a_deleted_experiment_returns_with_a_warning(new_project, caplog):
    client, _ = mlflow_runs(project := new_project())
    client.delete_experiment("1")
    assert local_experiment(Workspace(project.paths.workspace), project.name).id == "1"
    assert "had been deleted, and is restored" in caplog.text


def test_a_file_that_is_briefly_open_is_replaced_and_one_that_stays_open_is_named(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    attempts = iter([refuse, refuse, Path.replace])
    monkeypatch.setattr(files, "_BUSY_SECONDS", [0, 0])
    monkeypatch.setattr(Path, "replace", lambda *paths: next(attempts, refuse)(*paths))
    files.write_text(tmp_path / "out.csv", "first")
    with pytest.raises(ProjectError, match="Close it"):
        files.write_text(tmp_path / "out.csv", "second")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["first"]


def test_a_workspace_that_is_too_deep_for_windows_is_refused_before_it_is_made(tmp_path, monkeypatch):
    monkeypatch.setattr(disks, "_longest_path", lambda: 259)
    with pytest.raises(WorkspaceError, match="at most 128"):
        Workspace(tmp_path / ("deep" * 35))
    assert not list(tmp_path.iterdir())


def test_backslashes_in_the_project_file_are_explained(tmp_path):
    with pytest.raises(ProjectError, match="single quotes"):
        epiflow.load_project(write_project(tmp_path, path=r"C:\Users\data\cases.csv"))
