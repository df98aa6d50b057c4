"""Runs that wait in the workspace for the next command that opens MLflow, which takes longer than they did.

Each is a folder with its artifacts and, once it has ended, a list of its calls. This module, run as a program, opens
MLflow while a command works, and enters its run when it has ended.
"""

import gc
import json
import logging
import os
import shutil
import sys
import time
import uuid
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from epiflow.errors import EpiflowError
from epiflow.files import atomic
from epiflow.runtime.lifetime import end_with
from epiflow.store.workspace import Workspace
from epiflow.tracking.calls import Call, Writer
from epiflow.tracking.stores import Experiment, experiment_name, local_client, local_experiment

log = logging.getLogger(__name__)

_FOLDER, _CALLS, _BEGUN = "mlflow/waiting", "calls.json", "begun"
_ABANDONED_SECONDS = 86_400  # a run that has not ended by then was killed


def new_folder(workspace: Workspace) -> Path:
    """Their names are in order of time."""
    return workspace.folder(f"{_FOLDER}/{time.time_ns() // 1_000_000}-{uuid.uuid4().hex[:6]}")


def leave(folder: Path, project: str, calls: Sequence[Call]) -> None:
    with atomic(folder / _CALLS) as draft:
        draft.write_text(json.dumps({"experiment": experiment_name(project), "calls": calls}), encoding="utf-8")


def opened(workspace: Workspace, project: str) -> Experiment:
    """The project's experiment in the workspace's store, with no run left waiting."""
    experiment = local_experiment(workspace, experiment_name(project))
    enter_waiting(workspace)
    return experiment


def enter_waiting(workspace: Workspace) -> None:
    if not any((workspace.root / _FOLDER).glob("*")):
        return
    with workspace.lock("waiting", quiet=True):
        for folder in sorted((workspace.root / _FOLDER).glob("*/")):
            if (folder / _CALLS).exists():
                _enter(workspace, folder)
            elif time.time() - folder.stat().st_mtime < _ABANDONED_SECONDS:
                continue
            shutil.rmtree(folder, ignore_errors=True)


def _enter(workspace: Workspace, folder: Path) -> None:
    """If an earlier attempt was killed, its runs are deleted first."""
    try:
        left = json.loads((folder / _CALLS).read_bytes())
        experiment, calls = local_experiment(workspace, left["experiment"]), left["calls"]
        if (folder / _BEGUN).exists():
            for run in experiment.client.search_runs([experiment.id], f"tags.waited_as = '{folder.name}'"):
                experiment.client.delete_run(run.info.run_id)
        (folder / _BEGUN).touch()
        for arguments in (arguments for method, arguments in calls if method == "create"):
            arguments["tags"]["waited_as"] = folder.name
        Writer(experiment, folder).make(calls)
    except (ValueError, LookupError, TypeError, AttributeError, FileNotFoundError):
        log.warning(f"{folder} is damaged, so MLflow lacks some of that run. No data or forecast was in it.")
    (folder / _CALLS).unlink()


def _enter_on_cue(parent: int) -> None:
    """Standard input gives the workspace, and ends with the command. Standard output tells of a fault."""
    gc.set_threshold(100_000)
    end_with(parent)
    import mlflow.store.tracking.sqlalchemy_store  # noqa: F401

    if root := sys.stdin.buffer.readline().strip():
        try:
            local_client(workspace := Workspace(Path(json.loads(root))))
            sys.stdin.buffer.read()
            enter_waiting(workspace)
        except EpiflowError as error:
            with suppress(OSError):
                print(json.dumps(str(error)), flush=True)
    os._exit(0)  # all is on disk, and unloading MLflow takes long


if __name__ == "__main__":
    _enter_on_cue(int(sys.argv[1]))
