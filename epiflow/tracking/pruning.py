"""Deleting old reports and logged models from the workspace's MLflow store. Runs and their scores stay."""

import shutil
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from epiflow.store.workspace import Workspace
from epiflow.tracking.stores import Experiment, artifacts_folder

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import LoggedModel

_KEEP = "keep"  # the tag by which a user protects a run or a model
_MODEL_FILES = ("MLmodel", "conda.yaml", "python_env.yaml", "requirements.txt", "code", "data")


def prune_reports(workspace: Workspace, experiment: Experiment, kept: int) -> int:
    """The copies of the morning report, and with each its run's copies of stored forecasts. Returns how many."""
    from mlflow.exceptions import MlflowException

    artifacts = artifacts_folder(workspace)
    files = list(artifacts.glob("*/artifacts/report.html"))
    if len(files) <= kept:
        return 0
    reports = []
    for file in files:
        with suppress(MlflowException):  # of a database that was moved away
            run = experiment.client.get_run(file.parents[1].name)
            is_morning = run.data.tags.get("command") in ("refresh", "report")
            if run.info.experiment_id == experiment.id and is_morning and _may_go(run.data.tags):
                reports.append((run.info.start_time, run.info.run_id, file))
    old = sorted(reports)[:-kept]
    for _, run_id, file in old:
        for child in _nested_runs(experiment, run_id):
            _delete(artifacts / child / "artifacts/forecasts.parquet")
        _delete(file.with_name("bulletin.html"))
        _delete(file)
    return len(old)


def _nested_runs(experiment: Experiment, parent: str) -> Iterator[str]:
    """The ids of the models' runs that may be pruned. With several targets, those lie in each target's run."""
    for run in experiment.client.search_runs([experiment.id], f"tags.mlflow.parentRunId = '{parent}'"):
        if _may_go(run.data.tags):
            yield from _nested_runs(experiment, run.info.run_id) if "target" in run.data.params else [run.info.run_id]


def prune_models(workspace: Workspace, experiment: Experiment, kept: int) -> int:
    """So many are `kept` of each target. A model that is registered stays too."""
    from mlflow.exceptions import MlflowException

    folders = [data.parent for data in artifacts_folder(workspace).glob("models/*/artifacts/data")]
    if len(folders) <= kept:
        return 0
    by_target = defaultdict(list)
    client = experiment.client
    for folder in folders:
        with suppress(MlflowException):
            model = client.get_logged_model(folder.parent.name)
            if model.experiment_id == experiment.id and _may_go(model.tags):
                by_target[model.tags.get("target")].append((model.creation_timestamp, folder, model))
    old = [each for models in by_target.values() for each in sorted(models)[:-kept]]
    unused = [(model, folder) for _, folder, model in old if not _is_protected(client, model)]
    for model, folder in unused:
        _delete_model(client, model, folder)
    return len(unused)


def _is_protected(client: "MlflowClient", model: "LoggedModel") -> bool:
    """By its run's tag, or by being registered."""
    from mlflow.exceptions import MlflowException

    tags = model.tags
    with suppress(MlflowException):  # the run has been deleted for good
        tags = client.get_run(str(model.source_run_id)).data.tags
    versions = (f"run_id = '{model.source_run_id}'", f"source_path LIKE '%{model.model_id}%'")
    return not _may_go(tags) or any(map(client.search_model_versions, versions))


def _delete_model(client: "MlflowClient", model: "LoggedModel", folder: Path) -> None:
    from mlflow.exceptions import MlflowException

    client.delete_logged_model(model.model_id)
    with suppress(MlflowException):  # the run was killed before it had the tag, or has been deleted
        client.delete_tag(str(model.source_run_id), "model_uri")
    for name in _MODEL_FILES:
        _delete(folder / name)
    with suppress(OSError):  # unless a user has put a file there
        folder.rmdir()
        folder.parent.rmdir()


def _may_go(tags: dict[str, str]) -> bool:
    return "command" in tags and "code_version" in tags and _KEEP not in tags


def _delete(path: Path) -> None:
    with suppress(OSError):  # on Windows, someone may have it open
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
