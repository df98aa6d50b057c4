"""A hub's targets that are answered from another's paths: the trend, and the peak's week and value."""

import logging
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epiflow.core.dtypes import TEXT
from epiflow.core.season import Season
from epiflow.errors import DataError, ProjectError
from epiflow.evaluation.answers import Answer
from epiflow.hubs.hub_folder import Hub
from epiflow.hubs.hub_tasks import Task, answer_tasks, listed_values, quantity_of
from epiflow.hubs.teams import LEVEL_DIGITS, dates_of, series_of, target_rows
from epiflow.project import Project

log = logging.getLogger(__name__)
_PMF_TOLERANCE = 0.01  # of its sum, since teams round their chances


def tasks_by_quantity(config: Mapping[str, Any], target: str, day: date) -> dict[str, Task]:
    """The tasks for a trend or a peak, in the round `day`, that go with the hub's `target`."""
    return {str(quantity_of(task)): task for task, of in answer_tasks(config) if of == target and day in task.rounds}


def require_same_question(task: Task, ids: Collection[str], first: pd.Timestamp, project: Project, day: date) -> None:
    """Refuse an answer with those `ids`, from a forecast whose `first` period ends then, if the task differs."""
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
        _require_same_season(task, sorted(set(ids)), first, project, day)


def _require_same_season(task: Task, ours: Sequence[str], first: pd.Timestamp, project: Project, day: date) -> None:
    """Refuse a peak among `ours`, the dates of the project's season, if the task has others. Says why they differ."""
    theirs = sorted(listed_values(task.outputs["pmf"]["output_type_id"]))
    if theirs == list(ours):
        return
    start, end = map(date.fromisoformat, (theirs[0], theirs[-1]))
    season = Season((start.month, start.day), (end.month, end.day), project.calendar)
    asked = f'In the round {day}, "{task.target}" is for the season from {start} to {end}'
    if season.year_at(first.date() - timedelta(1)) != start.year:
        raise ProjectError(
            f"{asked}, and a forecast for that round is about another year's ({ours[0]} to {ours[-1]}). Leave out "
            "--season, select origins in the hub's season with --from and --to, or use that year's tasks.json."
        )
    if list(season.dates(start.year).strftime("%Y-%m-%d")) != theirs:
        raise ProjectError(
            f"{asked}, but its dates are not the last days of all the project's {project.calendar.noun}s in one "
            "season. Leave out --season."
        )
    raise ProjectError(
        f"{asked}, and the project's is from {ours[0]} to {ours[-1]}. "
        f'Set start = "{start:%m-%d}" and end = "{end:%m-%d}" in [season].'
    )


class TeamAnswers:
    """The teams' rows of one output type, for one `task` in the round `day`. Their files are read once."""

    def __init__(self, hub: Hub, task: Task, project: Project, day: date, output_type: str) -> None:
        self._task, self._project, self._day = task, project, day
        self._files: dict[str, tuple[Path, pd.DataFrame]] = {}
        for team in hub.models():
            if file := hub.submissions(team).get(day):
                with self._leaving_out(file):
                    self._files[team] = file, target_rows(file, task, output_type)

    def like(self, ours: Answer, series: Sequence[str], end: pd.Timestamp) -> dict[str, Answer]:
        """By team: its answer to the question that `ours` answers. A trend's period ends on `end`.

        A series counts if it has all the ids, and as a pmf sums to 1.
        """
        answers = {}
        for team, (file, rows) in self._files.items():
            with self._leaving_out(file):
                table = self._by_id(file, rows, ours, end)
                values = table.reindex(index=series, columns=ours.ids).to_numpy(float)
                sums = values.sum(axis=1)
                is_whole = abs(sums - 1) < _PMF_TOLERANCE if ours.output_type == "pmf" else ~np.isnan(sums)
                if is_whole.any():
                    answers[team] = ours._replace(values=np.where(is_whole[:, None], values, np.nan))
        return answers

    def _by_id(self, file: Path, rows: pd.DataFrame, ours: Answer, end: pd.Timestamp) -> pd.DataFrame:
        """A team's values, as series by ids. One that is given twice counts as not given."""
        if ours.horizon and len(rows):
            rows = rows[dates_of(rows, file, self._day, self._task, self._project) == end]
        ids = rows["output_type_id"].astype(TEXT)
        if ours.output_type == "quantile":
            ids = ids.astype(float).round(LEVEL_DIGITS).map("{:g}".format)
        series = series_of(rows, file, self._task, self._project)
        rows = rows.assign(series=series, id=ids, value=rows["value"].astype(float))
        return rows.drop_duplicates(["series", "id"], keep=False).pivot(index="series", columns="id", values="value")

    @contextmanager
    def _leaving_out(self, file: Path) -> Iterator[None]:
        try:
            yield
        except (DataError, ValueError) as error:
            log.warning(f"{file} is left out of {self._task.target}: {error}")
