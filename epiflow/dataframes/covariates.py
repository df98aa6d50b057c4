"""Further columns of a DataFrame as covariates. They share the dates, regions and releases of its values."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from epiflow.errors import DataError, ProjectError, suggest
from epiflow.expectations.checks import Verdict
from epiflow.expectations.suites import check_releases
from epiflow.meaning.data import FrameData
from epiflow.meaning.trial import Outcome
from epiflow.meaning.understand import Understanding
from epiflow.project.schema import project_from
from epiflow.project.signals import as_list
from epiflow.sources.archives import first_archive
from epiflow.sources.cells import fold
from epiflow.sources.rows import read_table_rows

_SHARED_KEYS = (  # of the target's signal: those that say which row is of what
    *("path", "region", "date", "vintage", "strata", "where", "exclude", "regions", "within", "fill_down"),
    *("date_format", "timezone", "decimal", "week_dated", "lag_days", "recode"),
)
_OF_VALUES = ("undefined-value", "suppressed-value")  # findings that are not the target's too, nor about mere blanks


def covariate_columns(table: pd.DataFrame, named: Any, known_ahead: Any, keys: Mapping[str, Any]) -> dict[str, bool]:
    """The columns that either keyword names, and whether each is known ahead. `keys` are those of the target."""
    spelling = {fold(name): name for name in table}
    taken = {
        fold(str(name))
        for key in ("date", "value", "region", "vintage", "target")
        for name in as_list(keys.get(key) or [])
    }
    columns = {}
    for keyword, names in (("covariates", named), ("known_ahead", known_ahead)):
        if not (names is None or isinstance(names, str) or pd.api.types.is_list_like(names)):
            raise ProjectError(f"`{keyword}` is {names!r}, but it should be a list of the table's columns.")
        for name in [names] if isinstance(names, str) else map(str, [] if names is None else names):
            if fold(name) not in spelling:
                raise DataError(f'`{keyword}` names "{name}", which is no column. {suggest(name, table.columns)}')
            if fold(name) in taken:
                raise ProjectError(f'`{keyword}` names "{name}", which is a column of the target, or its name.')
            columns[spelling[fold(name)]] = keyword == "known_ahead"
    if columns and (keys.get("wide") or not isinstance(keys.get("value"), str)):
        raise ProjectError("Covariates need a table with a row for each date and region, and one column of values.")
    return columns


def without_covariates(table: pd.DataFrame, covariates: Mapping[str, bool], keys: Mapping[str, Any]) -> pd.DataFrame:
    """The target's part of the table. Unless there are releases, a row without its value is only for the covariates."""
    if not covariates:
        return table
    [value] = [name for name in table if fold(name) == fold(keys["value"])]
    is_kept = table[value].notna()
    if keys.get("vintage"):  # a blank may withdraw a value that an earlier release had
        cell = [name for name in table if fold(name) in map(fold, as_list(keys["date"]))]
        by_date = [table[name] for name in cell]
        released = next((table[name] for name in table if fold(name) == fold(keys["vintage"])), None)
        if released is not None and released.dtype.kind == "M":
            is_kept = released >= released.where(is_kept).groupby(by_date, dropna=False).transform("min")
        else:
            is_kept = is_kept.groupby(by_date, dropna=False).transform("any")
    return (table[is_kept] if is_kept.any() else table).drop(columns=list(covariates))


def with_covariates(
    target: Understanding, data: FrameData, covariates: Mapping[str, bool], allow_shorter: bool
) -> Outcome:
    """The `target`'s project and archives, with a signal for each column of the `data` that is among the covariates."""
    before = target.outcome
    source = target.keys["signals"][before.project.source]
    shared = {key: source[key] for key in _SHARED_KEYS if key in source}
    shared |= {"aggregate": "mean"} if source.get("aggregate") else {}
    signals = {name: shared | {"value": name, "known_ahead": is_ahead} for name, is_ahead in covariates.items()}
    project = project_from(
        target.keys | {"signals": signals | target.keys["signals"]}, before.project.paths, data.label
    )
    archives, found = dict(before.archives), list(before.findings)
    for name in covariates:
        signal = project.signals[name]
        rows, findings = read_table_rows(signal, data.tables(signal), project.today(), project.total or "all", [])
        verdict = Verdict(kept=False, findings=list(findings))
        checked = check_releases(verdict, project, name, rows, None, allow_shorter)
        archive = first_archive(name, signal, checked.comparisons, checked.calendar, is_source=False)
        archives[name] = replace(archive, hierarchy=project.hierarchy)
        found += [each for each in verdict.findings if each.kind in _OF_VALUES]
    return before._replace(project=project, archives=archives, findings=found)
