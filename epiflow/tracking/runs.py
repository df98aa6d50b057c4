"""Runs in MLflow. If a team's server fails, at any point, the whole run goes to the workspace's store instead."""

import json
import logging
import math
import re
import shutil
import tempfile
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from epiflow.files import csv_text
from epiflow.network import without_proxy
from epiflow.provenance import code_version
from epiflow.store.workspace import Workspace
from epiflow.tracking import queued_runs
from epiflow.tracking.calls import Call, Writer
from epiflow.tracking.stores import Experiment, experiment_name, remote_experiment, remote_uri

log = logging.getLogger(__name__)

_PICTURE = "forecast.png"


class _Journal:
    """Keeps a command's calls and their files. Outside a flow they wait, unless they go to a team's server."""

    def __init__(self, workspace: Workspace, project: str, flow_run: str | None) -> None:
        self._workspace, self._project, self._calls = workspace, project, list[Call]()
        self._waiting = None if flow_run or remote_uri() else queued_runs.QueuedRun(workspace, project)
        self.writer: Writer | None = None
        prefix = f"epiflow-{(flow_run or '')[-12:]}-"
        self.folder = self._waiting.folder if self._waiting else Path(tempfile.mkdtemp(prefix=prefix))

    def send(self, method: str, **arguments: Any) -> None:
        self._calls.append((method, arguments))
        if self._waiting:
            if len(self._calls) == 1:  # what stands if the command is killed
                self._waiting.keep(
                    [*self._calls, ("end", {"run": arguments["run"], "status": "KILLED", "time": _now()})]
                )
            return
        if self.writer and not self.writer.experiment.remote:
            self.writer.make(self._calls[-1:])
        elif not (remote_uri() and self._sent_to_team()):
            earlier = self.writer.ids if self.writer else None
            self.writer = Writer(queued_runs.opened(self._workspace, self._project), self.folder, earlier)
            self.writer.make(self._calls)

    def _sent_to_team(self) -> bool:
        """Make the last call on the team's server. If that fails, warn, and try to end the runs that are open there."""
        with without_proxy(remote_uri(), any_port=True):
            try:
                if self.writer is None:
                    if not (experiment := remote_experiment(experiment_name(self._project))):
                        return False
                    self.writer = Writer(experiment, self.folder)
                self.writer.make(self._calls[-1:])
                return True
            except Exception as error:
                # Its message could hold the address's password.
                cause = getattr(error, "error_code", type(error).__name__).replace("INTERNAL_ERROR", "no usable answer")
            log.warning(
                f"MLflow at MLFLOW_TRACKING_URI cannot be used ({cause}), so this run is recorded in the workspace. "
                "To see it, unset that variable and run `epiflow ui`."
            )
            if self.writer:
                with suppress(Exception):  # the server may be gone
                    self.writer.abandon(f"A call failed ({cause}), so this run is recorded in the workspace.", _now())
            return False

    def new_path(self, name: str) -> Path:
        (folder := self.folder / str(len(self._calls))).mkdir(exist_ok=True)
        return folder / name

    def close(self) -> None:
        if self._waiting:
            self._waiting.end(self._calls)
        else:
            shutil.rmtree(self.folder, ignore_errors=True)


class Run:
    """An open MLflow run. It uses no global state, so a caller's own active run is left alone."""

    def __init__(self, journal: _Journal, name: str, tags: Mapping[str, str], parent: str | None = None) -> None:
        self._journal = journal
        self._key = uuid.uuid4().hex
        self._parent = parent
        self.tags = dict(tags)
        self._send("create", name=name, tags=dict(tags), parent=parent, time=_now())

    def __enter__(self) -> "Run":
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: object) -> None:
        # On a full disk, say, the first error is the one to show.
        with suppress(Exception) if error else nullcontext():
            try:
                if error:
                    self.tag(error=str(error) or repr(error))
                status = "FINISHED" if error is None else "FAILED" if isinstance(error, Exception) else "KILLED"
                self._send("end", status=status, time=_now())
            finally:
                if self._parent is None:
                    self._journal.close()

    @property
    def id(self) -> str:
        """A run that waits has none yet."""
        return self._journal.writer.ids[self._key] if self._journal.writer else ""

    @property
    def experiment(self) -> Experiment:
        assert self._journal.writer
        return self._journal.writer.experiment

    @property
    def signature(self) -> str:
        """A line that ties a page to its run."""
        return f"epiflow {code_version()}. Data fingerprint {self.tags['data_fingerprint']}. MLflow run {self.id}."

    def address_of(self, artifact: str) -> str | None:
        """Its page on a team's server, without any password."""
        to, server = self.experiment, re.sub(r"(?<=://)[^/]*@|/$", "", remote_uri() or "")
        if to.remote and server.startswith("http"):
            return f"{server}/#/experiments/{to.id}/runs/{self.id}/artifacts/{artifact}"
        return None

    def child(self, name: str) -> "Run":
        """A run nested in this one, with its tags."""
        return Run(self._journal, name, self.tags, self._key)

    def tag(self, **tags: object) -> None:
        texts = {name: _text(value) for name, value in tags.items()}
        self.tags |= texts
        self._send("tags", tags=texts)

    def log_params(self, params: Mapping[str, object]) -> None:
        self._send("params", params={_key(name): _text(x) for name, x in params.items() if x is not None})

    def log_metrics(self, metrics: Mapping[str, float | Mapping[int, float]]) -> None:
        """A mapping is a curve, by step. NaN is skipped, since it would sort above every number."""
        points = [
            (_key(name), float(value), int(at))
            for name, curve in metrics.items()
            for at, value in (curve if isinstance(curve, Mapping) else {0: curve}).items()
            if math.isfinite(value)
        ]
        self._send("metrics", points=points, time=_now())

    def _send(self, method: str, **arguments: Any) -> None:
        self._journal.send(method, run=self._key, **arguments)

    def save_view(self, name: str, metrics: Sequence[str], order: str, params: Sequence[str] = ()) -> None:
        """One of the experiment's tables of runs, with the best first."""
        self._send("view", name=name, metrics=metrics, order=order, params=params)

    def show_picture(self, png: bytes) -> None:
        """As an artifact, which the run's description shows."""
        with self.artifact(_PICTURE) as path:
            path.write_bytes(png)
        self._send("picture", name=_PICTURE)

    def close_killed(self, flow_run: str) -> None:
        """Mark as killed the runs that another flow run has left open, and delete its temporary files."""
        for folder in Path(tempfile.gettempdir()).glob(f"epiflow-{flow_run[-12:]}-*"):
            shutil.rmtree(folder, ignore_errors=True)
        self._journal.send("close_killed", flow_run=flow_run)

    @contextmanager
    def artifact(self, name: str) -> Iterator[Path]:
        """A path to write, which is then logged under `name`."""
        within, _, file = name.rpartition("/")
        yield (path := self._journal.new_path(file))
        self._send("artifact", path=path.relative_to(self._journal.folder).as_posix(), within=within)

    @contextmanager
    def model(self, name: str) -> Iterator[Path]:
        """A folder to save an MLflow model in, which is then logged as an output of this run."""
        yield (path := self._journal.new_path(name))
        self._send("model", name=name, path=path.relative_to(self._journal.folder).as_posix(), tags=dict(self.tags))

    def log_text(self, name: str, text: str) -> None:
        with self.artifact(name) as path:
            path.write_text(text, encoding="utf-8")

    def log_table(self, name: str, table: pd.DataFrame) -> None:
        self.log_text(name, csv_text(table))

    def log_json(self, name: str, content: Any) -> None:
        self.log_text(name, json.dumps(content, indent=1, default=str))


def start_run(workspace: Workspace, project: str, command: str, flow_run: str | None) -> Run:
    tags = {"mlflow.source.name": "epiflow", "code_version": code_version(), "command": command}
    tags |= {"prefect_flow_run": flow_run} if flow_run else {}
    return Run(_Journal(workspace, project, flow_run), command, tags)


def _now() -> int:
    return time.time_ns() // 1_000_000


def _key(name: str) -> str:
    return re.sub(r"[^\w.\- ]", "_", name)[:250]


def _text(value: object) -> str:
    """A file's name need not be UTF-8."""
    return str(value).encode(errors="replace").decode()[:5000]
