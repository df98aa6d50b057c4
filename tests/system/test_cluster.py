"""Against a real Dask cluster on loopback."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import date

import pytest
from typer.testing import CliRunner

import epiflow
from epiflow.cli import app
from epiflow.commands.exports import export_table
from epiflow.errors import ProjectError
from epiflow.runtime import cluster
from epiflow.store.catalogue import Selection
from tests import plain
from tests.helpers import eventually, free_port, running, store_of, waves

pytestmark = pytest.mark.usefixtures("short_past")

TABLE = waves(40)


def test_a_dask_cluster_that_loses_a_worker_gives_the_local_results(new_project, command_line, tmp_path):
    model = f'[models.gated]\nmodel = "tests.own_models:Gated"\nfolder = {json.dumps(str(tmp_path))}\nheld = "south"'
    top = f'horizon = 3\nmembers = ["gated", "pooled-ar"]\n{model}'
    remote, local = (new_project(waves(60), top=top) for _ in range(2))
    address = f"tcp://127.0.0.1:{(port := free_port())}"
    with ExitStack() as stack:
        options = "--host", "127.0.0.1", "--port", port, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        stack.enter_context(running("dask", "scheduler", *options, cwd=tmp_path))
        options = "--nthreads", 1, "--no-nanny", "--host", "127.0.0.1", "--no-dashboard"
        (tmp_path / "prefect.py").write_text("raise ImportError('a worker has no use for Prefect')")
        workers = [stack.enter_context(running("dask", "worker", address, *options, cwd=tmp_path)) for _ in range(2)]
        dates = "--from", "2023-02-20", "--to", "2023-02-22"
        plain.ingest(remote)
        fits = tmp_path / "fits"

        def kill_the_worker_of_south():
            held = eventually(lambda: fits.exists() and fits.read_text().partition("south ")[2].split())
            [victim] = [worker for worker in workers if worker.pid == int(held[0])]
            victim.kill()

        killing = stack.enter_context(ThreadPoolExecutor(1)).submit(kill_the_worker_of_south)
        killing.add_done_callback(lambda _: (tmp_path / "open").touch())
        command = ["backfill", "--project", str(remote.paths.file), *dates, "--scheduler", address]
        assert CliRunner().invoke(app, command, catch_exceptions=False).exit_code == 0
        killing.result()
    assert fits.read_text().count("south") == 2
    plain.backfill(local, date(2023, 2, 20), date(2023, 2, 22))
    assert export_table(store_of(remote), Selection()).equals(export_table(store_of(local), Selection()))


def test_a_scheduler_that_is_not_there_is_explained(new_project, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with pytest.raises(ProjectError, match="No Dask scheduler answers"):
        epiflow.forecast(new_project(TABLE), scheduler=f"tcp://127.0.0.1:{free_port()}")
