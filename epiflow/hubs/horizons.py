"""How a hub numbers its horizons. tasks.json does not say, so the hub's other files have to."""

import csv
import logging
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from datetime import date
from itertools import islice
from pathlib import Path

import pandas as pd

from epiflow.core.calendar import Calendar
from epiflow.errors import DataError
from epiflow.hubs.hub_folder import Hub
from epiflow.hubs.hub_tasks import Task
from epiflow.hubs.teams import target_rows
from epiflow.project import Project

log = logging.getLogger(__name__)

_VOTES = 5  # files that are asked, as one team may be wrong
_NO_CALENDARS = {"model-output", "target-data"}  # folders
_UNREADABLE = (DataError, KeyError, IndexError, ValueError, TypeError, OSError, csv.Error)


def horizon_offset(hubs: Sequence[Hub], tasks: Sequence[Task], project: Project, ours: Collection[str]) -> int:
    """The hub's horizon of the last period that has ended by a round's date: the project's key, or as `shown_offset`.

    Otherwise it is taken to be 0, and the user is told. Files of the models that are `ours` are no evidence.
    """
    if project.hub_horizon_offset is not None:
        return project.hub_horizon_offset
    calendar = project.calendar
    for hub in hubs:
        if (offset := shown_offset(hub, tasks, calendar, ours)) is not None:
            return offset
    day = tasks[-1].rounds[-1]
    if tasks[-1].allowed("horizon"):
        log.log(
            logging.INFO if calendar.last_ended(day) == day else logging.WARNING,  # the first is the hubverse's custom
            f"No file of the hub shows how it counts horizons. They are written so that in the round {day}, horizon 0 "
            f"ends on {calendar.last_ended(day)}. If the hub calls that {calendar.noun} horizon 1, set "
            f"hub_horizon_offset = 1 in {project.paths.file.name}.",
        )
    return 0


def shown_offset(hub: Hub, tasks: Sequence[Task], calendar: Calendar, ours: Collection[str] = ()) -> int | None:
    """The offset that most of the teams' files show, or else a table of the hub's rounds. None if none does."""
    dated = [task for task in tasks if task.date_column and task.allowed("horizon")]
    for examples in (_teams_rows(hub, dated, ours), _listed_rows(hub, dated)):
        offsets = (horizon - calendar.periods_until(day, end) for day, horizon, end in islice(examples, _VOTES))
        if commonest := Counter(offsets).most_common(1):
            return commonest[0][0]
    return None


def _teams_rows(hub: Hub, tasks: Sequence[Task], ours: Collection[str]) -> Iterator[tuple[date, int, date]]:
    """A round, a horizon and its period's end, from each model's latest file for the tasks. Baselines come first."""
    by_round = {day: task for task in tasks for day in task.rounds}
    for model in (name for name in dict.fromkeys([*hub.baselines(), *hub.models()]) if name not in ours):
        files = hub.submissions(model)
        if day := max(files.keys() & by_round.keys(), default=None):
            with suppress(*_UNREADABLE):
                yield _example(day, dict(target_rows(files[day], by_round[day]).iloc[0]), by_round[day])


def _listed_rows(hub: Hub, tasks: Sequence[Task]) -> Iterator[tuple[date, int, date]]:
    """A round, a horizon and its period's end, from the first row of any table that has those columns."""
    if not tasks:
        return
    files = (file for file in sorted(hub.root.glob("*/*.csv")) if file.parent.name not in _NO_CALENDARS)
    for file in files:
        with suppress(*_UNREADABLE):
            row = _first_row(file)
            yield _example(date.fromisoformat(row[tasks[-1].round_column]), row, tasks[-1])


def _first_row(file: Path) -> dict[str, str]:
    with file.open(encoding="utf-8-sig", newline="") as lines:
        return next(csv.DictReader(lines), {})


def _example(day: date, row: dict[str, str], task: Task) -> tuple[date, int, date]:
    end = pd.Timestamp(row[str(task.date_column)])
    return day, int(float(row["horizon"])), date.fromisoformat(f"{end:%Y-%m-%d}")
