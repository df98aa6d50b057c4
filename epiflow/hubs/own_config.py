"""The hub-config that epiflow writes for a folder that has none."""

from collections.abc import Collection, Mapping
from copy import deepcopy
from typing import Any

import pandas as pd

from epiflow.hubs.hub_tasks import listed_values
from epiflow.project import Project

OURS = "epiflow export"  # the name in the admin.json of a folder whose tasks.json we wrote, and may write again

_SCHEMAS = "https://raw.githubusercontent.com/hubverse-org/schemas/main/v6.0.0"
_COLUMNS = ["origin_date", "target", "location", "horizon", "target_end_date"]
_UTC = "Atlantic/Reykjavik"  # the schemas list places only, and this one keeps UTC all year


def asks_for_our_columns(config: Mapping[str, Any]) -> bool:
    """Whether `own_tasks` made this tasks.json, and it is no copy of a hub's."""
    ids = (task["task_ids"] for rounds in config.get("rounds", ()) for task in rounds["model_tasks"])
    return all(list(each)[: len(_COLUMNS)] == _COLUMNS for each in ids) and len(config.get("rounds", ())) <= 1


def own_tasks(rows: pd.DataFrame, project: Project, earlier: Mapping[str, Any]) -> dict[str, Any]:
    """A tasks.json that asks for just what was forecast, in this export and in `earlier` ones."""
    columns = [*_COLUMNS, *project.signal.strata]
    texts = rows[columns].drop_duplicates().astype({"origin_date": str, "target_end_date": str})
    earlier_tasks = (task for each in earlier.get("rounds", ()) for task in each["model_tasks"])
    tasks = {task["target_metadata"][0]["target_id"]: task for task in earlier_tasks}
    before = tasks.get(project.target, {"task_ids": {}, "output_type": {}})
    values = {name: {*texts[name].tolist(), *listed_values(before["task_ids"].get(name, {}))} for name in columns}
    tasks[project.target] = {
        "task_ids": {name: {"required": None, "optional": sorted(values[name])} for name in columns},
        "output_type": _output_types(rows, before["output_type"]),
        "target_metadata": [
            {
                **dict.fromkeys(("target_id", "target_name", "target_units"), project.target),
                "target_keys": {"target": project.target},
                "target_type": "continuous",
                "is_step_ahead": True,
                "time_unit": project.calendar.noun,
            }
        ],
    }
    due = {"relative_to": "origin_date", "start": 0, "end": 0}
    rounds = {"round_id_from_variable": True, "round_id": "origin_date", "submissions_due": due}
    rounds["model_tasks"] = list(tasks.values())
    return {"schema_version": f"{_SCHEMAS}/tasks-schema.json", "rounds": [rounds]}


def _output_types(rows: pd.DataFrame, earlier: Mapping[str, Any]) -> dict[str, Any]:
    """A task's output types: the `earlier` ones, and those of the `rows`.

    A sample is joint over all places and horizons. Any number of them that was ever exported stays valid.
    """
    ids = rows.groupby("output_type")["output_type_id"].unique()
    value = {"type": "double", "minimum": 0}
    types = dict(earlier)
    if "quantile" in ids:
        levels = {"required": sorted(ids["quantile"].tolist())}
        types["quantile"] = {"output_type_id": levels, "is_required": True, "value": value}
    if "sample" in ids:
        count = len(ids["sample"])
        before = earlier.get("sample", {}).get("output_type_id_params", {})
        parameters = {
            "type": "integer",
            "min_samples_per_task": min(count, before.get("min_samples_per_task", count)),
            "max_samples_per_task": max(count, before.get("max_samples_per_task", count)),
            "compound_taskid_set": ["origin_date", "target"],
        }
        types["sample"] = {"output_type_id_params": parameters, "is_required": False, "value": value}
    return types


def with_earlier_rounds(config: dict[str, Any], earlier: Mapping[str, Any]) -> dict[str, Any]:
    """`config`, and of `earlier` the rounds that it lacks, so that their files stay valid."""

    def dates(rounds: Mapping[str, Any], task: Mapping[str, Any]) -> list[str]:
        return listed_values(task["task_ids"].get(rounds["round_id"], {}))

    taken = {day for rounds in config["rounds"] for task in rounds["model_tasks"] for day in dates(rounds, task)}
    kept = []
    for rounds in deepcopy(earlier.get("rounds", [])):
        for task in rounds["model_tasks"]:
            left = [day for day in dates(rounds, task) if day not in taken]
            task["task_ids"][rounds["round_id"]] = {"required": None, "optional": left}
        if tasks := [task for task in rounds["model_tasks"] if dates(rounds, task)]:
            kept.append(rounds | {"model_tasks": tasks})
    return config | {"rounds": [*config["rounds"], *kept]}


def mended_admin(admin: Mapping[str, Any]) -> dict[str, Any]:
    """An admin.json with a whole `repository`.

    Release 0.2.0 wrote a `repository` with only an owner, which schema v6 refuses.
    """
    repository = admin.get("repository")
    is_old = isinstance(repository, dict) and list(repository) == ["owner"]
    return {**admin, "repository": _repository(admin["repository"]["owner"])} if is_old else dict(admin)


def _repository(owner: str) -> dict[str, str]:
    """The `repository` of an admin.json. The schema requires one, and knows no other host."""
    return {"host": "github", "owner": owner, "name": "epiflow-export"}


def own_admin(
    config: Mapping[str, Any], name: str, team: str, formats: Collection[str], zone: str | None
) -> dict[str, Any]:
    """The smallest admin.json that is valid in the schema version of the tasks `config`."""
    schemas = str(config.get("schema_version", f"{_SCHEMAS}/")).rpartition("/")[0]
    repository: dict[str, Any] = {"repository": _repository(team)}
    if "/v2." in schemas:
        repository = {"repository_url": "https://example.org/"}
    return {
        "schema_version": f"{schemas}/admin-schema.json",
        "name": name,
        "maintainer": team,
        "contact": {"name": team},
        **repository,
        "file_format": sorted(formats),
        "timezone": zone if zone and "/" in zone and not zone.startswith("Etc/") else _UTC,
    }
