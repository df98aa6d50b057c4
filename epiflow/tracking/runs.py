"""A run in MLflow, as commands log to it."""

import json
import math
import re
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from datetime import datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd

from epiflow.files import csv_text
from epiflow.provenance import code_version
from epiflow.store.workspace import Workspace
from epiflow.tracking.calls import now_ms
from epiflow.tracking.journal import Journal, delete_files_of
from epiflow.tracking.names import command_name, part_name, target_name
from epiflow.tracking.stores import Experiment, remote_uri
from epiflow.tracking.views import scores_key


class Run:
    """An open MLflow run. It uses no global state, so a caller's own active run is left alone."""

    def __init__(
        self,
        journal: Journal,
        short_name: str,
        tags: Mapping[str, str],
        started: datetime,
        parent: "Run | None" = None,
    ) -> None:
        self._journal = journal
        self._key = uuid.uuid4().hex
        self._started = started  # the command's
        self._parent = parent
        self._targets: list[Run] = []
        self.tags = {**tags, "short_name": short_name}
        self.params: dict[str, str] = {}
        self.name = self._full_name()
        self._send("create", name=self.name, tags=dict(self.tags), parent=parent and parent._key, time=now_ms())

    def __enter__(self) -> "Run":
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: object) -> None:
        # On a full disk, say, the first error is the one to show.
        with suppress(Exception) if error else nullcontext():
            try:
                if error:
                    self.tag(error=str(error) or repr(error))
                status = "FINISHED" if error is None else "FAILED" if isinstance(error, Exception) else "KILLED"
                self._send("end", status=status, time=now_ms())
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
        server = re.sub(r"(?<=://)[^/]*@|/$", "", remote_uri() or "")
        if self.experiment.remote and server.startswith("http"):
            return f"{server}/#/experiments/{self.experiment.id}/runs/{self.id}/artifacts/{artifact}"
        return None

    def child(self, short_name: str) -> "Run":
        """A run nested in this one, with its tags: a model's, or a study's experiment."""
        return Run(self._journal, short_name, self.tags, self._started, self)

    def of_target(self, target: str) -> "Run":
        """A run nested in this command's, for one of the project's several targets."""
        own = Run(self._journal, target, self.tags | {"target": _text(target)}, self._started, self)
        self._targets.append(own)
        return own

    def tag(self, **tags: object) -> None:
        texts = {name: _text(value) for name, value in tags.items()}
        self.tags |= texts
        self._send("tags", tags=texts)
        self._rename()

    def log_params(self, params: Mapping[str, object]) -> None:
        texts = {_key(name): _text(value) for name, value in params.items() if value is not None}
        self.params |= texts
        self._send("params", params=texts)
        self._rename()

    def log_metrics(self, metrics: Mapping[str, float | Mapping[int, float]]) -> None:
        """A mapping is a curve, by step. NaN is skipped, since it would sort above every number."""
        points = [
            (_key(name), float(value), int(at))
            for name, curve in metrics.items()
            for at, value in (curve if isinstance(curve, Mapping) else {0: curve}).items()
            if math.isfinite(value)
        ]
        self._send("metrics", points=points, time=now_ms())

    def show_scores(self, order: str, is_trial: bool) -> None:
        """Make this run's models the UI's table of the record or of the latest trial, with the lowest `order` first."""
        title = f"{'Trial' if is_trial else 'Scores'}: {self.name}"
        self._send("view", name=scores_key(is_trial, self.tags.get("target")), order=order, title=title)

    def show_picture(self, png: bytes, svg: bytes) -> None:
        """Both are artifacts. The description shows the SVG, since it can set no picture's size, and that has none."""
        for name, content in {"forecast.png": png, "forecast.svg": svg}.items():
            with self.artifact(name) as path:
                path.write_bytes(content)
        self._send("picture", name="forecast.svg")

    def close_killed(self, flow_run: str) -> None:
        """Mark as killed the runs that another flow run has left open, and delete its temporary files."""
        delete_files_of(flow_run)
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

    def _send(self, method: str, **arguments: Any) -> None:
        self._journal.send(method, run=self._key, **arguments)

    def _full_name(self) -> str:
        command, parent = self.tags["command"], self._parent
        if parent is None:
            return command_name(command, self._facts(), self._started, [each.params for each in self._targets])
        if "target" in self.tags and "target" not in parent.tags:  # its models inherit that tag
            return target_name(command, parent.params | self._facts(), self._started)
        return part_name(self.tags["short_name"], parent.name)

    def _facts(self) -> dict[str, str]:
        return self.tags | self.params

    def _rename(self) -> None:
        """A target's origins and members are in its command's name too."""
        name = self._full_name()
        if name != self.name:
            self.name = name
            self._send("tags", tags={"mlflow.runName": name})
            if self._parent:
                self._parent._rename()


def start_run(
    workspace: Workspace, project: str, command: str, flow_run: str | None, timezone: str | None = None
) -> Run:
    """The run's name has its start in the `timezone`, by default the machine's."""
    tags = {"mlflow.source.name": "epiflow", "code_version": code_version(), "command": command}
    tags |= {"prefect_flow_run": flow_run} if flow_run else {}
    started = datetime.now(ZoneInfo(timezone) if timezone else None)
    return Run(Journal(workspace, project, flow_run), command, tags, started)


def _key(name: str) -> str:
    return re.sub(r"[^\w.\- ]", "_", name)[:250]


def _text(value: object) -> str:
    """A file's name need not be UTF-8."""
    return str(value).encode(errors="replace").decode()[:5000]
