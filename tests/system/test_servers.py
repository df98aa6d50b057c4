"""Against real Prefect and MLflow servers on loopback."""

import pkgutil
import signal
import subprocess
from contextlib import ExitStack
from datetime import date, datetime
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

import httpx
import mlflow
import pandas as pd
import pytest

import epiflow
from epiflow.engine import chain
from epiflow.errors import ProjectError
from epiflow.flows.serving import serve
from epiflow.runtime.empty_databases import from_empty_copy
from epiflow.runtime.ports import answers
from epiflow.store.catalogue import Selection
from tests import plain
from tests.helpers import behind, eventually, free_port, have_ended, mlflow_runs, running, store_of, waves

pytestmark = pytest.mark.usefixtures("short_past", "no_workers")

NAIVE = 'horizon = 2\nmembers = ["naive"]'
TABLE = waves(40)


def ask(port, path, auth=None, **body):
    return httpx.post(f"http://127.0.0.1:{port}/api/{path}", json=body, auth=auth, timeout=60, trust_env=False).json()


def ended_runs(port, count, auth=None):
    runs = [run for run in ask(port, "flow_runs/filter", auth) if run["end_time"]]
    return len(runs) >= count and runs


def test_prefect_yaml_deploys_to_a_process_pool_whose_worker_refreshes(new_project, tmp_path, monkeypatch):
    project, port = new_project(TABLE, top=NAIVE), free_port()
    plain.ingest(project)
    with from_empty_copy(tmp_path / "prefect.db"):
        pass
    env = {"PREFECT_HOME": tmp_path, "PREFECT_API_URL": f"http://127.0.0.1:{port}/api"}
    env |= {
        "EPIFLOW_PROJECT": project.paths.file,
        "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
        "PREFECT_WORKER_QUERY_SECONDS": 1,
    }
    with running("prefect", "server", "start", "--port", port, "--no-ui", "--no-services", env=env):
        eventually(lambda: answers(port))
        with running("prefect", "worker", "start", "--pool", "epiflow", "--type", "process", env=env, cwd=tmp_path):
            eventually(lambda: ask(port, "work_pools/filter"))
            with running("prefect", "--no-prompt", "deploy", "--all", env=env) as deploy:
                assert deploy.wait(120) == 0
            deployments = {each["name"]: each for each in ask(port, "deployments/filter")}
            create = partial(ask, port, f"deployments/{deployments['daily']['id']}/create_flow_run", parameters={})
            eventually(lambda: "id" in create())  # a busy SQLite server asks to try again
            assert {run["state_type"] for run in eventually(lambda: ended_runs(port, 1))} == {"COMPLETED"}
    assert [each["schedule"]["cron"] for each in deployments["daily"]["schedules"]] == ["0 7 * * *"]

    # The worker would run the backfill in the same way, so here it is called as the deployment has it.
    monkeypatch.setattr("epiflow.flows.deployed._prepare", lambda: None)  # it is for a process of its own
    backfill = pkgutil.resolve_name(deployments["backfill"]["entrypoint"])
    backfill(start="2023-02-01", end="2023-02-02", **deployments["backfill"]["parameters"])
    stored = store_of(project).forecasts.catalogue(Selection(["ensemble"]))
    assert sorted(zip(stored["origin"].map(str), stored["kind"], strict=True)) == [
        ("2023-02-01", "backfilled"),
        ("2023-02-02", "backfilled"),
        ("2023-02-10", "issued"),
    ]


def upcoming(port, zone, auth):
    runs = [run for run in ask(port, "flow_runs/filter", auth) if run["auto_scheduled"] and not run["start_time"]]
    return {f"{datetime.fromisoformat(run['expected_start_time']).astimezone(ZoneInfo(zone)):%H:%M}" for run in runs}


def test_serve_refreshes_at_once_and_schedules_in_the_projects_time_zone(new_project, tmp_path, monkeypatch):
    """Behind a proxy that is down, and with a password that only its own account can read."""
    project, port = new_project(TABLE, top=f'{NAIVE}\nschedule = "06:30"\ntimezone = "Asia/Tokyo"'), free_port()
    plain.ingest(project)
    options = "--project", project.paths.file, "--port", port
    behind(monkeypatch, f"http://127.0.0.1:{free_port()}")
    with running("epiflow", "serve", *options, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as served:
        assert "Asia/Tokyo" in served.stdout.readline()
        assert str(port) in served.stdout.readline()
        file = Path(served.stdout.readline().strip().removeprefix("Its password is in "))
        auth = tuple(file.read_text().strip().split(":"))
        assert (file.stat().st_mode | file.parent.stat().st_mode) & 0o077 == 0
        assert not any(auth[1] in " ".join(each.cmdline()) for each in served.children())
        assert {run["state_type"] for run in eventually(lambda: ended_runs(port, 1, auth))} == {"COMPLETED"}
        eventually(
            lambda: not any("LokyProcess" in str(each.as_dict(["cmdline"])) for each in served.children(True)), 15
        )
        assert eventually(lambda: upcoming(port, "Asia/Tokyo", auth)) == {"06:30"}
        children = served.children(recursive=True)
        served.send_signal(signal.SIGTERM)
        _, errors = served.communicate(timeout=60)
        eventually(lambda: have_ended(children), 10)
    assert (served.returncode, "Traceback" in errors, auth[1] in errors, file.exists()) == (0, False, False, False)
    assert project.paths.report.exists()


def test_a_wrong_schedule_is_explained(new_project):
    with pytest.raises(ProjectError, match="neither a time"):
        serve(new_project(top='schedule = "mornings"'), free_port(), print)


def test_an_mlflow_server_gets_the_run_and_its_failure_costs_no_forecast(new_project, tmp_path, monkeypatch, caplog):
    project, port = new_project(TABLE, top=NAIVE), free_port()
    (tmp_path / "mlflow.db").write_bytes((project.paths.workspace / "mlflow/mlflow.db").read_bytes())
    options = "--port", port, "--workers", 1, "--backend-store-uri", "sqlite:///mlflow.db"
    with ExitStack() as server:
        env = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
        server.enter_context(running("mlflow", "server", *options, cwd=tmp_path, env=env))
        eventually(lambda: answers(port))
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:sesame@127.0.0.1:{port}")
        monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "team")
        monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
        made = epiflow.forecast(project, scored := date(2023, 2, 5))
        client = mlflow.MlflowClient()
        [run] = client.search_runs(
            [client.get_experiment_by_name("team").experiment_id], "tags.short_name = 'forecast'"
        )
        assert run.info.run_name.startswith("forecast 2023-02-05, naive, cases (")
        assert run.info.run_name in client.get_experiment_by_name("team").tags["mlflow.sharedViewState.leaderboard"]
        assert run.info.status == "FINISHED"
        assert run.info.artifact_uri.startswith("mlflow-artifacts:")
        assert "weights.csv" in [file.path for file in client.list_artifacts(run.info.run_id)]
        assert client.get_logged_model(run.data.tags["model_uri"].removeprefix("models:/")).status == "READY"

        monkeypatch.delenv("MLFLOW_EXPERIMENT_NAME")
        load = chain.take_snapshots
        monkeypatch.setattr(chain, "take_snapshots", lambda *given: (server.close(), load(*given))[1])
        for _ in ("it fails in mid-run", "it is down from the start"):
            pd.testing.assert_frame_equal(epiflow.forecast(project, scored), made)
    assert caplog.text.count("recorded in the workspace") == 2
    assert "sesame" not in caplog.text
    local = [run for run in mlflow_runs(project)[1] if run.data.tags["short_name"] == "forecast"]
    assert [(run.info.status, run.data.params["target"]) for run in local] == [("FINISHED", "cases")] * 2
