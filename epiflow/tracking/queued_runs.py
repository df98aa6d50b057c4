"""Runs that wait in the workspace for the next command that opens MLflow, which takes longer than they did.

Each is a folder with its artifacts and a list of its calls. This module, run as a program, opens
MLflow while a command works, and records its run when it has ended.
"""

import gc
import io
import json
import logging
import os
import shutil
import sys
import uuid
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from epiflow.files import atomic
from epiflow.runtime.lifetime import end_with, loading
from epiflow.store.workspace import Workspace
from epiflow.tracking.calls import Call, Writer, now_ms
from epiflow.tracking.mlflow_internals import load_sql_store
from epiflow.tracking.stores import Experiment, experiment_name, local_client, local_experiment

log = logging.getLogger("epiflow.tracking.queued_runs")  # also as a program, whose `__name__` is another

_FOLDER = "mlflow/waiting"
_CALLS, _BEGUN, _ALIVE = "calls.json", "begun", "alive"  # the files of a run there


class QueuedRun:
    """Its command holds a lock on it until it has ended, or is killed."""

    def __init__(self, workspace: Workspace, project: str) -> None:
        self.folder = workspace.folder(f"{_FOLDER}/{now_ms()}-{uuid.uuid4().hex[:6]}")
        self._experiment = experiment_name(project)
        self._alive = FileLock(self.folder / _ALIVE)
        self._alive.acquire()

    def keep(self, calls: Sequence[Call]) -> None:
        with atomic(self.folder / _CALLS) as draft:
            draft.write_text(json.dumps({"experiment": self._experiment, "calls": calls}), encoding="utf-8")

    def end(self, calls: Sequence[Call]) -> None:
        try:
            self.keep(calls)
        finally:
            self._alive.release()


def open_experiment(workspace: Workspace, project: str) -> Experiment:
    """The project's experiment in the workspace's store, with no run left waiting."""
    experiment = local_experiment(workspace, experiment_name(project))
    record_queued_runs(workspace)
    return experiment


def record_queued_runs(workspace: Workspace) -> None:
    if not any((workspace.root / _FOLDER).glob("*")):
        return
    with workspace.lock("waiting", quiet=True):
        for folder in sorted(calls.parent for calls in (workspace.root / _FOLDER).glob(f"*/{_CALLS}")):
            with suppress(Timeout):
                with FileLock(folder / _ALIVE, timeout=0):
                    _record(workspace, folder)
                shutil.rmtree(folder, ignore_errors=True)


def _record(workspace: Workspace, folder: Path) -> None:
    """A run that MLflow refuses is dropped, or it would stop every later command."""
    client = local_client(workspace)
    try:
        left = json.loads((folder / _CALLS).read_bytes())
        experiment, calls = local_experiment(workspace, left["experiment"]), left["calls"]
        if (folder / _BEGUN).exists():  # by an attempt that was killed
            for run in client.search_runs([experiment.id], f"tags.waited_as = '{folder.name}'"):
                client.delete_run(run.info.run_id)
        (folder / _BEGUN).touch()
        for method, arguments in calls:
            if method == "create":
                arguments["tags"]["waited_as"] = folder.name
        Writer(experiment, folder).make(calls)
    except Exception as error:
        cause = str(error.__cause__ or error).partition("\n")[0][:200]
        log.warning(f"MLflow lacks some of the run that waited in {folder}: {cause}. No data or forecast was in it.")
    (folder / _CALLS).unlink()


def _record_on_cue(parent: int) -> None:
    """Standard input gives the workspace, and ends with the command. Standard output gives the warnings."""
    gc.set_threshold(100_000)
    end_with(parent)
    with loading():
        load_sql_store()

    warnings = io.StringIO()
    log.addHandler(logging.StreamHandler(warnings))
    if root := sys.stdin.buffer.readline().strip():
        try:
            workspace = Workspace(Path(json.loads(root)))
            local_client(workspace)
            sys.stdin.buffer.read()
            record_queued_runs(workspace)
        except Exception as error:
            log.warning(f"This run is not in MLflow yet. {error}")
    with suppress(OSError):
        print(json.dumps(warnings.getvalue().strip()), flush=True)
    os._exit(0)  # all is on disk, and unloading MLflow takes long


if __name__ == "__main__":
    _record_on_cue(int(sys.argv[1]))
