"""The keyword `population`, as the table that a project's [population] gives."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import pandas as pd

from epiflow.engine.population import NOBODY
from epiflow.errors import DataError, ProjectError, suggest
from epiflow.project import Project
from epiflow.project.signals import Population, Signal
from epiflow.sources.population import read_population
from epiflow.sources.tables import FrameTable

LABEL = "population"
KEYS = {"path": LABEL, "region": "region", "value": "population"}  # of a table with the usual columns


def population_of(given: Any, table: pd.DataFrame, project: Project) -> pd.DataFrame:
    """The table of populations, from a column of `table`, figures by region, a table, or one figure."""
    if given is None:
        return NOBODY
    signal = project.signal
    if isinstance(given, str):
        frame, keys = _of_column(given, table, signal), {"regions": signal.regions, "within": signal.within}
    else:
        frame, keys = _as_frame(given, project), {}
    if "region" not in frame:
        frame = frame.assign(region=project.total or "all")
    column = KEYS["value"]
    if column not in frame:
        raise DataError(f'The table of populations has no column "{column}". {suggest(column, frame.columns)}')
    dated = next((name for name in ("year", "date") if name in frame), None)
    strata = {name: total for name, total in signal.strata.items() if name in frame}
    source = Population.model_validate(KEYS | keys | {"date": dated, "strata": strata})
    return read_population(FrameTable(LABEL, frame.reset_index(drop=True)), source, ())


def _of_column(name: str, table: pd.DataFrame, signal: Signal) -> pd.DataFrame:
    """The distinct figures in a column, by series. They have dates only if a series' figure changes."""
    places = [*filter(None, [signal.region, signal.within]), *signal.strata]
    rows = table.dropna(subset=name)
    figures = rows[[*places, name]].drop_duplicates()
    is_constant = not figures.duplicated(places).any() if places else len(figures) == 1
    if not is_constant:
        figures = figures.assign(date=rows[signal.date_columns[0]])
    return figures.rename(columns={name: KEYS["value"], signal.region: "region"})


def _as_frame(given: Any, project: Project) -> pd.DataFrame:
    if isinstance(given, Real):
        return pd.DataFrame({"population": [given]})
    if isinstance(given, Mapping | pd.Series):
        figures = pd.Series(given, name="population")
        return figures.rename_axis(["region", *project.signal.strata][: figures.index.nlevels]).reset_index()
    if not isinstance(given, pd.DataFrame):
        raise ProjectError(f"`population` is {given!r}, but it should be a column's name, or figures by region.")
    frame = given.reset_index() if given.index.name else given
    frame = frame.rename(columns={project.signal.region: "region"})
    if project.signal.by_region and "region" not in frame:
        raise DataError(f'The table of populations has no column "{project.signal.region or "region"}".')
    return frame
