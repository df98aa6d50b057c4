"""The keywords of `predict`, sorted into those that say how to read the table, and those of the project around it."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from epiflow.dataframes.columns import COLUMN_KEYWORDS, column_keys
from epiflow.dataframes.covariates import names_in, other_columns
from epiflow.errors import ProjectError, suggest
from epiflow.project.loading import sources_among
from epiflow.project.targets import ALL_TARGETS
from epiflow.sources.cells import fold

LABEL = "table"  # how messages name a DataFrame
_PROJECT_KEYS = (
    *("horizon", "total", "target", "frequency", "week_ends", "skip", "intervals"),
    *("confirm", "reject", "treatments_off", "restarts_on"),
)
_SIGNAL_KEYS = (
    *("wide", "ignore", "where", "regions", "recode", "aggregate", "cumulative", "lag_days", "range"),
    *("week_dated", "date_format", "timezone", "decimal", "strata", "increments", "omitted_zeros", "days_summed"),
    *("kind", "exclude", "within", "fill_down", "case_id"),
)
_READING_KEYS = (*_PROJECT_KEYS, *_SIGNAL_KEYS)
_TABLES = ("thresholds", "generation_time", "season", "trends")  # of a project file, which go there as they are
_OF_MODELS = ("members", "models")  # likewise, but `predict` makes them of its own arguments
_OF_OTHER_SERIES = ("targets", "per_target", "derived", "covariates", "known_ahead", "related", "population")
KEYWORDS = (*COLUMN_KEYWORDS, *_READING_KEYS, *_TABLES, *_OF_OTHER_SERIES, "allow_shorter")


class Keywords:
    """The keywords of one call, checked against the table's columns.

    Attributes:
        targets: the names in that keyword.
        sources: the signals that those, or a derived `target`, rest on. There are none for a plain single target.
        values: each one's column, unless they are the levels of a column.
        reading: the keys with which they are read, of which those such as `flu.kind` are for one.
        per_target: the other keys that are for one.
        tables: those that go to the project as they are.
        covariates: the columns or sources that a target reads, unless `per_target` names its own.
        known_ahead: some of those.
        related: the columns that are related histories.
        population: as it was given; a column's name as the table spells it.
    """

    def __init__(self, table: pd.DataFrame, keys: Mapping[str, Any]) -> None:
        for key in keys:
            if key not in (*KEYWORDS, *_OF_MODELS):
                raise ProjectError(f'There is no keyword "{key}". {suggest(key, KEYWORDS)}')
        self._table = table
        self.allow_shorter = bool(keys.get("allow_shorter"))
        self.targets = names_in("targets", keys.get("targets"))
        if self.targets and keys.get("target"):
            raise ProjectError("Give `target` or `targets`, and not both.")
        self.derived = _tables_in("derived", keys.get("derived"))
        self.derived_target = next((name for name in self.derived if name == keys.get("target")), None)
        named = [self.derived_target] if self.derived_target else self.targets
        self.sources = sources_among(named, self.derived, LABEL)
        spelling = {fold(name): name for name in table}
        are_columns = all(fold(name) in spelling for name in self.sources)
        self.values = {name: spelling[fold(name)] for name in self.sources if are_columns}
        self.tables = {key: keys[key] for key in (*_TABLES, *_OF_MODELS) if keys.get(key) is not None}
        if isinstance(self.tables.get("trends"), bool):  # which only asks for them, with the usual limits
            del self.tables["trends"]
        self.per_target = _tables_in("per_target", keys.get("per_target"))
        self.reading = self._reading_keys(keys)

        self.known_ahead = self._columns("known_ahead", keys.get("known_ahead"))
        self.covariates = list(dict.fromkeys([*self._covariates(keys.get("covariates")), *self.known_ahead]))
        for own in self.per_target.values():
            if "covariates" in own:
                own["covariates"] = self._covariates(own["covariates"])
        self.related = [] if isinstance(keys.get("related"), Mapping) else self._columns("related", keys.get("related"))
        self.population = keys.get("population")
        if isinstance(self.population, str):
            [self.population] = other_columns(table, "population", [self.population], {"value": ""})

    @property
    def other_series(self) -> list[str]:
        """The columns that are read as series of their own, whose dates need not be a target's."""
        own = (name for keys in self.per_target.values() for name in keys.get("covariates", ()))
        covariates = (name for name in (*self.covariates, *own) if name not in self.sources)
        return list(dict.fromkeys([*covariates, *self.related, *self.values.values()]))

    def _reading_keys(self, keys: Mapping[str, Any]) -> dict[str, Any]:
        """The keys with which the table is read. Those that are among `per_target` are taken out of it."""
        given = {key: keys[key] for key in _READING_KEYS if keys.get(key) is not None}
        if self.derived_target:
            del given["target"]
        if self.values:
            keys = {**keys, "value": next(iter(self.values.values()))}
        elif self.sources and "value" not in keys and "value" not in map(fold, self._table):
            other_columns(self._table, "targets", self.sources, {"value": ""})  # refuses the one that is no column
        for name, own in self.per_target.items():
            is_read = name in self.sources or self.sources == [ALL_TARGETS]
            given |= {f"{name}.{key}": own.pop(key) for key in _READING_KEYS if is_read and key in own}
        return given | column_keys(self._table, keys)

    def _columns(self, keyword: str, names: Any) -> list[str]:
        return other_columns(self._table, keyword, names_in(keyword, names), self.reading)

    def _covariates(self, names: Any) -> list[str]:
        names = names_in("covariates", names)
        sources = [name for name in names if name in self.sources]
        return [*sources, *self._columns("covariates", [name for name in names if name not in sources])]


def _tables_in(keyword: str, given: Any) -> dict[str, dict[str, Any]]:
    if given is None:
        return {}
    if not (isinstance(given, Mapping) and all(isinstance(each, Mapping) for each in given.values())):
        raise ProjectError(f"`{keyword}` is {given!r}, but it should be a dict of keys for each name.")
    return {str(name): dict(each) for name, each in given.items()}
