"""The tables that MLflow's UI lists under Views: all runs, the backfills, and each target's models by their scores."""

from epiflow.files import file_name
from epiflow.tracking.mlflow_internals import VIEW_TAG, view_tag, view_title
from epiflow.tracking.stores import Experiment

_ALL_RUNS, _BACKFILLS, _SCORES, _TRIAL = "runs", "backfills", "leaderboard", "trial"  # the views' keys
_BEST = ("tags.best_model", "metrics.best_relative_wis")
_MODEL_SCORES = ("relative_wis", "skill", "coverage_95", "wis", "mape", "rmse")
# With several targets, each has a run of its own within the command's, which has no `target`.
_IS_BACKFILL = "tags.command = 'backfill' AND params.target LIKE '%' AND attributes.status = 'FINISHED'"


def scores_key(is_trial: bool, target: str | None) -> str:
    """The record and the latest trial each have a table, for each `target` of a project that lists several."""
    kind = _TRIAL if is_trial else _SCORES
    return f"{kind}-{file_name(target)}" if target else kind


def save_scores(experiment: Experiment, key: str, title: str, run: str, order: str) -> None:
    """A table of the models within the `run` of that id, with the lowest metric `order` first."""
    columns = [f"metrics.{name}" for name in dict.fromkeys([order, *_MODEL_SCORES])]
    view = view_tag(title, columns, f"tags.mlflow.parentRunId = '{run}'", lowest_first=columns[0])
    experiment.client.set_experiment_tag(experiment.id, VIEW_TAG + key, view)


def save_overviews(experiment: Experiment) -> None:
    """The tables of all runs and of the backfills. They are saved once, so that a user's changes to them stay."""
    ensemble = ["metrics.relative_wis", "metrics.coverage_95"]
    backfills = [ensemble[0], *_BEST, ensemble[1], "params.origins", "params.members", "params.target"]
    overviews = {
        _ALL_RUNS: view_tag("All runs", [*_BEST, *ensemble, "tags.warnings"]),
        _BACKFILLS: view_tag("Backfills, best first", backfills, _IS_BACKFILL, lowest_first=ensemble[0]),
    }
    titles = _titles(experiment)
    for key, view in overviews.items():
        if not titles.get(key):
            experiment.client.set_experiment_tag(experiment.id, VIEW_TAG + key, view)


def saved_views(experiment: Experiment) -> dict[str, str]:
    """Our views' titles by their keys, all runs first. An earlier release gave the scores no title."""
    titles = _titles(experiment)
    kinds = (_ALL_RUNS, _SCORES, _TRIAL, _BACKFILLS)
    keys = [key for kind in kinds for key in sorted(titles) if key.partition("-")[0] == kind]
    return {key: titles[key] or "The latest scores" for key in keys}


def _titles(experiment: Experiment) -> dict[str, str | None]:
    tags = experiment.client.get_experiment(experiment.id).tags
    return {name.removeprefix(VIEW_TAG): view_title(view) for name, view in tags.items() if name.startswith(VIEW_TAG)}
