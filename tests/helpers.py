"""Small simulated inputs."""

import json
import os
import re
import socket
import sys
import time
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from epiflow import Snapshot
from epiflow.onboarding.guess import guess_targets
from epiflow.store.store import Store
from epiflow.store.workspace import Workspace
from epiflow.tracking.stores import local_uri

START = date(2023, 1, 2)
ROOT = Path(__file__).parents[1]
WEATHER = '[signals.weather]\npath = "weather.csv"\nregion = "place"\ndate = "day"\nvalue = "n"'


def waves(days=200, regions=("north", "south"), seed=0):
    """Dates by regions: waves with a weekday effect and Poisson noise."""
    rng, t = np.random.default_rng(seed), np.arange(days)[:, None]
    place = np.arange(len(regions))
    mean = 200 * (place + 1) * np.exp(np.sin(t / 14 + place / 3)) * np.where(t % 7 >= 5, 0.7, 1.1)
    return pd.DataFrame(rng.poisson(mean), pd.date_range(START, periods=days, unit="s"), list(regions))


def as_rows(table):
    return table.rename_axis(index="day", columns="place").stack().dropna().rename("n").reset_index()


def write_project(folder: Path, rows=None, *, top="", signal="", path="cases.csv"):
    """`rows` is a table of dates by regions, or the text of the file."""
    if rows is not None:
        (folder / path).write_text(rows if isinstance(rows, str) else as_rows(rows).to_csv(index=False))
    file = folder / "test.toml"
    file.write_text(
        f'target = "cases"\n{top}\n[signals.cases]\npath = "{path}"\n'
        f'region = "place"\ndate = "day"\nvalue = "n"\n{signal}\n'
    )
    return file


def write_rows(project, table, name="cases.csv"):
    as_rows(table).to_csv(project.paths.data / name, index=False)


def snapshot_of(values, horizon=14, period=1, **fields):
    """A snapshot of fully reported values, (dates,) or (dates, regions)."""
    values = np.array(values, dtype=float).reshape(len(values), -1)
    dates = pd.date_range(START, periods=len(values), freq=f"{period}D")
    regions = tuple(f"r{i}" for i in range(values.shape[1]))
    return Snapshot(dates[-1].date(), dates, regions, values, np.ones(values.shape, bool), horizon, period, **fields)


def driven(lag, horizon=14):
    """A target that is a covariate `lag` days later, beside a covariate of noise: a snapshot and its future."""
    cause, noise = np.random.default_rng(0).normal(size=(2, 500, 1))
    target = 100 + 10 * np.roll(cause, lag)
    covariates = {"cause": cause[:400], "noise": noise[:400]}
    return snapshot_of(target[:400], horizon, covariates=covariates), target[400 : 400 + horizon]


def logged_findings(caplog, kind):
    """The findings of that kind behind the engine's warnings."""
    return [record.finding for record in caplog.records if hasattr(record, "finding") and record.finding.kind == kind]


def points(forecasts):
    """The point forecasts of an export, by model, location and horizon."""
    return forecasts.query("output_type_id == 0.5").set_index(["model_id", "location", "horizon"])["value"].sort_index()


def mlflow_runs(project):
    """The client and the project's runs, oldest first."""
    import mlflow  # only system tests may

    client = mlflow.MlflowClient(local_uri(Workspace(project.paths.workspace)))
    experiment = client.get_experiment_by_name(project.name)
    return client, client.search_runs([experiment.experiment_id], order_by=["start_time ASC"])


def store_of(project):
    return Store(project, Workspace(project.paths.workspace))


def stored_files(project):
    return {file: file.read_bytes() for file in (project.paths.workspace / "store").rglob("*") if file.is_file()}


def flip_a_byte(file):
    content = bytearray(file.read_bytes())
    content[100] ^= 1
    file.write_bytes(content)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


def behind(monkeypatch, proxy):
    """As in an office: everything goes to the proxy, with no exception."""
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    for name in ("HTTP_PROXY", "HTTPS_PROXY"):
        monkeypatch.setenv(name, proxy)


def eventually(condition, seconds=180):
    """Wait for a condition to give something true, and return that."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.25)
    return found


@contextmanager
def running(*module, env=None, cwd=ROOT, **keys):
    """`python -m ...` as a terminal would run it. Whatever is left of it is killed at the end."""
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | {name: str(value) for name, value in (env or {}).items()}
    command = [sys.executable, "-m", *map(str, module)]
    process = psutil.Popen(command, env=environment, cwd=cwd, text=True, start_new_session=True, **keys)
    try:
        yield process
    finally:
        with suppress(psutil.NoSuchProcess):
            for each in [*process.children(recursive=True), process]:
                with suppress(psutil.NoSuchProcess):
                    each.kill()
        process.communicate()


def have_ended(processes):
    def ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(ended, processes))


def this_prefect_server():
    """The environment in which a command uses the tests' server, and need not start its own."""
    import prefect  # only system tests may

    api = prefect.settings.get_current_settings().api
    return {"PREFECT_API_URL": api.url, "PREFECT_API_AUTH_STRING": api.auth_string.get_secret_value()}


def last_run(project):
    return [run for run in mlflow_runs(project)[1] if "mlflow.parentRunId" not in run.data.tags][-1]


def blocks(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", page.read_text(encoding="utf-8"))


def square(x, y, side=1):
    return [[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]


def feature(x, y, **properties):
    return {"type": "Feature", "properties": properties, "geometry": {"type": "Polygon", "coordinates": [square(x, y)]}}


def write_map(file, features):
    file.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def guess_project(file, given=None):
    """What `init` makes of a file with one target."""
    [guess] = guess_targets(file, given)
    return guess
