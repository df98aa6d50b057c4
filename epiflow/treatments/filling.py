"""Ways to give a covariate a value on every day.

Each takes a table with a row per day up to the origin and NaN where nothing had been published, so it has
nothing later to draw on. `days` is how far a value may reach past the last known one.
"""

from calendar import SATURDAY
from collections.abc import Callable

import numpy as np
import pandas as pd

_USUAL_REACH = 14  # days


def forward(table: pd.DataFrame, days: int = _USUAL_REACH) -> pd.DataFrame:
    """The last known value."""
    return table.ffill(limit=days) if days else table


def day_kind(table: pd.DataFrame, days: int = _USUAL_REACH) -> pd.DataFrame:
    """A working day takes the last known working day's value, and a weekend day the last weekend's."""
    weekend = np.broadcast_to((table.index.day_of_week >= SATURDAY)[:, None], table.shape)
    return forward(table.where(weekend), days).where(weekend, forward(table.mask(weekend), days))


def spline(table: pd.DataFrame, days: int = _USUAL_REACH) -> pd.DataFrame:
    """A cubic spline between the known points, then the line through the last two.

    A series that has never been negative is kept from swinging below 0.
    """
    from scipy.interpolate import CubicSpline

    values = table.to_numpy(copy=True)
    for series in values.T:
        at = np.flatnonzero(~np.isnan(series))
        if not len(at):
            continue
        known, ahead = series[at], np.arange(at[-1], min(at[-1] + days + 1, len(series)))
        slope = 0
        if len(at) > 1:
            series[at[0] : at[-1]] = CubicSpline(at, known)(np.arange(at[0], at[-1]))
            slope = (known[-1] - known[-2]) / (at[-1] - at[-2])
        series[ahead] = known[-1] + slope * (ahead - at[-1])
        if known.min() >= 0:
            series.clip(0, out=series)
    return pd.DataFrame(values, table.index, table.columns)


def trailing_mean(table: pd.DataFrame, days: int = 7) -> pd.DataFrame:
    """The mean of the known values of the last `days` days, which also smooths them."""
    return table.rolling(max(days, 1), min_periods=1).mean()


FILLS: dict[str, Callable[..., pd.DataFrame]] = {
    "forward": forward,
    "day-kind": day_kind,
    "spline": spline,
    "trailing-mean": trailing_mean,
}
