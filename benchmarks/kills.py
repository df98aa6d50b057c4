"""Kill `refresh` at random moments, run it again, and compare with an undisturbed run: python benchmarks/kills.py

One run in five is a workspace's first. The others download a new release into one that is due to merge and prune.
"""

import argparse
import logging
import os
import re
import shutil
import sqlite3
import subprocess
import tempfile
import threading
import time
from collections import Counter
from contextlib import closing, suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import psutil
from mornings import REFRESH, publish, refresh

import epiflow
from epiflow.commands.exports import export_table
from epiflow.store.catalogue import Selection
from epiflow.store.store import Store
from epiflow.store.workspace import Workspace

MARK = "EPIFLOW_KILLS"  # a variable that every process of a run inherits
MORNINGS = 15
COVARIATE = '\n[signals.tests]\nurl = "{}/tests.csv"\nregion = "region"\ndate = "date"\nvalue = "cases"\n'


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_: object) -> None:
        pass


def state(folder: Path) -> dict[str, object]:
    """All that a user can get from the workspace, less the ids and times of runs."""
    project = epiflow.load_project(folder / "epiflow.toml")
    store, root = Store(project, Workspace(project.paths.workspace)), project.paths.workspace
    found: dict[str, object] = {"forecasts": export_table(store, Selection()).to_pydict()}
    for name, stored in store.signals.items():
        with stored.table.connect() as connection:
            found[name] = connection.sql("FROM stored ORDER BY ALL").fetchall()
    for kind in ("issued", "backfilled"):
        entries = store.forecasts.catalogue(Selection(kind=kind))
        found[kind] = sorted(entries[["model", "origin", "digest", "record"]].to_numpy().tolist())
    nowcast = store.nowcasts.find(store.forecasts.record(store.forecasts.catalogue().iloc[-1]), project.target)
    found["nowcast"] = nowcast.quantiles.tobytes()
    found["downloads"] = [each.digest for each in store.downloads("tests").accepted()]
    found["report"] = re.sub(r"[0-9a-f]{32}|\d\d:\d\d", "", project.paths.report.read_text(encoding="utf-8"))
    found["drafts"] = [file.name for file in root.rglob("*.draft")]
    with closing(sqlite3.connect(root / "mlflow/mlflow.db")) as database:
        found["open runs"] = database.execute("SELECT name FROM runs WHERE status = 'RUNNING'").fetchall()
    return found


def left_running(mark: str) -> list[psutil.Process]:
    """A killed run's children are given three seconds to notice."""
    for _ in range(30):
        if not (left := [p for p in psutil.process_iter(["environ"]) if (p.info["environ"] or {}).get(MARK) == mark]):
            break
        time.sleep(0.1)
    return left


def run(saved: Path, folder: Path, kill_after: float | None = None) -> tuple[dict[str, object], bool]:
    """The state at the end, and whether the kill came in time."""
    shutil.rmtree(folder, ignore_errors=True)
    options = {"cwd": shutil.copytree(saved, folder), "env": os.environ | {MARK: str(folder)}}
    killed = False
    if kill_after is not None:
        with subprocess.Popen(REFRESH, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options) as doomed:
            with suppress(subprocess.TimeoutExpired):
                doomed.wait(kill_after)
            killed = doomed.poll() is None
            doomed.kill()
    done = subprocess.run(REFRESH, capture_output=True, encoding="utf-8", **options)
    if done.returncode:
        return {"error": done.stderr[-2000:]}, killed
    return state(folder) | {"processes": left_running(str(folder))}, killed


def prepare(out: Path, address: str) -> list[Path]:
    """A project that has never run, and one that has run for a fortnight."""
    publish(out / "new", 1)
    publish(out / "project", 1)
    refresh(out / "project", range(1, MORNINGS + 1))
    publish(shutil.copytree(out / "project", out / "used"), MORNINGS + 1)
    shutil.copy(next((out / "new").glob("cases_*")), out / "tests.csv")
    for name in ("new", "used"):
        with (out / name / "epiflow.toml").open("a", encoding="utf-8") as file:
            file.write(COVARIATE.format(address))
    return [out / "new", out / "used"]


def main(kills: int, out: Path, address: str, seed: int) -> None:
    (new, used), folder, rng = prepare(out, address), out / "project", np.random.default_rng(seed)
    expected, seconds, outcomes = {}, {}, Counter[str]()
    for saved in (new, used):
        began = time.perf_counter()
        expected[saved], seconds[saved] = run(saved, folder)[0], time.perf_counter() - began
        assert not any(expected[saved].get(name) for name in ("error", "drafts", "open runs", "processes"))
    while outcomes.total() < kills:
        saved = used if outcomes.total() % 5 else new
        found, killed = run(saved, folder, moment := rng.uniform(0, seconds[saved]))
        if not killed:
            seconds[saved] = moment
            continue
        differing = [name for name in found if found[name] != expected[saved].get(name)]
        outcomes[f"other {', '.join(differing)}" if differing else "the same"] += 1
        print(f"{saved.name}, killed at {moment:.1f} s: {differing or 'the same'} {found.get('error', '')}", flush=True)
        if differing:
            shutil.copytree(folder, out / f"differs-{outcomes.total()}")
    print(dict(outcomes))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, help="keep the workspaces that differ here")
    options = parser.parse_args()
    logging.getLogger().handlers = [logging.NullHandler()]
    with tempfile.TemporaryDirectory() as scratch:
        out = options.out or Path(scratch)
        with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=out)) as publisher:
            threading.Thread(target=publisher.serve_forever, daemon=True).start()
            main(options.kills, out, f"http://127.0.0.1:{publisher.server_port}", options.seed)
