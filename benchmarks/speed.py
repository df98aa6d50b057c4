"""Measure the speed table of docs/benchmarks.md: python benchmarks/speed.py --data DATA [--peers PYTHON]

A command is timed as a whole process, and its memory is the peak sum over all of its processes.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil
from scipy.optimize import fmin

from epiflow.models.members.curves import (
    Bertalanffy,
    Gompertz,
    Logistic,
    Richards,
    curve,
    fit_curves,
    three_point_start,
)

HERE = Path(__file__).resolve().parent
SPAIN, CASES = HERE.parent / "examples/spain.toml", "spain/cases/casos_tecnica_ccaa.csv"
EPIFLOW = [sys.executable, "-m", "epiflow"]


class Cost(NamedTuple):
    seconds: float
    gigabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.gigabytes:.2f} GB"

    def against(self, other: "Cost") -> str:
        return f"{self.seconds / other.seconds:.2f} times the time, {self.gigabytes / other.gigabytes:.2f} the memory"


def measure(label: str, folder: Path, *command: object) -> Cost:
    began, peak = time.perf_counter(), 0
    with (folder / "log").open("w") as log:
        process = psutil.Popen(list(map(str, command)), cwd=folder, stdout=log, stderr=subprocess.STDOUT)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
            time.sleep(0.2)
    if process.returncode:
        sys.exit((folder / "log").read_text())
    cost = Cost(time.perf_counter() - began, peak / 1e9)
    print(f"{label}: {cost}", flush=True)
    return cost


def backfill(folder: Path, options: argparse.Namespace) -> None:
    command = [*EPIFLOW, "backfill", "--project", SPAIN, "--data", options.data, "--workspace", "workspace"]
    command += ["--from", "2021-10-01", "--to", "2021-12-17"]
    ours = measure("Spain backfill", folder, *command)
    print("  " + measure("The same again", folder, *command).against(ours))
    for peer in ("mlforecast", "autoets") if options.peers else ():
        theirs = measure(peer, folder, options.peers, HERE / "peers.py", peer, options.data / CASES)
        print(f"  {(folder / 'log').read_text().splitlines()[-1]}. epiflow takes {ours.against(theirs)}")


def refresh(folder: Path, options: argparse.Namespace) -> None:
    """The workspace has the benchmark's backfill, so that there are forecasts to score and to report."""
    rows = pd.read_csv(options.data / CASES, keep_default_na=False)
    project = SPAIN.read_text().replace(f'"{CASES}"', '"cases_*.csv"\nvintage = "filename"')
    (folder / "epiflow.toml").write_text(project.replace('"spain/', f'"{options.data.resolve()}/spain/'))
    for day, label in (("2021-12-17", "First refresh"), ("2021-12-18", "Refresh with one new day")):
        rows[rows["fecha"] <= day].to_csv(folder / f"cases_{day}.csv", index=False)
        if label == "First refresh":
            measure("Its backfill", folder, *EPIFLOW, "backfill", "--from", "2021-10-01", "--to", "2021-12-16")
        measure(label, folder, *EPIFLOW, "refresh")
    measure("Refresh with nothing new", folder, *EPIFLOW, "refresh")


def demo(folder: Path, options: argparse.Namespace) -> None:
    measure("Demo", folder, *EPIFLOW, "demo")


def simulate(folder: Path, regions: int, days: int, vintages: int = 1) -> Path:
    """Simulated waves. Each vintage is a day longer than the one before, and its last day is half reported."""
    rng, t = np.random.default_rng(0), np.arange(days)[:, None]
    mean = rng.lognormal(3, 1.2, regions) * np.exp(1.2 * np.sin(t / 25 + rng.uniform(0, 1, regions)))
    counts = rng.poisson(mean * np.where(t % 7 >= 5, 0.7, 1.1))
    table = pd.DataFrame(counts, pd.date_range("2021-01-01", periods=days), [f"r{n:04}" for n in range(regions)])
    (folder := folder / f"{regions}-{vintages}").mkdir()
    for end in range(days - vintages + 1, days + 1):
        release = table[:end].rename_axis(index="date", columns="region").copy()
        release.iloc[-1] //= 2 if vintages > 1 else 1
        release.stack().rename("cases").to_csv(folder / f"simulated_{release.index[-1]:%Y-%m-%d}.csv")
    keys = 'path = "simulated_*.csv"\nregion = "region"\ndate = "date"\nvalue = "cases"\nvintage = "filename"\n'
    (folder / "epiflow.toml").write_text(f'target = "cases"\ntotal = "all"\n[signals.cases]\n{keys}')
    return folder


def regions(folder: Path, options: argparse.Namespace) -> None:
    few, many = (
        measure(f"{count:,} regions x 1,000 days", simulate(folder, count, 1000), *EPIFLOW, "forecast")
        for count in (300, 3000)
    )
    print("  " + many.against(few))


def vintages(folder: Path, options: argparse.Namespace) -> None:
    few, many = (
        measure(f"{count} vintages of 20 regions", simulate(folder, 20, 700, count), *EPIFLOW, "forecast")
        for count in (30, 300)
    )
    print("  " + many.against(few))


def ingest(folder: Path, options: argparse.Namespace) -> None:
    measure("Ingesting 5 million rows", simulate(folder, 5000, 1000), *EPIFLOW, "ingest")


def line_list(folder: Path, options: argparse.Namespace) -> None:
    """Simulated cases in 100 districts over 1,000 days, reported after 4 days on average."""
    rng, count = np.random.default_rng(0), 5_000_000
    onset = np.datetime64("2021-01-01") + rng.integers(1000, size=count)
    cases = {"case_id": np.arange(count), "onset_date": onset, "report_date": onset + rng.geometric(0.2, count) - 1}
    cases |= {"district": rng.integers(100, size=count), "age": rng.integers(90, size=count)}
    pd.DataFrame(cases).query("report_date <= onset_date.max()").to_csv(folder / "cases.csv", index=False)
    measure("Reading a line list of 5 million rows with init", folder, *EPIFLOW, "init", "cases.csv")
    measure("Ingesting it", folder, *EPIFLOW, "ingest")


def curves(folder: Path, options: argparse.Namespace) -> None:
    """A batch is what a backfill solves at once: one region's 134 windows. fmin gets every 20th."""
    rows = pd.read_csv(options.data / CASES, keep_default_na=False)
    counts = rows.pivot(index="fecha", columns="ccaa_iso", values="num_casos").cumsum()[:"2021-12-17"].to_numpy(float)
    batches = np.lib.stride_tricks.sliding_window_view(counts, 30, axis=0)[-134:].transpose(1, 0, 2)
    batches, t, costs = batches / batches[..., -1:], np.arange(-29.0, 1), []
    for model in (Gompertz, Logistic, Bertalanffy, Richards):
        free, began = 4 if model is Richards else 3, time.perf_counter()
        starts = [three_point_start(p, model.power) for p in batches]
        if model is Richards:
            starts, began = [fit_curves(*each) for each in zip(batches, starts, strict=True)], time.perf_counter()
        fits = np.concatenate([fit_curves(p, start, free == 4) for p, start in zip(batches, starts, strict=True)])
        ours = (time.perf_counter() - began) / len(fits)

        def error(x: np.ndarray, start: np.ndarray, window: np.ndarray) -> float:
            if len(x) == 4 and not -1e3 <= x[3] <= -1e-4:
                return 1e9
            return min(((curve(np.r_[x, start[len(x) :]][None], t) - window) ** 2).sum(), 1e9)

        sample, began = (
            list(zip(np.concatenate(starts), np.concatenate(batches), strict=True))[::20],
            time.perf_counter(),
        )
        found = [fmin(error, each[0][:free], args=each, disp=False) for each in sample]
        costs.append((ours, theirs := (time.perf_counter() - began) / len(sample)))
        ratios = [
            error(a[:free], *each) / error(b, *each) for a, b, each in zip(fits[::20], found, sample, strict=True)
        ]
        print(
            f"{model.__name__}: {theirs / ours:.0f} times fmin ({theirs * 1e3:.1f} ms a fit); "
            f"squared error at worst {max(ratios):.6f} times its"
        )
    print(f"All curves: {sum(each[1] for each in costs) / sum(each[0] for each in costs):.0f} times fmin")


if __name__ == "__main__":
    lines = {line.__name__: line for line in (curves, demo, refresh, vintages, regions, ingest, line_list, backfill)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=lambda text: Path(text).resolve(), required=True, help="the folder with spain/")
    parser.add_argument("--peers", type=lambda text: Path(text).absolute(), help="a Python that can run peers.py")
    parser.add_argument("--only", choices=lines, nargs="+", default=list(lines))
    arguments = parser.parse_args()
    for name in arguments.only:
        with tempfile.TemporaryDirectory() as scratch:
            lines[name](Path(scratch), arguments)
