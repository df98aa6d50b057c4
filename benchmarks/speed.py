"""Measure the speed table of docs/benchmarks.md: python benchmarks/speed.py --data DATA [--peers PYTHON]

A command is timed as a whole process, and its memory is the peak sum over all of its processes.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil

HERE = Path(__file__).resolve().parent
SPAIN, CASES = HERE.parent / "examples/spain.toml", "spain/cases/casos_tecnica_ccaa.csv"
RESPIRATORY = HERE.parent / "examples/respiratory.toml"
EPIFLOW = [sys.executable, "-m", "epiflow"]
FLOOR = [sys.executable, "-c", "import pandas, pyarrow.parquet, duckdb"]
ORIGINS = ["--from", "2021-10-01", "--to", "2021-12-17"]
IN_MEMORY = """
import sys, pandas, epiflow
table = pandas.read_csv(sys.argv[1], keep_default_na=False)
epiflow.{}, horizon=14, total="ES", skip=["CE", "ML"], region="ccaa_iso", date="fecha", value="num_casos")
"""
NO_SPARE_WORKERS = """
from epiflow.cli import main
from epiflow.runtime.processes import Processes
close = Processes.close
Processes.close = lambda self, kill: close(self, kill=True)
main()
"""
DISEASES = ["flu", "covid", "rsv"]
SAMPLE_SECONDS = 0.25  # between two readings of the memory


class Cost(NamedTuple):
    seconds: float
    gigabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.gigabytes:.2f} GB"

    def against(self, other: "Cost") -> str:
        return f"{self.seconds / other.seconds:.2f} times the time, {self.gigabytes / other.gigabytes:.2f} the memory"


def run(folder: Path, *command: object) -> Cost:
    began, sizes, ended = time.perf_counter(), [0], threading.Event()
    with (folder / "log").open("w") as log:
        process = psutil.Popen(list(map(str, command)), cwd=folder, stdout=log, stderr=subprocess.STDOUT)

        def sample() -> None:
            while not ended.wait(SAMPLE_SECONDS):
                with suppress(psutil.Error):
                    sizes.append(sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]))

        threading.Thread(target=sample, daemon=True).start()
        status, seconds = process.wait(), time.perf_counter() - began
        ended.set()
    if status:
        sys.exit((folder / "log").read_text())
    return Cost(seconds, max(sizes) / 1e9)


def measure(
    label: str, folder: Path, *command: object, times: int = 1, before: Callable[[], object] = lambda: None
) -> Cost:
    """The median of so many `times`. The floor is timed beside each, as the machine's speed drifts."""
    floors, costs = [], []
    for _ in range(times):
        before()
        floors.append(run(folder, *FLOOR).seconds)
        costs.append(run(folder, *command))
    cost, floor = Cost(*np.median(costs, axis=0)), np.median(floors)
    print(f"{label}: {cost}; {cost.seconds / floor:.1f} floors of {floor:.2f} s", flush=True)
    return cost


def spain(folder: Path, options: argparse.Namespace) -> None:
    workspace, cases = folder / "workspace", options.data / CASES

    def command(label: str, name: str, *more: str, **how: object) -> Cost:
        where = ["--project", SPAIN, "--data", options.data, "--workspace", workspace]
        return measure(label, folder, *EPIFLOW, name, *where, *more, **{"times": options.times} | how)

    def empty() -> None:
        shutil.rmtree(workspace, ignore_errors=True)

    first = command("First backfill", "backfill", *ORIGINS, before=empty)
    command("The same backfill again", "backfill", *ORIGINS, times=1)
    command("Forecast", "forecast", times=1)
    command("Report", "report", times=1)
    print(f"The workspace: {sum(file.stat().st_size for file in workspace.rglob('*')) / 1e6:.0f} MB")
    command("The same backfill again", "backfill", *ORIGINS)
    command("Export", "export", "--models", "ensemble", *ORIGINS, "--out", "out.csv")
    command("Evaluate", "evaluate")
    command("Report", "report")
    command("Ingest with nothing new", "ingest")
    python = [sys.executable, "-c"]
    measure("predict", folder, *python, IN_MEMORY.format("predict(table"), cases, times=options.times)
    call = IN_MEMORY.format(f'backtest(table, "{ORIGINS[1]}", "{ORIGINS[3]}"')
    backtest = measure("backtest", folder, *python, call, cases, times=options.times)
    if options.peers:
        theirs = measure(
            "mlforecast", folder, options.peers, HERE / "peers.py", "mlforecast", cases, times=options.times
        )
        print(f"  The first backfill takes {first.against(theirs)}\n  backtest takes {backtest.against(theirs)}")


def refresh(folder: Path, options: argparse.Namespace) -> None:
    """The workspace has the benchmark's backfill, so that there are forecasts to score and to report."""
    rows = pd.read_csv(options.data / CASES, keep_default_na=False)
    project = SPAIN.read_text().replace(f'"{CASES}"', '"cases_*.csv"\nvintage = "filename"')
    (folder / "epiflow.toml").write_text(project.replace('"spain/', f'"{options.data.resolve()}/spain/'))
    for day, label in (("2021-12-17", "First refresh"), ("2021-12-18", "Refresh with one new day")):
        rows[rows["fecha"] <= day].to_csv(folder / f"cases_{day}.csv", index=False)
        if label == "First refresh":
            run(folder, *EPIFLOW, "backfill", "--from", "2021-10-01", "--to", "2021-12-16")
        measure(label, folder, *EPIFLOW, "refresh")
    measure("Refresh with nothing new", folder, *EPIFLOW, "refresh", times=options.times)


def season(folder: Path, options: argparse.Namespace) -> None:
    """One season of the league: a backfill of every round, and the ensemble's export."""
    data = options.data / "league/flusight-2024"
    first, last = pd.read_parquet(data / "ensemble.parquet")["origin_date"].agg(["min", "max"]).astype(str)
    where = ["--project", data / "epiflow.toml", "--workspace", "workspace"]
    costs = (
        run(folder, *EPIFLOW, "backfill", *where, "--from", first[:10], "--to", last[:10], "--every", "vintage"),
        run(folder, *EPIFLOW, "export", *where, "--models", "ensemble", "--out", "out.parquet"),
    )
    print(f"FluSight's 2024-25 season: {sum(cost.seconds for cost in costs):.1f} s")


def targets(folder: Path, options: argparse.Namespace) -> None:
    """The first refresh of each NHSN series alone and of all three, and the next week's."""
    releases = {name: pd.read_parquet(options.data / f"league/signals/nhsn-{name}.parquet") for name in DISEASES}
    example, costs = RESPIRATORY.read_text(), {}
    for names in [*([name] for name in DISEASES), DISEASES]:
        (own := folder / "-".join(names)).mkdir()
        tables = [table for table in example.split("\n\n") if table.startswith(tuple(f"[signals.{n}]" for n in names))]
        top = f"targets = {names}" if len(names) > 1 else f"target = {names[0]!r}"
        text = "\n".join([top, 'frequency = "weekly"', 'total = "US"', *tables])
        (own / "epiflow.toml").write_text(text.replace("league/signals/", ""))
        for day in ("2025-03-06", "2025-03-13"):
            for name in names:
                releases[name][releases[name]["as_of"] <= day].to_parquet(own / f"nhsn-{name}.parquet")
            costs[own.name, day] = measure(f"Refresh of {own.name} on {day}", own, *EPIFLOW, "refresh").seconds
    table = pd.Series(costs).unstack()
    print("  Three over the mean of one:", (table.loc[own.name] / table.loc[DISEASES].mean()).round(2).to_dict())


def demo(folder: Path, options: argparse.Namespace) -> None:
    measure("Demo", folder, *EPIFLOW, "demo")


def shortcuts(folder: Path, options: argparse.Namespace) -> None:
    """Each cache or shortcut beside the same command without it."""
    workspace, user_cache = folder / "workspace", folder / "user-cache"
    notes, members = workspace / "cache/backfills", workspace / "cache/members"
    where = ["--project", SPAIN, "--data", options.data, "--workspace", workspace]
    backfill = ["env", f"XDG_CACHE_HOME={user_cache}", *EPIFLOW, "backfill", *where, *ORIGINS]

    def without(label: str, command: list[object], *deleted: Path) -> None:
        def delete() -> None:
            for each in filter(Path.exists, deleted):
                shutil.rmtree(each)

        measure(label, folder, *command, times=options.times, before=delete)

    without("The first backfill, with no copy of Prefect's database", backfill, workspace, user_cache)
    without("The first backfill", backfill, workspace)
    without("The same again", backfill)
    without("Without its notes", backfill, notes)
    without("Nor the members' cache", backfill, notes, members)
    several = ["forecast", "--project", RESPIRATORY, "--data", options.data, "--workspace", workspace]
    without("A forecast of several targets", [*EPIFLOW, *several], workspace)
    without("With no spare workers", [sys.executable, "-c", NO_SPARE_WORKERS, *several], workspace)


def simulate(folder: Path, regions: int, days: int, vintages: int = 1) -> Path:
    """Simulated waves. Each vintage is a day longer than the one before, and its last day is half reported."""
    rng, t = np.random.default_rng(0), np.arange(days)[:, None]
    mean = rng.lognormal(3, 1.2, regions) * np.exp(1.2 * np.sin(t / 25 + rng.uniform(0, 1, regions)))
    counts = rng.poisson(mean * np.where(t % 7 >= 5, 0.7, 1.1))
    table = pd.DataFrame(counts, pd.date_range(end="2023-09-27", periods=days), [f"r{n:04}" for n in range(regions)])
    (folder := folder / f"{regions}-{days}-{vintages}").mkdir()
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


def days(folder: Path, options: argparse.Namespace) -> None:
    few, many = (
        measure(f"50 regions x {count:,} days", simulate(folder, 50, count), *EPIFLOW, "forecast")
        for count in (1000, 10_000)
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


if __name__ == "__main__":
    lines = {
        line.__name__: line
        for line in (spain, refresh, season, targets, demo, regions, days, vintages, ingest, line_list, shortcuts)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data", type=lambda text: Path(text).resolve(), required=True, help="the folder with spain/ and league/"
    )
    parser.add_argument("--peers", type=lambda text: Path(text).absolute(), help="a Python that can run peers.py")
    parser.add_argument("--times", type=int, default=3, help="how often the commands on Spain are run")
    parser.add_argument("--only", choices=lines, nargs="+", default=list(lines))
    arguments = parser.parse_args()
    for name in arguments.only:
        with tempfile.TemporaryDirectory() as scratch:
            lines[name](Path(scratch), arguments)
