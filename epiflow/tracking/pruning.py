"""Deleting old reports and logged models from the workspace's MLflow store. Runs and their scores stay."""

import shutil
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from epiflow.store.workspace import Workspace
from epiflow.tracking.stores import Experiment

_KEEP = "keep"  # the tag by which a user protects a run or a model
_OF_A_MODEL = ("MLmodel", "conda.yaml", "python_env.yaml", "requirements.txt", "code", "data")


def prune_reports(workspace: Workspace, experiment: Experiment, kept: int) -> int:
    """The copies of the morning report, and with each its run's copies of stored forecasts. Returns how many."""
    from mlflow.exceptions import MlflowException

    files, ours = list(_artifacts(workspace).glob("*/artifacts/report.html")), []
    for file in files if len(files) > kept else ():
        with suppress(MlflowException):  # of a database that was moved away
            run = experiment.client.get_run(file.parents[1].name)
            is_morning = run.data.tags.get("command") in ("refresh", "report")
            if run.info.experiment_id == experiment.id and is_morning and _may_go(run.data.tags):
                ours.append((run.info.start_time, file))
    for _, file in (old := sorted(ours)[:-kept]):
        for child in _nested_runs(experiment, file.parents[1].name):
            _delete(_artifacts(workspace) / child / "artifacts/forecasts.parquet")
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

    folders = list(_artifacts(workspace).glob("models/*/artifacts/data"))
    by_target = defaultdict(list)
    client = experiment.client
    for folder in folders if len(folders) > kept else ():
        with suppress(MlflowException):
            model = client.get_logged_model(folder.parents[1].name)
            if model.experiment_id == experiment.id and _may_go(model.tags):
                by_target[model.tags.get("target")].append((model.creation_timestamp, folder.parent, model))
    deleted = 0
    for _, folder, model in (each for ours in by_target.values() for each in sorted(ours)[:-kept]):
        run, tags = str(model.source_run_id), model.tags
        with suppress(MlflowException):  # the run has been deleted for good
            tags = client.get_run(run).data.tags
        registered = (f"run_id = '{run}'", f"source_path LIKE '%{model.model_id}%'")
        if _may_go(tags) and not any(map(client.search_model_versions, registered)):
            client.delete_logged_model(model.model_id)
            with suppress(MlflowException):  # the run was killed before it had the tag, or has been deleted
                client.delete_tag(run, "model_uri")
            for name in _OF_A_MODEL:
                _delete(folder / name)
            with suppress(OSError):  # unless a user has put a file there
                folder.rmdir()
                folder.parent.rmdir()
            deleted += 1
    return deleted


def _artifacts(workspace: Workspace) -> Path:
    return workspace.root / "mlflow" / "artifacts"


def _may_go(tags: dict[str, str]) -> bool:
    return "command" in tags and "code_version" in tags and _KEEP not in tags


def _delete(path: Path) -> None:
    with suppress(OSError):  # on Windows, someone may have it open
        shutil.rmtree(path) if path.is_dir() else path.unlink()
