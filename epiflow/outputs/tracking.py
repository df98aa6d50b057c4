"""Runs in MLflow: the workspace's own SQLite store, or the one that MLFLOW_TRACKING_URI names."""

import json
import logging
import math
import os
import re
import sqlite3
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epiflow.errors import WorkspaceError
from epiflow.provenance import code_version
from epiflow.store.workspace import Workspace

if TYPE_CHECKING:
    from mlflow import MlflowClient

LEADERBOARD = "leaderboard"
LEADERBOARD_TAG = f"mlflow.sharedViewState.{LEADERBOARD}"


class Run:
    """An open MLflow run. It uses no global state, so a caller's own active run is left alone."""

    def __init__(self, client: "MlflowClient", experiment: str, name: str, tags: Mapping[str, str]) -> None:
        self._client, self._experiment, self._tags = client, experiment, dict(tags)
        self.id: str = client.create_run(experiment, run_name=name, tags=self._tags).info.run_id

    def __enter__(self) -> "Run":
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: object) -> None:
        if error is not None:
            self._client.set_tag(self.id, "error", (str(error) or repr(error))[:5000])
        status = "FINISHED" if kind is None else "FAILED" if issubclass(kind, Exception) else "KILLED"
        self._client.set_terminated(self.id, status)

    @property
    def signature(self) -> str:
        """A line that ties a page to its run."""
        return f"epiflow {code_version()}. Data fingerprint {self._tags['data_fingerprint']}. MLflow run {self.id}."

    def child(self, name: str) -> "Run":
        """A run nested in this one, with its tags."""
        return Run(self._client, self._experiment, name, self._tags | {"mlflow.parentRunId": self.id})

    def tag(self, **tags: object) -> None:
        from mlflow.entities import RunTag

        texts = {name: str(value) for name, value in tags.items()}
        self._tags |= texts
        self._client.log_batch(self.id, tags=[RunTag(*item) for item in texts.items()])

    def log_params(self, params: Mapping[str, object]) -> None:
        from mlflow.entities import Param

        texts = [Param(_key(name), str(value)[:5000]) for name, value in params.items() if value is not None]
        self._client.log_batch(self.id, params=texts)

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
        self._client.log_batch(self.id, metrics=points)

    def save_leaderboard(self, metrics: Sequence[str], order: str) -> None:
        """Point the experiment's saved view at this run's children, as one table with the best first."""
        view = {
            "searchFilter": f"tags.mlflow.parentRunId = '{self.id}'",
            "orderByKey": f"metrics.`{order}`",
            "orderByAsc": True,
            "selectedColumns": [f"metrics.`{name}`" for name in metrics],
            "runsHiddenMode": "SHOW_ALL",
        }
        self._client.set_experiment_tag(self._experiment, LEADERBOARD_TAG, json.dumps(view))

    @contextmanager
    def artifact(self, name: str) -> Iterator[Path]:
        """A path to write, which is then logged under `name`."""
        folder, _, file = name.rpartition("/")
        with tempfile.TemporaryDirectory() as scratch:
            yield Path(scratch, file)
            self._client.log_artifact(self.id, str(Path(scratch, file)), folder or None)

    def log_text(self, name: str, text: str) -> None:
        with self.artifact(name) as path:
            path.write_text(text, encoding="utf-8")

    def log_json(self, name: str, content: Any) -> None:
        self.log_text(name, json.dumps(content, indent=1, default=str))


def start_run(workspace: Workspace, experiment: str, name: str) -> Run:
    client, experiment_id = open_experiment(workspace, experiment)
    return Run(client, experiment_id, name, {"mlflow.source.name": "epiflow", "code_version": code_version()})


def local_uri(workspace: Workspace) -> str:
    return f"sqlite:///{workspace.folder('mlflow') / 'mlflow.db'}"


def open_experiment(workspace: Workspace, name: str) -> tuple["MlflowClient", str]:
    """A client and the experiment's id. The first call creates the database, which takes seconds."""
    import mlflow

    for library in ("mlflow", "alembic"):
        logging.getLogger(library).setLevel(logging.WARNING)
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    remote = os.environ.get("MLFLOW_TRACKING_URI")
    name = os.environ.get("MLFLOW_EXPERIMENT_NAME") or name
    with workspace.lock("mlflow"):
        try:
            client = mlflow.MlflowClient(remote or local_uri(workspace))
            experiment = client.get_experiment_by_name(name)
        except mlflow.MlflowException as error:
            place = "at MLFLOW_TRACKING_URI" if remote else f"in {workspace.root}"
            raise WorkspaceError(f"MLflow {place} cannot be used: {error.error_code}. Check it.") from error
        artifacts = None if remote else _local_artifacts(workspace)
        if experiment is None:
            # Without the tag, the UI opens on its pages for language models.
            tags = {"mlflow.experimentKind": "custom_model_development"}
            return client, client.create_experiment(name, artifacts, tags)
        if experiment.lifecycle_stage == "deleted":
            client.restore_experiment(experiment.experiment_id)
        return client, experiment.experiment_id


def _local_artifacts(workspace: Workspace) -> str:
    """Where artifacts go. MLflow keeps absolute paths, so mend them if the workspace has been moved."""
    folder = workspace.folder("mlflow")
    here, tail = (folder / "artifacts").as_uri(), "/mlflow/artifacts"
    with closing(sqlite3.connect(folder / "mlflow.db", timeout=30)) as database, database:
        for (old,) in database.execute("SELECT DISTINCT artifact_location FROM experiments").fetchall():
            if old.endswith(tail) and old != here:
                for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
                    database.execute(f"UPDATE {table} SET {column} = replace({column}, ?, ?)", (old, here))
    return here


def _key(name: str) -> str:
    return re.sub(r"[^\w.\- ]", "_", name)[:250]
