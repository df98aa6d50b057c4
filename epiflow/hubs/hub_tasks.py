"""What a forecast hub's tasks.json asks for (hubverse schemas v2 to v6): targets, rounds and their deadlines."""

import logging
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from itertools import pairwise, product
from typing import Any

import numpy as np

from epiflow.core.hierarchy import ALL
from epiflow.errors import ProjectError, listing, suggest
from epiflow.evaluation.trends import TRENDS
from epiflow.project import Project
from epiflow.sources.shapes.strata import names_all

log = logging.getLogger(__name__)

DATE_COLUMNS = ("target_end_date", "target_date")
OUTPUT_TYPES = ("quantile", "sample")  # those that epiflow can give
_PLACE_COLUMNS = ("location", "region", "geo_value", "jurisdiction", "state", "country")
_WEEK_BEFORE = timedelta(6)  # from so long before its date, an origin can go to a round that is not open yet


@dataclass(frozen=True, eq=False)
class Task:
    """The hub's modelling task for one step-ahead target, in one of its sets of rounds."""

    target: str
    round_column: str
    columns: list[str]  # of all the round's tasks, since one file holds them all
    keys: Mapping[str, str]  # the columns that name the target
    spec: Mapping[str, Any]
    due: Mapping[str, Any]
    about: Mapping[str, Any]  # the target's metadata

    def allowed(self, column: str, kinds: tuple[str, ...] = ("required", "optional")) -> list[Any]:
        """The values that the task takes in a column. There are none for a column that it does not use."""
        return listed_values(self.spec["task_ids"].get(column, {}), kinds)

    @property
    def outputs(self) -> Mapping[str, Any]:
        return self.spec["output_type"]

    @property
    def place_column(self) -> str:
        return next((name for name in _PLACE_COLUMNS if name in self.columns), "location")

    @property
    def date_column(self) -> str | None:
        return next((name for name in DATE_COLUMNS if name in self.columns), None)

    @property
    def other_columns(self) -> list[str]:
        """The columns that name neither the round, the target, the place nor the period, such as an age group."""
        usual = {self.round_column, *self.keys, self.place_column, "horizon", *DATE_COLUMNS}
        return [name for name in self.columns if name not in usual]

    @cached_property
    def rounds(self) -> list[date]:
        return sorted(map(date.fromisoformat, self.allowed(self.round_column)))

    def deadline(self, day: date) -> date:
        """The last day for submissions to the round `day`."""
        end = self.due.get("end", 0)
        return date.fromisoformat(end) if isinstance(end, str) else day + timedelta(end)

    def opens(self, day: date) -> date:
        """The first day for submissions to the round `day`."""
        return day + timedelta(self.due["start"]) if "relative_to" in self.due else day - _WEEK_BEFORE

    def closes(self, day: date) -> date:
        """The deadline in effect. Once its date has passed, a round gives way when the next one would open."""
        return min(self.deadline(day), max(day, self.opens(day) + self._spacing - timedelta(1)))

    def due_after(self, days: int) -> "Task":
        """The task with rounds that close so many days after their dates, each as the next one opens."""
        return replace(
            self, due={"relative_to": self.round_column, "start": days + 1 - self._spacing.days, "end": days}
        )

    def is_still_open(self, day: date, origin: date) -> bool:
        """Whether the round `day` has given way to the next by `origin`, though its deadline may be a real one."""
        return self.closes(day) < origin <= self.deadline(day) < day + self._spacing

    @cached_property
    def _spacing(self) -> timedelta:
        return min((later - earlier for earlier, later in pairwise(self.rounds)), default=timedelta(weeks=1))

    def constants(self, project: Project) -> dict[str, Any]:
        """The value of each column that is the same in all the project's forecasts. `where` may choose one."""
        constants: dict[str, Any] = dict(self.keys)
        for column in (name for name in self.other_columns if name not in project.signal.strata):
            options = self.allowed(column)
            options = [each for each in options if [str(each)] == project.signal.where.get(column)] or options
            if len(options) > 1:
                raise ProjectError(
                    f'The hub asks for "{column}" ({listing(options)}), which epiflow does not forecast by.'
                )
            constants[column] = options[0] if options else None
        return constants

    def total_level(self, stratum: str, project: Project) -> str:
        """The hub's name for all levels of a stratum together."""
        return project.signal.strata[stratum] or next(filter(names_all, map(str, self.allowed(stratum))), ALL)


def listed_values(listed: Mapping[str, Any], kinds: tuple[str, ...] = ("required", "optional")) -> list[Any]:
    """The values in an object of tasks.json that has `required` and `optional` lists."""
    return [value for kind in kinds for value in listed.get(kind) or ()]


def all_tasks(config: Mapping[str, Any]) -> list[Task]:
    """The dated tasks that ask for quantiles or samples of a step-ahead target."""
    tasks = [
        task for task in _dated_tasks(config) if task.about["is_step_ahead"] and task.outputs.keys() & {*OUTPUT_TYPES}
    ]
    if not tasks:
        raise ProjectError("The hub has no dated round that asks for quantiles or samples of a step-ahead target.")
    return tasks


def _dated_tasks(config: Mapping[str, Any]) -> Iterator[Task]:
    for rounds in (each for each in config["rounds"] if each["round_id_from_variable"]):
        columns = list(dict.fromkeys(column for spec in rounds["model_tasks"] for column in spec["task_ids"]))
        for spec in rounds["model_tasks"]:
            for about in spec["target_metadata"]:
                keys = {key: str(np.ravel(value)[0]) for key, value in (about.get("target_keys") or {}).items()}
                name = keys.get("target", about["target_id"])
                task = Task(name, rounds["round_id"], columns, keys, spec, rounds.get("submissions_due", {}), about)
                if task.rounds:
                    yield task


def quantity_of(task: Task) -> str | None:
    """What a task asks for, if that is a trend, or a season's peak date or peak value."""
    ids = listed_values(task.outputs.get("pmf", {}).get("output_type_id", {}))
    if task.about["is_step_ahead"]:
        return "trend" if set(ids) == set(TRENDS) else None
    if "peak" not in task.target.lower():
        return None
    if ids and task.about.get("target_type") == "date":
        return "peak_date"
    return "peak_value" if "quantile" in task.outputs else None


def answer_tasks(config: Mapping[str, Any]) -> Iterator[tuple[Task, str]]:
    """The tasks that have a quantity, each with its step-ahead target: the one that shares most words with it."""
    targets = {task.target for task in all_tasks(config)}
    for task in filter(quantity_of, _dated_tasks(config)):
        shared = {name: len(_words(name) & _words(task.target)) for name in targets}
        likeliest = [name for name in shared if shared[name] == max(shared.values())]
        if len(likeliest) == 1:
            yield task, likeliest[0]


def _words(name: str) -> set[str]:
    return set(re.findall(r"\w+", name.lower()))


def require_forecast_target(config: Mapping[str, Any], name: str | None) -> None:
    """Refuse a target that the hub has, and that is not forecast as a series of its own."""
    if any(task.target == name for task in all_tasks(config)):
        return
    for task, target in answer_tasks(config):
        if task.target == name:
            flag = "--trends" if quantity_of(task) == "trend" else "--season"
            raise ProjectError(
                f'"{name}" is worked out from the forecasts of "{target}". Name that target, and add {flag} to '
                "`export` or `evaluate`."
            )
    for task in _dated_tasks(config):
        if task.target == name:
            kind = listing(task.outputs) if task.about["is_step_ahead"] else "a figure that is of no period"
            raise ProjectError(
                f'The hub asks for "{name}" as {kind}, which epiflow cannot give. It can give quantiles or samples of '
                f"{listing(sorted({each.target for each in all_tasks(config)}))}."
            )


def find_tasks(tasks: Sequence[Task], project: Project, chosen: str | None, key: str = "--hub-target") -> list[Task]:
    """The tasks of the target `chosen`, which the user sets with `key`.

    By default it is the one that is named as the project's, the one whose rows that reads, or the hub's only one.
    """
    names = sorted({task.target for task in tasks})
    name = chosen or _own_name(project, names) or (names[0] if len(names) == 1 else project.target)
    if name not in names:
        raise ProjectError(f'The hub has no quantile target "{name}". Name one with {key}. {suggest(name, names)}')
    tasks = [task for task in tasks if task.target == name]
    if (unit := tasks[0].about.get("time_unit")) != project.calendar.noun:
        raise ProjectError(f'The hub forecasts "{name}" by {unit}, and the project does not.')
    return tasks if project.hub_deadline is None else [task.due_after(project.hub_deadline) for task in tasks]


def _own_name(project: Project, names: Collection[str]) -> str | None:
    """The one of the hub's `names` that the project gives its target, or whose rows it reads."""
    read = project.signal.where.get("target", ()) if project.target == project.source else ()
    return project.hub_target or next((each for each in (project.target, *read) if each in names), None)


def taken_by_hub(projects: Sequence[Project], tasks: Sequence[Task], chosen: str | None) -> list[str]:
    """The names of those of several targets that have a task. The others are warned of."""
    if len(projects) == 1:
        return [projects[0].target]
    if chosen:
        raise ProjectError("--hub-target is for one target. Add --target, or set `hub_target` in [per_target.NAME].")
    names = sorted({task.target for task in tasks})
    taken = [project.target for project in projects if _own_name(project, names)]
    others = [project.target for project in projects if project.target not in taken]
    advice = f"It has {listing(names)}. Name one as `hub_target` in [per_target.NAME]."
    if not taken:
        raise ProjectError(f"The hub has none of the targets {listing(others)}. {advice}")
    if others:
        log.warning(f"The hub has no target for {listing(others)}: left out. {advice}")
    return taken


def round_of(origin: date, tasks: Sequence[Task]) -> date | None:
    """The first round that is open on `origin`, or else the next within a week."""
    windows = [(day, task.opens(day), task.closes(day)) for task in tasks for day in task.rounds]
    open_now = [day for day, opens, closes in windows if opens <= origin <= closes]
    near = [day for day, opens, closes in windows if min(opens, day - _WEEK_BEFORE) <= origin <= max(closes, day)]
    return min(open_now or near, default=None)


def warn_of_two_rounds(origins: Iterable[date], tasks: Sequence[Task]) -> None:
    """Warn of the first origin that could also be meant for the round before its own."""
    for origin, task in product(sorted(origins), tasks):
        if day := next((day for day in task.rounds if task.is_still_open(day, origin)), None):
            log.warning(
                f"The origin {origin} counts for the coming round, though that of {day} is still open too. If it is "
                f"meant for that one, set hub_deadline = {(task.deadline(day) - day).days} in the project file."
            )
            return


def task_of(day: date, tasks: Sequence[Task], output_type: str = "quantile") -> Task | None:
    """The task that takes that output type in the round `day`."""
    return next((task for task in tasks if day in task.rounds and output_type in task.outputs), None)
