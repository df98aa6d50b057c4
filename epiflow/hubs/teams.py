"""The quantile forecasts that teams have submitted to a hub, under the project's names for series."""

import logging
from collections.abc import Collection, Sequence
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from epiflow.core.dtypes import TEXT
from epiflow.core.hierarchy import ALL, series_name
from epiflow.errors import DataError
from epiflow.hubs.hub_folder import Hub, read_submission
from epiflow.hubs.hub_tasks import Task, task_of
from epiflow.project import Project

log = logging.getLogger(__name__)

LEVEL_DIGITS = 4  # a level may have been written as 0.15000000000000002, or as a 32-bit number


def read_team(
    hub: Hub, model: str, tasks: Sequence[Task], project: Project, rounds: Collection[date] | None = None
) -> dict[date, pd.DataFrame]:
    """A team's quantiles by round: a row per region and date, and a column per level, NaN where it gave none.

    A file that cannot be read is left out, with a warning.
    """
    tables, faults = {}, []
    for day, file in hub.submissions(model).items():
        if (rounds is None or day in rounds) and (task := task_of(day, tasks)):
            try:
                tables[day] = _by_level(target_rows(file, task, "quantile"), file, day, task, project)
            except DataError as error:
                faults.append(error)
    if faults:
        more = f", as are {len(faults) - 1} more of its team" if faults[1:] else ""
        log.warning(f"{faults[0]} It is left out{more}.")
    return {day: table for day, table in tables.items() if len(table)}


def target_rows(file: Path, task: Task, output_type: str | None = None) -> pd.DataFrame:
    """The rows of a team's file that are of the task's target, and of that `output_type` if one is given."""
    try:
        rows = read_submission(file, task.columns).to_pandas()
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise DataError(f"{file} cannot be read: {_first_line(error)[:100]}.") from None
    for column, wanted in {**task.keys, **({"output_type": output_type} if output_type else {})}.items():
        rows = rows[_column(rows, column, file) == wanted]
    return rows


def _by_level(rows: pd.DataFrame, file: Path, day: date, task: Task, project: Project) -> pd.DataFrame:
    """A team's quantiles with a column per level. A level that is given twice, with two values, counts as not given."""
    for column, wanted in task.constants(project).items():
        if len(task.allowed(column)) > 1:
            rows = rows[_column(rows, column, file).astype(TEXT) == str(wanted)]
    if rows.empty:
        return rows
    try:
        columns = {
            "region": series_of(rows, file, task, project),
            "date": dates_of(rows, file, day, task, project).astype("datetime64[s]"),
            "level": _column(rows, "output_type_id", file).astype(float).round(LEVEL_DIGITS),
            "value": _column(rows, "value", file).replace(["", "NA"], np.nan).astype(float),
        }
    except (ValueError, TypeError) as error:
        raise DataError(f"{file} has a cell that is no date or number: {_first_line(error)}.") from None
    table = pd.DataFrame(columns).replace([np.inf, -np.inf], np.nan).dropna().drop_duplicates()
    table = table.drop_duplicates(["region", "date", "level"], keep=False)
    return table.pivot(index=["region", "date"], columns="level", values="value")


def series_of(rows: pd.DataFrame, file: Path, task: Task, project: Project) -> list[str]:
    """Each row's series. A hub with no column of places, or none for a stratum, forecasts their total."""

    def words(column: str, otherwise: str) -> pd.Series:
        return _column(rows, column, file).astype(TEXT) if task.allowed(column) else pd.Series(otherwise, rows.index)

    levels = (words(name, ALL).replace(task.total_level(name, project), ALL) for name in project.signal.strata)
    return list(map(series_name, words(task.place_column, project.total or ALL), *levels))


def dates_of(rows: pd.DataFrame, file: Path, day: date, task: Task, project: Project) -> pd.Series:
    """The last day of each row's period: as the file gives it, or else from its horizon in the round `day`."""
    if task.date_column:
        return pd.to_datetime(_column(rows, task.date_column, file), format="ISO8601")
    horizons = _column(rows, "horizon", file).astype(float) - (project.hub_horizon_offset or 0)
    last = project.calendar.last_ended(day)
    return pd.to_datetime(horizons.map({each: project.calendar.shift(last, int(each)) for each in horizons.unique()}))


def _column(rows: pd.DataFrame, name: str, file: Path) -> pd.Series:
    if name not in rows:
        raise DataError(f'{file} has no column "{name}".')
    return rows[name]


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0]
