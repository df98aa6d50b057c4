"""Killed runs, full disks and damaged files."""

import errno
import os
import shutil
import signal
import subprocess
from datetime import date
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest
from prefect import get_client

import epiflow
from epiflow.errors import WorkspaceError
from epiflow.store import parquet_table as parts
from epiflow.store.parquet_table import ParquetTable
from epiflow.store.workspace import Workspace
from epiflow.tracking.stores import local_experiment
from tests.helpers import (
    eventually,
    have_ended,
    mlflow_runs,
    running,
    store_of,
    stored_files,
    this_prefect_server,
    waves,
    write_rows,
)

TABLE = waves(40, ("east", "north", "south"))
FIRST, LAST = date(2023, 2, 1), date(2023, 2, 3)
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


def gated(new_project, folder):
    model = f'model = "tests.own_models:Gated"\nfolder = "{folder}"\nheld = "south"'
    return new_project(TABLE, top=f'horizon = 3\nmembers = ["gated"]\n[models.gated]\n{model}')


def backfilling(project, **keys):
    options = "--project", project.paths.file, "--from", FIRST, "--to", LAST, "--workers", 1
    return running("epiflow", "backfill", *options, **PIPES, **keys)


def fits(folder):
    return (
        [line.split()[0] for line in (folder / "fits").read_text().splitlines()] if (folder / "fits").exists() else []
    )


def cached(project):
    return list(project.paths.workspace.glob("cache/members/*.parquet"))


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
    epiflow.backfill(undisturbed, FIRST, LAST)
    assert (
        store_of(project).forecasts.catalogue()["digest"].equals(store_of(undisturbed).forecasts.catalogue()["digest"])
    )


def test_ctrl_c_stops_a_run_and_all_its_processes(new_project, tmp_path):
    """Its own Prefect server starts from a database whose creation was cut short."""
    project = gated(new_project, tmp_path)
    epiflow.ingest(project)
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
    for _ in ("observations", "manifest", "members", "nowcasts", "origins", "forecasts", "picture", "report"):
        before = stored_files(project)
        with pytest.raises(epiflow.EpiflowError, match=r"no room left|No space left"):
            epiflow.refresh(project)
        assert before.items() <= stored_files(project).items()
        assert not list(project.paths.workspace.rglob("*.draft"))
    pd.testing.assert_frame_equal(epiflow.refresh(project).forecasts, expected)
    assert len(stored_files(project)) == len(stored_files(undisturbed)) == 4


def test_a_run_does_not_start_on_a_full_disk(new_project, monkeypatch):
    project, usage = new_project(TABLE), shutil.disk_usage(".")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=4096))
    with pytest.raises(WorkspaceError, match="Free some space"):
        epiflow.ingest(project)


def flip_a_byte(file):
    content = bytearray(file.read_bytes())
    content[100] ^= 1
    file.write_bytes(content)


def test_damage_is_named_in_the_store_and_mended_in_the_cache(new_project, caplog):
    project = new_project(TABLE[:30], top='members = ["naive"]')
    epiflow.ingest(project)
    write_rows(project, TABLE)
    scores = epiflow.backfill(project, FIRST, LAST)
    flip_a_byte(cached(project)[0])
    pd.testing.assert_frame_equal(epiflow.backfill(project, FIRST, LAST), scores)
    assert "only a cache" in caplog.text

    first = min(project.paths.workspace.glob("store/observations/*/*"))
    backup = first.read_bytes()
    for damage, message in ((flip_a_byte, f"{first.name} is damaged"), (Path.unlink, f"{first.name} is missing")):
        damage(first)
        with pytest.raises(WorkspaceError, match=message):
            epiflow.evaluate(project)
    first.write_bytes(backup)
    pd.testing.assert_frame_equal(epiflow.evaluate(project), scores)


def test_a_damaged_mlflow_database_is_named_and_kept(tmp_path):
    database = Workspace(tmp_path).folder("mlflow") / "mlflow.db"
    database.write_text("not a database at all")
    with pytest.raises(WorkspaceError, match=r"mlflow\.db cannot be used"):
        local_experiment(Workspace(tmp_path), "any")
    assert database.read_text() == "not a database at all"


@pytest.mark.parametrize("killed", [False, True])
def test_compaction_keeps_every_row_and_record_even_if_it_is_cut_short(tmp_path, monkeypatch, killed):
    monkeypatch.setattr(parts, "_SMALL_BYTES", 3000)
    store = ParquetTable(Workspace(tmp_path), "store/numbers", pa.schema({"n": pa.int64()}))
    for number in range(1, 51):
        store.append(pa.table({"n": [number]}), {"n": number})
        originals = {file: file.read_bytes() for file in store.folder.iterdir()}
        store.compact()
        if killed and number == 16:
            for file, content in originals.items():
                file.write_bytes(content)
            store = ParquetTable(Workspace(tmp_path), "store/numbers", store.schema)
        with store.connect() as connection:
            assert connection.sql("FROM stored ORDER BY n").fetchall() == [(n, n) for n in range(1, number + 1)]
    assert store.records == [{"n": n, "batch": n} for n in range(1, 51)]
    assert len(list(store.folder.iterdir())) < 25
