"""Small simulated inputs."""

from datetime import date
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd

from epiflow import Snapshot
from epiflow.outputs.tracking import local_uri
from epiflow.store.workspace import Workspace

START = date(2023, 1, 2)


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


def points(forecasts):
    """The point forecasts of an export, by model, location and horizon."""
    return forecasts.query("output_type_id == 0.5").set_index(["model_id", "location", "horizon"])["value"].sort_index()


def mlflow_runs(project):
    """The client and the project's runs, oldest first."""
    client = mlflow.MlflowClient(local_uri(Workspace(project.paths.workspace)))
    experiment = client.get_experiment_by_name(project.name)
    return client, client.search_runs([experiment.experiment_id], order_by=["start_time ASC"])


def stored_files(project):
    return {file: file.read_bytes() for file in (project.paths.workspace / "store").rglob("*") if file.is_file()}
