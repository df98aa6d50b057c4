"""A hub's targets that are answered from another's paths: the trend, and the peak's week and value."""

import logging
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from epiflow.core.dtypes import TEXT
from epiflow.errors import DataError, ProjectError
from epiflow.evaluation.answers import Answer
from epiflow.hubs.hub_folder import Hub
from epiflow.hubs.hub_tasks import Task, answer_tasks, listed_values, quantity_of
from epiflow.hubs.teams import dates_of, series_of, target_rows
from epiflow.project import Project

log = logging.getLogger(__name__)


def tasks_by_quantity(config: Mapping[str, Any], target: str, day: date) -> dict[str, Task]:
    """Those of the round `day` that go with the hub's `target`."""
    return {str(quantity_of(task)): task for task, of in answer_tasks(config) if of == target and day in task.rounds}


def require_same_question(task: Task, ids: Collection[str], first: pd.Timestamp, project: Project, day: date) -> None:
    """Of a forecast whose answer has those `ids`, and whose `first` period ends then."""
    quantity = quantity_of(task)
    if quantity == "trend" and not project.trends:
        raise ProjectError(
            f'"{task.target}" has limits of its own. Give them in [trends]: docs/seasons.md has FluSight\'s.'
        )
    if quantity == "trend" and first != pd.Timestamp(project.calendar.last_ended(day)):
        raise ProjectError(
            f'"{task.target}" of the round {day} needs a forecast from the {project.calendar.noun} before it.'
        )
    if quantity == "peak_date":
        weeks = sorted(listed_values(task.outputs["pmf"]["output_type_id"]))
        if weeks != sorted(set(ids)):
            raise ProjectError(
                f'"{task.target}" is for the season from {weeks[0]} to {weeks[-1]}. Select its origins, and set '
                f'start = "{weeks[0][5:]}" and end = "{weeks[-1][5:]}" in [season].'
            )


def team_answers(
    hub: Hub, task: Task, project: Project, day: date, series: Sequence[str], ours: Answer, end: pd.Timestamp
) -> dict[str, Answer]:
    """By team: its answers in the round `day` to the question that `ours` is to. A trend's period ends on `end`.

    A series counts if it has all the ids, and as a pmf sums to 1.
    """
    answers = {}
    for team in hub.models():
        if (file := hub.submissions(team).get(day)) is None:
            continue
        try:
            rows = target_rows(file, task, ours.output_type)
            rows = rows[dates_of(rows, file, day, task, project) == end] if ours.horizon and len(rows) else rows
            ids = rows["output_type_id"].astype(TEXT)
            ids = ids.astype(float).round(4).map("{:g}".format) if ours.output_type == "quantile" else ids
            rows = rows.assign(series=series_of(rows, file, task, project), id=ids, value=rows["value"].astype(float))
        except (DataError, ValueError) as error:
            log.warning(f"{file} is left out of {task.target}: {error}")
            continue
        table = rows.drop_duplicates(["series", "id"], keep=False).pivot(index="series", columns="id", values="value")
        values = table.reindex(index=series, columns=ours.ids).to_numpy(float)
        is_whole = abs(values.sum(axis=1) - 1) < 0.01 if ours.output_type == "pmf" else ~np.isnan(values.sum(axis=1))
        if is_whole.any():
            answers[team] = ours._replace(values=np.where(is_whole[:, None], values, np.nan))
    return answers
