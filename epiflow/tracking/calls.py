"""The calls that runs make to MLflow. Their arguments are plain, so that they can be kept and made again, or later."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from epiflow.tracking.stores import Experiment
from epiflow.tracking.views import save_overviews, save_scores

Call = tuple[str, dict[str, Any]]  # a method of `Writer`, and its arguments


def now_ms() -> int:
    return time.time_ns() // 1_000_000


class Writer:
    """Makes calls in one experiment. A `run` is a caller's own key, a `path` lies in `folder`, and times are in ms.

    `earlier` has the ids that those runs had in another store. Stored files may name them.
    """

    def __init__(self, experiment: Experiment, folder: Path, earlier: Mapping[str, str] | None = None) -> None:
        self.experiment, self.ids = experiment, dict[str, str]()
        self._client, self._folder, self._earlier = experiment.client, folder, earlier or {}
        self._open: list[str] = []  # the runs that have not ended

    def make(self, calls: Sequence[Call]) -> None:
        for method, arguments in calls:
            getattr(self, method)(**arguments)

    def create(self, run: str, name: str, tags: dict[str, str], parent: str | None, time: int) -> None:
        links = {"mlflow.parentRunId": self.ids[parent]} if parent else {}
        links |= {"began_as": self._earlier[run]} if run in self._earlier else {}
        self.ids[run] = self._client.create_run(self.experiment.id, time, tags | links, name).info.run_id
        self._open.append(run)

    def end(self, run: str, status: str, time: int) -> None:
        self._client.set_terminated(self.ids[run], status, time)
        self._open = [each for each in self._open if each != run]

    def abandon(self, why: str, time: int) -> None:
        """End the open runs as failed, before they are made again in another store."""
        left = list(self._open)
        for run in left:
            self.end(run, "FAILED", time)
        for run in left:
            self.tags(run, {"error": why})

    def tags(self, run: str, tags: dict[str, str]) -> None:
        from mlflow.entities import RunTag

        self._client.log_batch(self.ids[run], tags=[RunTag(*item) for item in tags.items()])

    def params(self, run: str, params: dict[str, str]) -> None:
        from mlflow.entities import Param

        self._client.log_batch(self.ids[run], params=[Param(*item) for item in params.items()])

    def metrics(self, run: str, points: Sequence[tuple[str, float, int]], time: int) -> None:
        from mlflow.entities import Metric

        self._client.log_batch(self.ids[run], [Metric(name, value, time, step) for name, value, step in points])

    def artifact(self, run: str, path: str, within: str) -> None:
        self._client.log_artifact(self.ids[run], str(self._folder / path), within or None)

    def model(self, run: str, name: str, path: str, tags: dict[str, str]) -> None:
        from mlflow.entities import LoggedModelOutput

        model = self._client.create_logged_model(self.experiment.id, name, self.ids[run], tags).model_id
        self._client.log_model_artifacts(model, str(self._folder / path))
        self._client.finalize_logged_model(model, "READY")
        self._client.log_outputs(self.ids[run], [LoggedModelOutput(model, 0)])
        self._client.set_tag(self.ids[run], "model_uri", f"models:/{model}")

    def picture(self, run: str, name: str) -> None:
        address = f"get-artifact?path={name}&run_uuid={self.ids[run]}"
        self._client.set_tag(self.ids[run], "mlflow.note.content", f"![The forecast]({address})")

    def view(self, run: str, name: str, order: str, title: str = "The latest scores", **_: object) -> None:
        """A table of this run's models. A waiting call of an earlier release has other arguments, and no `title`."""
        save_overviews(self.experiment)
        save_scores(self.experiment, name, title, self.ids[run], order)

    def close_killed(self, flow_run: str) -> None:
        left = f"tags.prefect_flow_run = '{flow_run}' AND attributes.status = 'RUNNING'"
        for run in self._client.search_runs([self.experiment.id], left):
            self._client.set_terminated(run.info.run_id, "KILLED")
