"""The total of the regions: the sum of counts, or the unweighted mean of values that are averaged, such as rates."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiflow.core.hierarchy import Hierarchy


def total_of(values: np.ndarray, averaged: bool = False, counted: ArrayLike = True) -> np.ndarray:
    """The sum or mean of the `counted` regions: (..., regions) -> (...). It is NaN where one of those is."""
    counted = np.broadcast_to(counted, values.shape)
    total = (values if counted.all() else np.where(counted, values, 0)).sum(axis=-1)
    with np.errstate(invalid="ignore"):
        return total / (counted.sum(axis=-1) if averaged else 1)


def with_totals(
    table: pd.DataFrame, hierarchy: Hierarchy, averaged: bool = False, counted: ArrayLike | None = None
) -> pd.DataFrame:
    """A table of dates by series with the totals that it lacks. By default a series counts once it has started."""
    counted = table.notna().cummax() if counted is None else counted
    totals = totals_of(table.to_numpy(float), table.columns, hierarchy, averaged, counted)
    return pd.concat([table, pd.DataFrame(totals, table.index)], axis=1) if totals else table


def totals_of(
    values: np.ndarray, series: pd.Index, hierarchy: Hierarchy, averaged: bool, counted: ArrayLike
) -> dict[str, np.ndarray]:
    """Each total that is not among the `series` of (dates, series) `values`, NaN on a date with no `counted` part."""
    counted = np.broadcast_to(counted, values.shape)
    return {
        name: np.where(counted[:, parts].any(axis=1), total_of(values[:, parts], averaged, counted[:, parts]), np.nan)
        for name, parts in lacking_totals(series, hierarchy).items()
    }


def lacking_totals(names: pd.Index, hierarchy: Hierarchy) -> dict[str, np.ndarray]:
    """The totals that are not among `names`, and the places of their parts."""
    places = {name: place for place, name in enumerate(names.tolist())}
    totals = hierarchy.totals(places).items()
    return {name: np.array([places[part] for part in parts]) for name, parts in totals if name not in places}
