"""Further columns of a DataFrame as covariates. They share the dates, regions and releases of its values."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from epiflow.errors import DataError, ProjectError, suggest
from epiflow.meaning.understand import Understanding
from epiflow.project.signals import as_list
from epiflow.sources.cells import fold

_SHARED_KEYS = (  # of the target's signal: those that say which row is of what
    *("path", "region", "date", "vintage", "strata", "where", "exclude", "regions", "within", "fill_down"),
    *("date_format", "timezone", "decimal", "week_dated", "lag_days", "recode"),
)


def names_in(keyword: str, names: Any) -> list[str]:
    """The names in a keyword that takes one, a list, or None."""
    if names is None:
        return []
    if isinstance(names, str):
        return [names]
    if not pd.api.types.is_list_like(names):
        raise ProjectError(f"`{keyword}` is {names!r}, but it should be a list of the table's columns.")
    return list(map(str, names))


def other_columns(table: pd.DataFrame, keyword: str, names: Sequence[str], keys: Mapping[str, Any]) -> list[str]:
    """The columns that a keyword names, as the table spells them. None may be among the target's `keys`."""
    spelling = {fold(name): name for name in table}
    taken = {
        fold(str(name))
        for key in ("date", "value", "region", "vintage", "target")
        for name in as_list(keys.get(key) or [])
    }
    for name in names:
        if fold(name) not in spelling:
            raise DataError(f'`{keyword}` names "{name}", which is no column. {suggest(name, table.columns)}')
        if fold(name) in taken:
            raise ProjectError(f'`{keyword}` names "{name}", which is a column of the target, or its name.')
    if names and (keys.get("wide") or not isinstance(keys.get("value"), str)):
        raise ProjectError(f"`{keyword}` needs a table with a row for each date and region, and one column of values.")
    return [spelling[fold(name)] for name in names]


def without_others(table: pd.DataFrame, others: Sequence[str], keys: Mapping[str, Any]) -> pd.DataFrame:
    """A target's part of the table. Unless there are releases, a row without its value is only for the `others`."""
    if not others:
        return table
    [value] = [name for name in table if fold(name) == fold(keys["value"])]
    is_kept = table[value].notna()
    if keys.get("vintage"):  # a blank may withdraw a value that an earlier release had
        by_date = [table[name] for name in table if fold(name) in map(fold, as_list(keys["date"]))]
        released = next((table[name] for name in table if fold(name) == fold(keys["vintage"])), None)
        if released is not None and released.dtype.kind == "M":
            first_with_value = released.where(is_kept).groupby(by_date, dropna=False).transform("min")
            is_kept = released >= first_with_value
        else:
            is_kept = is_kept.groupby(by_date, dropna=False).transform("any")
    return (table[is_kept] if is_kept.any() else table).drop(columns=list(others))


def signal_beside(target: Understanding, column: str) -> dict[str, Any]:
    """The keys that read another column of the target's rows."""
    source = target.keys["signals"][target.outcome.project.source]
    shared = {key: source[key] for key in _SHARED_KEYS if key in source}
    return shared | {"value": column} | ({"aggregate": "mean"} if source.get("aggregate") else {})
