"""The commands in processes of their own, with nothing configured."""

import re
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing
from functools import partial

import httpx
import pandas as pd
import psutil
import pytest

from epiflow.onboarding.demo import write_demo
from tests.helpers import ROOT, eventually, have_ended, this_prefect_server, write_project

COMMAND = [sys.executable, "-m", "epiflow"]


def test_help_loads_no_heavy_library():
    code = "import sys, epiflow.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "typer" in loaded
    assert not {"numpy", "pandas", "pydantic", "prefect", "mlflow"} & set(loaded)


def epiflow(folder, *arguments):
    return subprocess.run([*COMMAND, *arguments], cwd=folder, capture_output=True, text=True, timeout=300)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "año 1"
    done = epiflow(folder.parent, "demo", folder.name, "--models", "gompertz,damped-trend")
    assert done.returncode == 0, done.stderr
    return folder, done


def test_the_demo_prints_results_and_no_library_noise(demo):
    folder, done = demo
    assert re.search(r"^ensemble +[\d.,]+ +0\.\d{3} ", done.stdout, re.MULTILINE)
    assert "simulated" in done.stdout
    assert [line for line in done.stderr.splitlines() if not line.startswith(("Training", "Warning: ", "At "))] == []
    assert [path.name for path in folder.parent.iterdir()] == [folder.name]


def test_prefect_records_every_run_inside_the_workspace(demo):
    with closing(sqlite3.connect(demo[0] / "epiflow.workspace/prefect/prefect.db")) as database:
        flows = database.execute("SELECT state_type FROM flow_run").fetchall()
        tasks = database.execute("SELECT name, state_type FROM task_run").fetchall()
    assert flows == [("COMPLETED",)] * 4
    assert {state for _, state in tasks} == {"COMPLETED"}
    assert ("gompertz: Coast", "COMPLETED") in tasks


def test_the_demo_is_seeded(demo, tmp_path):
    write_demo(tmp_path)
    ours, theirs = ({f.name: f.read_bytes() for f in (root / "data").iterdir()} for root in (tmp_path, demo[0]))
    assert ours
    assert ours == theirs


def test_the_demo_spares_a_project_of_the_users(tmp_path):
    (tmp_path / "epiflow.toml").write_text("mine")
    assert epiflow(tmp_path, "demo", ".").returncode == 2
    assert (tmp_path / "epiflow.toml").read_text() == "mine"


def test_a_bad_file_gets_one_message_and_status_2(new_project, tmp_path, monkeypatch):
    for name, value in this_prefect_server().items():
        monkeypatch.setenv(name, value)
    shutil.copytree(new_project().paths.workspace, tmp_path / "test.workspace")
    write_project(tmp_path, "day,place,n\n2023-01-01,a,1\n2023-02-31,a,2\n")
    done = epiflow(tmp_path, "ingest", "--project", "test.toml")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == (
        'cases.csv, line 3: "day" is "2023-02-31", which is not a date.\n'
        "Nothing was stored. Correct those lines. Then run `epiflow ingest` again.\n"
    )


@pytest.mark.parametrize("arguments", [["forecast"], ["forecast", "--origin", "yesterday"], ["export"]])
def test_a_wrong_call_gets_status_2(tmp_path, arguments):
    done = epiflow(tmp_path, *arguments)
    assert done.returncode == 2
    assert "Traceback" not in done.stderr


def test_the_ui_serves_the_workspaces_runs_until_it_is_stopped(demo):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with subprocess.Popen([*COMMAND, "ui", "--port", str(port)], cwd=demo[0], stdout=subprocess.PIPE, text=True) as ui:
        try:
            link = (ui.stdout.readline() + ui.stdout.readline()).split()[-1]
            experiment = re.search(r"experiments/(\d+)", link)[1]
            with httpx.Client(base_url=f"http://127.0.0.1:{port}/api/2.0/mlflow", timeout=60, trust_env=False) as web:
                runs = web.post("runs/search", json={"experiment_ids": [experiment]}).json()["runs"]
                tag = {"experiment_id": experiment, "key": "a", "value": "b"}
                change = partial(web.post, "experiments/set-experiment-tag", json=tag)
                assert [change().status_code, web.get(link).status_code, change().status_code] == [403, 302, 200]
                for header in (
                    {"Origin": "https://other.example"},
                    {"Origin": "http://localhost:1"},
                    {"Host": "a.example"},
                ):
                    assert change(headers=header).status_code == 403
            children = psutil.Process(ui.pid).children(recursive=True)
        finally:
            ui.send_signal(signal.SIGTERM)
            ui.communicate(timeout=60)
    assert {"ingest", "backfill", "forecast", "ensemble"} <= {
        re.match(r"\w+", run["info"]["run_name"])[0] for run in runs
    }
    assert ui.returncode == 0
    assert "secret=" not in (demo[0] / "epiflow.workspace/mlflow/ui.log").read_text()
    eventually(lambda: have_ended(children), 10)


def test_status_starts_no_prefect(demo):
    code = "import sys, epiflow.cli as cli; cli.app(['status'], standalone_mode=False); print('prefect' in sys.modules)"
    printed = subprocess.run([sys.executable, "-c", code], cwd=demo[0], capture_output=True, text=True).stdout
    assert re.search(r"(?s)2024-12-29.*issued +1 .*report +finished.*False\n$", printed)


def test_the_notebook_pages_queries_run(demo, monkeypatch):
    monkeypatch.chdir(demo[0])
    exec(re.search(r"(?s)```python\n(.*?)```", (ROOT / "docs/workspace.md").read_text())[1], found := {})
    release = pd.read_csv("data/simulated-cases_2024-12-16.csv").sort_values(["region", "date"])
    assert list(found["known"]["value"]) == list(release["cases"])
    assert (len(found["revised"]), len(found["medians"])) == (20, 12)


def test_a_wrong_project_file_leaves_a_folder_as_it_was(tmp_path):
    (tmp_path / "epiflow.toml").write_text("target =")
    done = subprocess.run([sys.executable, "-m", "epiflow", "forecast", "--workspace", "."], cwd=tmp_path)
    assert (done.returncode, [path.name for path in tmp_path.iterdir()]) == (2, ["epiflow.toml"])
