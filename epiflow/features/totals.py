"""The total of the regions: the sum of counts, or the unweighted mean of values that are averaged, such as rates."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


def total_of(values: np.ndarray, averaged: bool = False, counted: ArrayLike = True) -> np.ndarray:
    """(..., regions) -> (...), over the regions that are `counted`. It is NaN where one of those is."""
    counted = np.broadcast_to(counted, values.shape)
    with np.errstate(invalid="ignore"):
        return np.where(counted, values, 0).sum(axis=-1) / (counted.sum(axis=-1) if averaged else 1)


def with_total(
    table: pd.DataFrame, name: str | None, averaged: bool = False, counted: ArrayLike | None = None
) -> pd.DataFrame:
    """Dates by regions, with the total as `name` unless that is published. A region counts once it has started."""
    if name is None or name in table:
        return table
    total = total_of(table.to_numpy(float), averaged, table.notna().cummax() if counted is None else counted)
    return pd.concat([table, pd.Series(total, table.index, name=name)], axis=1)
