"""A year of daily refreshes of a small simulated project: python benchmarks/mornings.py

Most run in this process, under one Prefect server. The tenth and the last are timed as commands, by turns, on copies.
"""

import argparse
import logging
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import date, timedelta
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import epiflow
from epiflow.flows.runtime import prefect_server

FIRST_DAY, HISTORY_DAYS = date(2023, 1, 1), 200
SIZES = {"North": 400, "South": 150, "East": 60, "West": 25, "Isles": 5}
REPORTED = np.array([0.9, 0.75, 0.4])  # of the last days
REFRESH = [sys.executable, "-m", "epiflow", "refresh", "--workers", "1"]
PROJECT = """\
# SIMULATED.
target = "cases"
total = "Country"

[signals.cases]
path = "cases_*.csv"
region = "region"
date = "date"
value = "cases"
vintage = "filename"

[thresholds]
high = 500
"""


@cache
def cases() -> np.ndarray:
    days = np.arange(1000)[:, None]
    course = np.exp(np.sin(days / 25 + np.arange(len(SIZES)) / 3)) * np.where(days % 7 < 5, 1.1, 0.75)
    return np.random.default_rng(0).poisson(course * list(SIZES.values()))


def publish(folder: Path, morning: int) -> None:
    """That morning's release takes the place of the last."""
    known = cases()[: HISTORY_DAYS + morning].copy()
    known[-len(REPORTED) :] = np.random.default_rng(morning).binomial(known[-len(REPORTED) :], REPORTED[:, None])
    table = pd.DataFrame(known, pd.date_range(FIRST_DAY, periods=len(known)), list(SIZES))
    folder.mkdir(parents=True, exist_ok=True)
    for earlier in folder.glob("cases_*.csv"):
        earlier.unlink()
    file = folder / f"cases_{FIRST_DAY + timedelta(len(known))}.csv"
    table.rename_axis(index="date", columns="region").stack().rename("cases").to_csv(file)
    (folder / "epiflow.toml").write_text(PROJECT, encoding="utf-8")


def refresh(folder: Path, mornings: range) -> None:
    with prefect_server(project := epiflow.load_project(folder / "epiflow.toml")):
        for morning in mornings:
            publish(folder, morning)
            began = time.perf_counter()
            epiflow.refresh(project, workers=1)
            if morning % 30 == 0:
                print(f"{morning}: {time.perf_counter() - began:.1f} s, {megabytes(folder):.0f} MB", flush=True)


def megabytes(folder: Path) -> float:
    """With whole blocks of 4 kB, as on a disk."""
    return sum(-(-file.stat().st_size // 4096) * 4096 for file in folder.rglob("*")) / 1e6


def timed(saved: Path, folder: Path, morning: int) -> float:
    shutil.rmtree(folder)
    publish(shutil.copytree(saved, folder), morning)
    began = time.perf_counter()
    subprocess.run(REFRESH, cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - began


def main(days: int, out: Path) -> None:
    publish(folder := out / "project", 1)
    for mornings in (range(1, 10), range(10, days)):
        refresh(folder, mornings)
        shutil.copytree(folder, out / f"before-{mornings.stop}")
    rounds = [[timed(out / f"before-{day}", folder, day) for day in (10, days)] for _ in range(3)]
    tenth, last = map(statistics.median, zip(*rounds, strict=True))
    workspace = folder / "epiflow.workspace"
    print(f"The tenth took {tenth:.1f} s, and the last {last:.1f} s: {last / tenth:.2f} times as long.")
    parts = ", ".join(f"{name} {megabytes(workspace / name):.0f}" for name in ("store", "mlflow", "prefect", "cache"))
    print(f"The workspace has {megabytes(workspace):.0f} MB: {parts}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--out", type=Path, help="keep the workspaces here")
    options = parser.parse_args()
    logging.getLogger().handlers = [logging.NullHandler()]
    with tempfile.TemporaryDirectory() as scratch:
        main(options.days, options.out or Path(scratch))
