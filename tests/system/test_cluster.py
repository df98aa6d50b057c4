"""Against a real Dask cluster on loopback."""

import json
from contextlib import ExitStack
from datetime import date

import pytest

import epiflow
from epiflow.commands.exports import export_table
from epiflow.errors import ProjectError
from epiflow.runtime import cluster
from epiflow.store.forecasts import Selection
from tests import plain
from tests.helpers import ROOT, eventually, free_port, running, store_of, this_prefect_server, waves

TABLE = waves(40)


def test_a_dask_cluster_that_loses_a_worker_gives_the_local_results(new_project, tmp_path):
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
        command = "epiflow", "backfill", "--project", remote.paths.file, *dates, "--scheduler", address
        plain.ingest(remote)
        run = stack.enter_context(running(*command, cwd=ROOT, env=this_prefect_server()))
        fits = tmp_path / "fits"
        held = eventually(lambda: fits.exists() and fits.read_text().partition("south ")[2].split())
        [victim] = [worker for worker in workers if worker.pid == int(held[0])]
        victim.kill()
        (tmp_path / "open").touch()
        assert run.wait(180) == 0
    assert fits.read_text().count("south") == 2
    plain.backfill(local, date(2023, 2, 20), date(2023, 2, 22))
    assert export_table(store_of(remote), Selection()).equals(export_table(store_of(local), Selection()))


def test_a_scheduler_that_is_not_there_is_explained(new_project, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with pytest.raises(ProjectError, match="No Dask scheduler answers"):
        epiflow.forecast(new_project(TABLE), scheduler=f"tcp://127.0.0.1:{free_port()}")
