"""The periods that the project file confirms or rejects, as masks over a table of dates by regions."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta

import numpy as np
import pandas as pd

from epiflow.project import Project


def confirmed_cells(table: pd.DataFrame, project: Project) -> np.ndarray:
    """A ratio's totals are worked out before any treatment, so what is confirmed in a part is so in them too."""
    dates = dict(project.confirm)
    for total, parts in project.hierarchy.totals(table.columns).items() if dates and len(project.sources) > 1 else ():
        dates[total] = [day for name in (total, *parts) for day in project.confirm.get(name, ())]
    return _cells(table, project, dates)


def rejected_cells(table: pd.DataFrame, project: Project) -> np.ndarray:
    return _cells(table, project, project.reject)


def _cells(table: pd.DataFrame, project: Project, dates: Mapping[str, Sequence[date]]) -> np.ndarray:
    cells = np.zeros(table.shape, bool)
    for region in (region for region in dates if region in table):
        ends = [project.calendar.after(day - timedelta(1), 1)[0] for day in dates[region]]
        cells[:, table.columns.get_loc(region)] = table.index.isin(ends)
    return cells
