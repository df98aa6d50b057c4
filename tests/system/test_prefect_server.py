"""Our own Prefect server among other accounts, web pages, proxies and network drives, and a team's server."""

import os
import shutil
import sqlite3
from contextlib import closing
from types import SimpleNamespace

import httpx
import psutil
import pytest
from prefect import get_client, settings
from prefect.events.worker import EventsWorker
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

import epiflow
from epiflow.errors import WorkspaceError
from epiflow.flows.prefect_internals import drain_events
from epiflow.store import disks
from tests.helpers import behind, free_port, this_prefect_server, waves, write_project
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
    drain_events()  # or its events would go on to the tests' shared server
    behind(monkeypatch, f"http://127.0.0.1:{free_port()}")
    environment = {name: value for name, value in os.environ.items() if "proxy" in name.lower()}

    with settings.temporary_settings({settings.PREFECT_API_URL: ""}):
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
    with (
        publishing(lambda _: answer) as server,
        settings.temporary_settings({settings.PREFECT_API_URL: f"{server.origin}/api"}),
    ):
        server.faults = [Answer(True)]
        with pytest.raises(WorkspaceError, match=message):
            epiflow.ingest(new_project())


def test_a_flow_ends_well_if_prefect_drops_an_internal_call(new_project, monkeypatch):
    monkeypatch.setattr(EventsWorker, "drain_all", None)
    drain_events()
    with get_client(sync_client=True) as client:
        assert client.api_healthcheck() is None
