"""A DataFrame and keywords, read as a file and its project are."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from epiflow.core.archive import Archive
from epiflow.core.calendar import WEEKDAYS, Calendar
from epiflow.errors import DataError, ProjectError, suggest
from epiflow.expectations.checks import Verdict
from epiflow.expectations.series import require_periods
from epiflow.expectations.suites import check_releases
from epiflow.onboarding.guess import require_months_or_weeks
from epiflow.onboarding.words import STRATUM, says
from epiflow.project import Project
from epiflow.project.schema import Paths, project_from
from epiflow.project.signals import as_list
from epiflow.sources.archives import first_archive
from epiflow.sources.cells import fold, is_text
from epiflow.sources.formats.grid import as_text
from epiflow.sources.rows import read_table_rows
from epiflow.sources.tables import FrameTable
from epiflow.sources.tidy import ReadingContext
from epiflow.wording import describe

log = logging.getLogger(__name__)

LABEL = "table"  # how messages name a DataFrame
_PROJECT_KEYS = (
    "horizon",
    "total",
    "target",
    "frequency",
    "week_ends",
    "skip",
    "intervals",
    "confirm",
    "reject",
    "treatments_off",
    "restarts_on",
)
_SIGNAL_KEYS = (
    *("wide", "ignore", "where", "regions", "recode", "aggregate", "cumulative", "lag_days", "range"),
    *("week_dated", "date_format", "timezone", "decimal", "strata", "increments", "omitted_zeros", "days_summed"),
)
_KEYWORDS = ("region", "date", "value", "as_of", *_PROJECT_KEYS, *_SIGNAL_KEYS, "allow_shorter")


def read_table(table: pd.DataFrame, keys: dict[str, Any]) -> tuple[Project, dict[str, Archive]]:
    """The project that the keywords describe, and the table's checked values as its one signal.

    They are the values that an ingestion of the same table into an empty workspace gives. Warnings are logged.

    Raises:
        ProjectError: if a keyword is wrong.
        DataError: if the table is.
    """
    if unknown := [key for key in keys if key not in _KEYWORDS]:
        raise ProjectError(f'There is no keyword "{unknown[0]}". {suggest(unknown[0], _KEYWORDS)}')
    table = _with_plain_columns(table, by_start=keys.get("week_dated") == "start")
    project_keys = _project_keys(table, keys)
    paths = Paths(file=Path.cwd() / LABEL, data=Path.cwd(), workspace=Path.cwd())
    project = project_from(project_keys, paths, LABEL)

    signal, context = project.signal, ReadingContext.of(project, project.source)
    found = FrameTable(LABEL, table, signal)
    rows, findings = read_table_rows(signal, found, project.today(), context.only_region, context.spellings)
    project = project_from(_calendar_keys(rows, project) | project_keys, paths, LABEL)

    verdict = Verdict(kept=False, findings=findings)
    checked = check_releases(verdict, project, project.source, rows, None, bool(keys.get("allow_shorter")))
    for finding in verdict.findings:
        log.warning(describe(finding))
    archive = first_archive(project.source, signal, checked.comparisons, checked.calendar, is_source=True)
    return project, {project.source: replace(archive, hierarchy=project.hierarchy)}


def _with_plain_columns(table: pd.DataFrame, by_start: bool) -> pd.DataFrame:
    """With a named or dated index among the columns, with text for their names, and with dates for periods."""
    if not isinstance(table, pd.DataFrame):
        raise DataError(f"The table is a {type(table).__name__}, and should be a pandas DataFrame.")
    if isinstance(table.columns, pd.MultiIndex):
        raise DataError("The table's columns have several levels. Give each one name.")
    if isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex) and table.index.name is None:
        table = table.rename_axis("date")
    if levels := [name for name in table.index.names if name is not None and name not in table]:
        table = table.reset_index(levels)
    table = table.rename(columns=lambda name: name if isinstance(name, str) else as_text(name)).reset_index(drop=True)
    if table.empty:
        raise DataError("The table has no rows.")
    if len(twice := table.columns[table.columns.duplicated()]):
        raise DataError(f'The table has two columns named "{twice[0]}". Rename one.')
    for name, kind in table.dtypes.items():
        if isinstance(kind, pd.PeriodDtype):
            table[name] = table[name].dt.start_time if by_start else table[name].dt.end_time.dt.normalize()
    return table


def _project_keys(table: pd.DataFrame, keys: dict[str, Any]) -> dict[str, Any]:
    """The keywords as a project file would have them."""
    columns = _column_keys(table, keys)
    signal = {"path": LABEL} | {key: keys[key] for key in _SIGNAL_KEYS if keys.get(key) is not None} | columns
    has_one_value = isinstance(signal.get("value"), str)
    if has_one_value and not signal.keys() & {"strata", "aggregate", "where", "wide"}:
        signal |= _strata_of(table, columns)
    name = str(keys.get("target") or (signal["value"] if has_one_value else "value"))
    top = {key: keys[key] for key in _PROJECT_KEYS if keys.get(key) is not None}
    return top | {"target": name, "signals": {name: signal}}


def _column_keys(table: pd.DataFrame, keys: dict[str, Any]) -> dict[str, Any]:
    """The signal's keys for the columns: those that `keys` name, or else those of the usual names."""
    columns = {}
    present = set(map(fold, table))
    in_header = {"dates": ("date", "value"), "regions": ("region", "value")}.get(str(keys.get("wide")), ())
    for keyword in ("region", "date", "value", "as_of"):
        is_expected = keyword not in in_header and (keyword in ("date", "value") or keyword in present)
        given = keys.get(keyword, keyword if is_expected else None)
        if not given:
            continue
        if lacking := [name for name in map(str, as_list(given)) if fold(name) not in present]:
            advice = f'{suggest(lacking[0], table.columns)} Name it with {keyword}="...".'
            if keyword == "value":
                advice += ' With a column per region, set wide="regions", and with a row per case, value=None.'
            raise DataError(f'The table has no column "{lacking[0]}". {advice}')
        columns["vintage" if keyword == "as_of" else keyword] = given
    return columns


def _calendar_keys(rows: pd.DataFrame, project: Project) -> dict[str, str]:
    """Weekly or monthly dates make the project so, unless the keywords say otherwise."""
    signal = project.signal
    if "frequency" not in project.model_fields_set and is_text(rows["date_text"]):
        require_months_or_weeks(rows, signal)
    if not (signal.is_line_list or signal.omitted_zeros):
        require_periods(rows["date"])
    calendar = Calendar.of(rows["date"])
    if not calendar or calendar.is_daily:
        return {}
    return {"frequency": calendar.frequency, "week_ends": WEEKDAYS[calendar.ends - (signal.week_dated == "start")]}


def _strata_of(table: pd.DataFrame, columns: dict[str, Any]) -> dict[str, list[str]]:
    """The columns that are named as strata are, if rows would conflict without them."""
    used = [name for names in columns.values() for name in as_list(names)]
    keys = [name for name in table if name in used and name != columns["value"]]
    strata = [name for name in table if name not in used and says(str(name), STRATUM) and table[name].nunique() > 1]
    if not (strata and keys and len(keys) == len(used) - 1 and table.duplicated(keys).any()):
        return {}
    return {} if table.duplicated([*keys, *strata]).any() else {"strata": strata}
