"""Runs in MLflow. If a team's server fails, at any point, the whole run goes to the workspace's store instead."""

import json
import logging
import math
import re
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from epiflow.files import csv_text
from epiflow.network import without_proxy
from epiflow.provenance import code_version
from epiflow.store.workspace import Workspace
from epiflow.tracking.stores import Experiment, local_experiment, remote_experiment, remote_uri

log = logging.getLogger(__name__)

LEADERBOARD = "leaderboard"
LEADERBOARD_TAG = f"mlflow.sharedViewState.{LEADERBOARD}"


class _Journal:
    """Sends calls to MLflow, and keeps them and their files so that they can be made again elsewhere."""

    def __init__(self, workspace: Workspace, name: str, flow_run: str) -> None:
        self._workspace, self._name = workspace, name
        self._calls: list[Callable[[Experiment], object]] = []
        self.experiment: Experiment | None = None
        self.scratch = Path(tempfile.mkdtemp(prefix=f"epiflow-{flow_run[-12:]}-"))

    def send(self, call: Callable[[Experiment], object]) -> None:
        self._calls.append(call)
        if self.experiment is None and not remote_uri():
            self.experiment = local_experiment(self._workspace, self._name)
        try:
            with without_proxy(remote_uri(), any_port=True):
                self.experiment = self.experiment or remote_experiment(self._name)
                call(self.experiment)
        except Exception as error:
            if self.experiment and not self.experiment.remote:
                raise
            # Its message could hold the address's password.
            cause = getattr(error, "error_code", type(error).__name__).replace("INTERNAL_ERROR", "no usable answer")
            log.warning(
                f"MLflow at MLFLOW_TRACKING_URI cannot be used ({cause}), so this run is recorded in the workspace. "
                "To see it, unset that variable and run `epiflow ui`."
            )
            self.experiment = local_experiment(self._workspace, self._name)
            for earlier in self._calls:
                earlier(self.experiment)


class Run:
    """An open MLflow run. It uses no global state, so a caller's own active run is left alone."""

    id: str

    def __init__(self, journal: _Journal, name: str, tags: Mapping[str, str], parent: "Run | None" = None) -> None:
        self._journal, self._parent, self.tags = journal, parent, dict(tags)

        def create(to: Experiment) -> None:
            links = {"mlflow.parentRunId": parent.id} if parent else {}
            links |= {"began_as": self.id} if hasattr(self, "id") else {}  # stored files may name that one
            self.id = to.client.create_run(to.id, run_name=name, tags=self.tags | links).info.run_id

        journal.send(create)

    def __enter__(self) -> "Run":
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: object) -> None:
        try:
            if error is None:
                self._journal.send(lambda to: to.client.set_terminated(self.id))
                return
            with suppress(Exception):  # on a full disk, say: the first error is the one to show
                self.tag(error=(str(error) or repr(error))[:5000])
                status = "FAILED" if isinstance(error, Exception) else "KILLED"
                self._journal.send(lambda to: to.client.set_terminated(self.id, status))
        finally:
            if self._parent is None:
                shutil.rmtree(self._journal.scratch, ignore_errors=True)

    @property
    def experiment(self) -> Experiment:
        assert self._journal.experiment
        return self._journal.experiment

    @property
    def signature(self) -> str:
        """A line that ties a page to its run."""
        return f"epiflow {code_version()}. Data fingerprint {self.tags['data_fingerprint']}. MLflow run {self.id}."

    def address_of(self, artifact: str) -> str | None:
        """Its page on a team's server, without any password."""
        to, server = self._journal.experiment, re.sub(r"(?<=://)[^/]*@|/$", "", remote_uri() or "")
        if to and to.remote and server.startswith("http"):
            return f"{server}/#/experiments/{to.id}/runs/{self.id}/artifacts/{artifact}"
        return None

    def child(self, name: str) -> "Run":
        """A run nested in this one, with its tags."""
        return Run(self._journal, name, self.tags, self)

    def tag(self, **tags: object) -> None:
        from mlflow.entities import RunTag

        texts = {name: str(value) for name, value in tags.items()}
        self.tags |= texts
        self._log(tags=[RunTag(*item) for item in texts.items()])

    def log_params(self, params: Mapping[str, object]) -> None:
        from mlflow.entities import Param

        self._log(params=[Param(_key(name), str(value)[:5000]) for name, value in params.items() if value is not None])

    def log_metrics(self, metrics: Mapping[str, float | Mapping[int, float]]) -> None:
        """A mapping is a curve, by step. NaN is skipped, since it would sort above every number."""
        from mlflow.entities import Metric

        now = int(time.time() * 1000)
        points = [
            Metric(_key(name), float(value), now, int(at))
            for name, curve in metrics.items()
            for at, value in (curve if isinstance(curve, Mapping) else {0: curve}).items()
            if math.isfinite(value)
        ]
        self._log(metrics=points)

    def _log(self, **batch: Any) -> None:
        self._journal.send(lambda to: to.client.log_batch(self.id, **batch))

    def save_leaderboard(self, metrics: Sequence[str], order: str) -> None:
        """Point the experiment's saved view at this run's children, as one table with the best first."""

        def save(to: Experiment) -> None:
            view = {
                "searchFilter": f"tags.mlflow.parentRunId = '{self.id}'",
                "orderByKey": f"metrics.`{order}`",
                "orderByAsc": True,
                "selectedColumns": [f"metrics.`{name}`" for name in metrics],
                "runsHiddenMode": "SHOW_ALL",
            }
            to.client.set_experiment_tag(to.id, LEADERBOARD_TAG, json.dumps(view))

        self._journal.send(save)

    def close_killed(self, flow_run: str) -> None:
        """Mark as killed the runs that another flow run has left open, and delete its temporary files."""
        for folder in Path(tempfile.gettempdir()).glob(f"epiflow-{flow_run[-12:]}-*"):
            shutil.rmtree(folder, ignore_errors=True)

        def close(to: Experiment) -> None:
            left = f"tags.prefect_flow_run = '{flow_run}' AND attributes.status = 'RUNNING'"
            for run in to.client.search_runs([to.id], left):
                to.client.set_terminated(run.info.run_id, "KILLED")

        self._journal.send(close)

    @contextmanager
    def artifact(self, name: str) -> Iterator[Path]:
        """A path to write, which is then logged under `name`."""
        folder, _, file = name.rpartition("/")
        path = Path(tempfile.mkdtemp(dir=self._journal.scratch), file)
        yield path
        self._journal.send(lambda to: to.client.log_artifact(self.id, str(path), folder or None))

    @contextmanager
    def model(self, name: str) -> Iterator[Path]:
        """A folder to save an MLflow model in, which is then logged as an output of this run."""
        from mlflow.entities import LoggedModelOutput

        path = Path(tempfile.mkdtemp(dir=self._journal.scratch), name)
        yield path

        def send(to: Experiment) -> None:
            model = to.client.create_logged_model(to.id, name, self.id, self.tags).model_id
            to.client.log_model_artifacts(model, str(path))
            to.client.finalize_logged_model(model, "READY")
            to.client.log_outputs(self.id, [LoggedModelOutput(model, 0)])
            to.client.set_tag(self.id, "model_uri", f"models:/{model}")

        self._journal.send(send)

    def log_text(self, name: str, text: str) -> None:
        with self.artifact(name) as path:
            path.write_text(text, encoding="utf-8")

    def log_table(self, name: str, table: pd.DataFrame) -> None:
        self.log_text(name, csv_text(table))

    def log_json(self, name: str, content: Any) -> None:
        self.log_text(name, json.dumps(content, indent=1, default=str))


def start_run(workspace: Workspace, experiment: str, name: str, tags: Mapping[str, str]) -> Run:
    tags = {"mlflow.source.name": "epiflow", "code_version": code_version(), **tags}
    return Run(_Journal(workspace, experiment, tags["prefect_flow_run"]), name, tags)


def _key(name: str) -> str:
    return re.sub(r"[^\w.\- ]", "_", name)[:250]
