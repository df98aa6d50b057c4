"""Runs that are killed, or meet a full disk."""

import errno
import os
import shutil
import signal
import subprocess
from datetime import date
from pathlib import Path

import pandas as pd
import pytest
from prefect import get_client

import epiflow
from epiflow.errors import WorkspaceError
from epiflow.store.workspace import Workspace
from tests import diseases, plain
from tests.helpers import (
    eventually,
    have_ended,
    mlflow_runs,
    running,
    store_of,
    stored_files,
    this_prefect_server,
    waves,
)

pytestmark = pytest.mark.usefixtures("lean_flows")

FIRST, LAST = date(2023, 2, 1), date(2023, 2, 3)
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
TABLE = waves(40, ("east", "north", "south"))


def backfilling(project, **keys):
    options = "--project", project.paths.file, "--from", FIRST, "--to", LAST, "--workers", 1
    return running("epiflow", "backfill", *options, **PIPES, **keys)


def cached(project):
    return list(project.paths.workspace.glob("cache/members/*.parquet"))


def fits(folder):
    return (
        [line.split()[0] for line in (folder / "fits").read_text().splitlines()] if (folder / "fits").exists() else []
    )


def gated(new_project, folder):
    model = f'model = "tests.own_models:Gated"\nfolder = "{folder}"\nheld = "south"'
    plain.ingest(project := new_project(TABLE, top=f'horizon = 3\nmembers = ["gated"]\n[models.gated]\n{model}'))
    return project


def test_a_killed_run_is_finished_by_a_waiting_one_without_redoing_work(new_project, tmp_path):
    project, server = gated(new_project, tmp_path), this_prefect_server()
    with backfilling(project, env=server) as first:
        eventually(lambda: "south" in fits(tmp_path) and len(cached(project)) == 2)
        with backfilling(project, env=server) as second:
            assert "Waiting for another run" in second.stderr.readline()
            (draft := project.paths.workspace / "store" / ".left.draft").write_text("half")
            workers = first.children(recursive=True)
            first.kill()
            eventually(lambda: have_ended(workers))
            (tmp_path / "open").touch()
            assert second.wait(120) == 0
    assert fits(tmp_path) == ["east", "north", "south", "south"]
    assert not draft.exists()
    killed = mlflow_runs(project)[1][0]
    assert killed.info.status == "KILLED"
    with get_client(sync_client=True) as client:
        assert client.read_flow_run(killed.data.tags["prefect_flow_run"]).state.is_crashed()
    undisturbed = gated(new_project, tmp_path)
    plain.backfill(undisturbed, FIRST, LAST)
    assert (
        store_of(project).forecasts.catalogue()["digest"].equals(store_of(undisturbed).forecasts.catalogue()["digest"])
    )


def test_ctrl_c_stops_a_run_and_all_its_processes(new_project, tmp_path):
    """Its own Prefect server starts from a database whose creation was cut short."""
    project = gated(new_project, tmp_path)
    for name in ("prefect.db", "prefect.unfinished"):
        (Workspace(project.paths.workspace).folder("prefect") / name).write_text("half")
    with backfilling(project) as run:
        eventually(lambda: "south" in fits(tmp_path))
        children = run.children(recursive=True)
        os.killpg(run.pid, signal.SIGINT)
        _, errors = run.communicate(timeout=60)
        eventually(lambda: have_ended(children), 10)
    assert len(children) >= 2
    assert run.returncode == 130
    assert "Traceback" not in errors
    assert mlflow_runs(project)[1][-1].info.status == "KILLED"


def test_a_refresh_that_stops_before_any_one_of_its_writes_is_completed_by_the_next(new_project, monkeypatch):
    """Each run gets one write further than the last, as if it were killed there."""
    project, undisturbed = (new_project(TABLE[["east"]], top='horizon = 2\nmembers = ["naive"]') for _ in range(2))
    expected, replace, written = epiflow.refresh(undisturbed).forecasts, Path.replace, set()

    def stop_at_a_new_file(draft, path):
        place = path.parent if path.suffix == ".parquet" else path
        if project.paths.workspace in path.parents and path.parent.name != "cache" and place not in written:
            written.add(place)
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(draft, path)

    Workspace(project.paths.workspace)
    monkeypatch.setattr(Path, "replace", stop_at_a_new_file)
    for _ in ("observations", "manifest", "members", "nowcasts", "origins", "forecasts", "report", "bulletin"):
        before = stored_files(project)
        with pytest.raises(epiflow.EpiflowError, match=r"no room left|No space left"):
            epiflow.refresh(project)
        assert before.items() <= stored_files(project).items()
        assert not list(project.paths.workspace.rglob("*.draft"))
    pd.testing.assert_frame_equal(epiflow.refresh(project).forecasts, expected)
    assert len(stored_files(project)) == len(stored_files(undisturbed)) == 4


def test_a_killed_refresh_of_several_targets_keeps_the_finished_one_and_is_completed(new_project, tmp_path):
    def several(folder):
        model = f'[models.gated]\nmodel = "tests.own_models:Gated"\nfolder = "{tmp_path}"\nheld = "south"\n'
        tables = f'{model}[per_target.rsv]\nmembers = ["gated"]\n[derived.both]\nof = ["flu", "rsv"]'
        file = diseases.write_project(folder, ["flu", "rsv", "both"], tables=tables, signals=["flu", "rsv"])
        for each in (project := epiflow.load_project(file)).each_target():
            plain.ingest(each)
        return project

    project = several(new_project().paths.data)
    options = "--project", project.paths.file, "--workers", 1
    with running("epiflow", "refresh", *options, env=this_prefect_server(), **PIPES) as first:
        eventually(lambda: "south" in fits(tmp_path))
        workers = first.children(recursive=True)
        first.kill()
        eventually(lambda: have_ended(workers))
    (tmp_path / "open").touch()
    finished = stored_files(project)
    assert len(store_of(project.each_target()[0]).forecasts.catalogue())
    forecasts = epiflow.refresh(project).forecasts
    assert finished.items() <= stored_files(project).items()
    assert "RUNNING" not in {run.info.status for run in mlflow_runs(project)[1]}
    undisturbed = several(new_project().paths.data)
    pd.testing.assert_frame_equal(forecasts, epiflow.refresh(undisturbed).forecasts)


def test_a_run_does_not_start_on_a_full_disk(new_project, monkeypatch):
    project, usage = new_project(TABLE), shutil.disk_usage(".")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=4096))
    with pytest.raises(WorkspaceError, match="Free some space"):
        epiflow.ingest(project)
