"""A forecast hub's tasks.json (hubverse schemas v2 to v6): mapping forecasts to it, and checking them against it."""

import logging
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from epiflow.errors import ProjectError, listing, plural, suggest
from epiflow.project import Project
from epiflow.series import ALL
from epiflow.sources.shapes.strata import names_all

log = logging.getLogger(__name__)

_DATE_COLUMNS = ("target_end_date", "target_date")


@dataclass(frozen=True)
class Task:
    """The hub's quantile task for one target, in one of its sets of rounds."""

    target: str
    round_column: str
    columns: list[str]  # of all the round's tasks, since one file holds them all
    keys: Mapping[str, str]  # the columns that name the target
    spec: Mapping[str, Any]
    due: Mapping[str, Any]
    unit: str | None

    def allowed(self, column: str, kinds: tuple[str, ...] = ("required", "optional")) -> list[Any]:
        return listed_values(self.spec["task_ids"].get(column, {}), kinds)

    def round_of(self, origin: date) -> date | None:
        """The round that is open for submissions on `origin`, or else the next one within a week."""
        rounds = sorted(date.fromisoformat(day) for day in self.allowed(self.round_column))
        windows = [(self.due["start"], self.due["end"])] if "relative_to" in self.due else []
        return next((day for a, b in [*windows, (-6, 0)] for day in rounds if a <= (origin - day).days <= b), None)


def listed_values(listed: Mapping[str, Any], kinds: tuple[str, ...] = ("required", "optional")) -> list[Any]:
    return [value for kind in kinds for value in listed.get(kind) or ()]


def find_tasks(config: Mapping[str, Any], target: str, chosen: str | None) -> list[Task]:
    """The tasks of the target `chosen`; by default the one named as ours, or the hub's only one of its kind."""
    tasks = []
    for rounds in (each for each in config["rounds"] if each["round_id_from_variable"]):
        columns = list(dict.fromkeys(column for spec in rounds["model_tasks"] for column in spec["task_ids"]))
        for spec in (each for each in rounds["model_tasks"] if "quantile" in each["output_type"]):
            for about in (each for each in spec["target_metadata"] if each["is_step_ahead"]):
                keys = {key: str(np.ravel(value)[0]) for key, value in (about.get("target_keys") or {}).items()}
                name, due = keys.get("target", about["target_id"]), rounds.get("submissions_due", {})
                tasks.append(Task(name, rounds["round_id"], columns, keys, spec, due, about.get("time_unit")))
    names = sorted({task.target for task in tasks})
    if not names:
        raise ProjectError("The hub has no dated round that asks for quantiles of a step-ahead target.")
    name = chosen or (names[0] if len(names) == 1 else target)
    if name not in names:
        raise ProjectError(
            f'The hub has no quantile target "{name}". Name one with --hub-target. {suggest(name, names)}'
        )
    return [task for task in tasks if task.target == name]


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


def assign_rounds(origins: list[date], tasks: list[Task]) -> dict[date, tuple[date, Task]]:
    """By round: the latest origin that falls in it, and its task."""
    rounds, outside = {}, []
    for origin in sorted(origins):
        if found := [(day, task) for task in tasks if (day := task.round_of(origin))]:
            rounds[found[0][0]] = origin, found[0][1]
        else:
            outside.append(origin)
    if outside:
        raise ProjectError(f"The hub has no round for the origin {listing(outside)}. Select with --from and --to.")
    if extra := len(origins) - len(rounds):
        log.warning(f"Left out {plural(extra, 'origin')}, for a later one in the same round.")
    return rounds


def conform(rows: pd.DataFrame, day: date, task: Task, project: Project, dropped: dict[str, set[str]]) -> pd.DataFrame:
    """One origin's export rows as the round `day` wants them. What the hub does not take is noted in `dropped`."""
    calendar, strata = project.calendar, [name for name in project.signal.strata if name in task.columns]
    if task.unit != calendar.noun:
        raise ProjectError(f'The hub forecasts "{task.target}" by {task.unit}, and the project does not.')
    rows = rows[(rows[[name for name in project.signal.strata if name not in strata]] == ALL).all(axis=1)]
    ends = rows["target_end_date"]
    steps = {end: calendar.periods_until(day, pd.Timestamp(end).date()) for end in ends.unique()}
    known = {
        "location": rows["location"],
        "horizon": ends.map(steps),
        **{name: rows[name].replace(ALL, next(filter(names_all, task.allowed(name)), ALL)) for name in strata},
        task.round_column: str(day),
        **task.keys,
    }
    known |= dict.fromkeys(_DATE_COLUMNS, rows["target_end_date"].astype(str))
    table = pd.DataFrame({column: known.get(column) for column in task.columns}, rows.index)
    for column in task.columns:
        if len(options := task.allowed(column)) > 1 and column not in known:
            raise ProjectError(f'The hub asks for "{column}" ({listing(options)}), which epiflow does not forecast by.')
        if column not in known or not options:
            table[column] = options[0] if options else None
    table = table.assign(output_type="quantile", output_type_id=rows["output_type_id"], value=rows["value"])

    quantile = task.spec["output_type"]["quantile"]
    accepted = {column: task.allowed(column) for column in ("location", *strata, "horizon") if task.allowed(column)}
    for column, values in (accepted | {"output_type_id": listed_values(quantile["output_type_id"])}).items():
        kept = table[column].isin(values)
        if not kept.any():
            ours = listing(table[column].unique())
            raise ProjectError(f"The hub takes no {column} of ours ({ours}). It takes {listing(values)}.")
        dropped.setdefault(column, set()).update(table.loc[~kept, column].astype(str))
        table = table[kept]
    if quantile["value"].get("type") == "integer":
        table = table.assign(value=table["value"].round().astype(int))
    _check(table, task, day)
    return table


def _check(table: pd.DataFrame, task: Task, day: date) -> None:
    """Every value is one that the hub allows, and every combination that it requires is there."""
    quantile, faults = task.spec["output_type"]["quantile"], []
    required = {"output_type_id": listed_values(quantile["output_type_id"], ("required",))}
    for column in task.columns:
        if (allowed := task.allowed(column)) and (wrong := set(table[column]) - set(allowed)):
            faults.append(f"does not allow {column} {listing(sorted(wrong))}")
        if column not in (task.round_column, *task.keys):
            required[column] = task.allowed(column, ("required",))
    for column, values in required.items():
        if lacking := set(values) - set(table[column]):
            faults.append(f"requires {column} {listing(sorted(lacking))}")
    low, high = quantile["value"].get("minimum", -np.inf), quantile["value"].get("maximum", np.inf)
    if not table["value"].between(low, high).all():
        faults.append(f"allows values from {low:g} to {high:g} only")
    if others := [
        name for name, spec in task.spec["output_type"].items() if spec.get("is_required") and name != "quantile"
    ]:
        faults.append(f"also requires the output type {listing(others)}")
    if faults:
        raise ProjectError(f"For the round {day}, the hub {', and '.join(faults)}. Nothing was written.")
