"""A DataFrame and keywords, read as a file and its project are."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from epiflow.commands.ingest import store_signal, validate_rows
from epiflow.core.archive import Archive
from epiflow.core.calendar import WEEKDAYS, Calendar
from epiflow.errors import ProjectError, addressing, suggest
from epiflow.onboarding.guess import require_months_or_weeks, require_periods
from epiflow.onboarding.words import STRATUM, says
from epiflow.project import Project
from epiflow.project.schema import Paths, project_from
from epiflow.project.signals import as_list
from epiflow.sources.frames import LABEL, release_of
from epiflow.sources.rows import read_rows
from epiflow.store.store import Store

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
)
_SIGNAL_KEYS = (
    *("wide", "ignore", "where", "regions", "recode", "aggregate", "cumulative", "lag_days", "range"),
    *("week_dated", "date_format", "timezone", "decimal", "strata", "increments", "omitted_zeros", "days_summed"),
)
_KEYWORDS = ("region", "date", "value", "as_of", *_PROJECT_KEYS, *_SIGNAL_KEYS, "allow_shorter")
# Messages speak of commands and the project file. Here they speak of keywords.
_WORDING = {
    r"--every vintage needs `vintage`.*": 'every="vintage" needs an `as_of` column.',
    "--from": "`start`",
    "--to": "`end`",
    r"--(every|date|samples|models)\b": r"`\1`",
    r" in the project file|in \[signals\.[^]]*\], ": "",
}


def store_of_table(table: pd.DataFrame, keys: dict[str, Any]) -> Store:
    """Weekly or monthly dates make the project so, unless the keys say otherwise."""
    for key in keys.keys() - {*_KEYWORDS}:
        raise ProjectError(f'There is no keyword "{key}". {suggest(key, _KEYWORDS)}')
    release, columns = release_of(table, keys)
    signal = {"path": LABEL} | {key: keys[key] for key in _SIGNAL_KEYS if keys.get(key) is not None} | columns
    if not signal.keys() & {"strata", "aggregate", "where", "wide"} and isinstance(signal.get("value"), str):
        signal |= _strata_of(table, columns)
    name = str(keys.get("target") or (signal["value"] if isinstance(signal.get("value"), str) else "value"))
    top = {key: keys[key] for key in _PROJECT_KEYS if keys.get(key) is not None}
    top |= {"target": name, "signals": {name: signal}}
    paths = Paths(file=Path.cwd() / LABEL, data=Path.cwd(), workspace=Path.cwd())
    project = project_from(top, paths, LABEL)

    known = [*filter(None, [project.total]), *project.skip]
    rows, findings = read_rows(project.signal, [release], project.today(), project.total or "all", known)
    if "frequency" not in top:
        require_months_or_weeks(rows, project.signal)
    if not (project.signal.is_line_list or project.signal.omitted_zeros):
        require_periods(rows["date"])
    if (calendar := Calendar.of(rows["date"])) and not calendar.is_daily:
        week_ends = WEEKDAYS[calendar.ends - (project.signal.week_dated == "start")]
        project = project_from({"frequency": calendar.frequency, "week_ends": week_ends} | top, paths, LABEL)
    store = Store(project, None)
    store_signal(store, validate_rows(store, name, rows, bool(keys.get("allow_shorter")), None, findings), run="")
    return store


def read_table(table: pd.DataFrame, keys: dict[str, Any]) -> tuple[Project, dict[str, Archive]]:
    """The project that the keywords describe, and the table's checked values as its one signal."""
    store = store_of_table(table, keys)
    return store.project, store.archives()


def _strata_of(table: pd.DataFrame, columns: dict[str, Any]) -> dict[str, list[str]]:
    """The columns that are named as strata are, if rows would conflict without them."""
    used = [name for names in columns.values() for name in as_list(names)]
    keys = [name for name in table if name in used and name != columns["value"]]
    strata = [name for name in table if name not in used and says(str(name), STRATUM) and table[name].nunique() > 1]
    if not (strata and keys and len(keys) == len(used) - 1 and table.duplicated(keys).any()):
        return {}
    return {} if table.duplicated([*keys, *strata]).any() else {"strata": strata}


@contextmanager
def as_keywords() -> Iterator[None]:
    try:
        with addressing("keywords"):
            yield
    except ProjectError as error:
        message = str(error)
        for pattern, words in _WORDING.items():
            message = re.sub(pattern, words, message)
        raise ProjectError(message) from None
