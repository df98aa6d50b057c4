"""What sample paths say of the coming weeks: sums, the chance of a rise, growth, and R."""

import numpy as np
import pandas as pd

from epiflow.core.calendar import Calendar
from epiflow.core.levels import LEVELS

_SHOWN = {"_low": 0.025, "": 0.5, "_high": 0.975}
_FEWEST_CASES = 5  # last week, for a rate of growth to mean something
_LEAST_CHANCE = 0.01  # the quantiles end there


def outlook_of(
    recent: np.ndarray,
    future: np.ndarray,
    calendar: Calendar,
    averaged: bool,
    generation: tuple[float, float] | None,
    first: np.ndarray | None = None,
) -> pd.DataFrame:
    """A row per region of the (periods, regions, paths) before and after the origin.

    `last` and `next` are a week, or a month, and `ahead` is the whole horizon: each a sum, or a mean if `averaged`.
    `rise` is the chance that `next` is more than `last`, `growth` the exponential rate per day between them, and `r`
    the reproduction number. With `_low` and `_high`, they bound 95%. A horizon under a week meets the same weekdays.
    A span of one period takes the `first` period's (regions, levels) quantiles, from which the paths' differ a little.
    """
    week, combine = calendar.per_week, np.mean if averaged else np.sum
    days = min(week, len(future), len(recent))
    last, coming = combine(recent[-week:][:days], axis=0, dtype=float), combine(future[:days], axis=0, dtype=float)
    step = 0.5 if (future % 1 == 0).all() and not averaged else 1e-9 * (last + coming) + 1e-300  # half of one case
    rise = np.where(np.isnan(last[:, 0]), np.nan, (coming >= last + step).mean(axis=1))
    growth = np.log((coming + step) / (last + step)) / (week * calendar.days)
    if np.ndim(step):  # a rate that is 0 has no growth
        growth[(np.median(last, axis=1) <= 0) | (np.median(coming, axis=1) <= 0)] = np.nan
    else:
        growth[np.median(last, axis=1) < _FEWEST_CASES] = np.nan

    draws = {"next": coming, "ahead": combine(future, axis=0, dtype=float), "growth": growth}
    draws |= {"r": reproduction_from(growth, *generation)} if generation else {}
    table = pd.DataFrame({"last": np.median(last, axis=1), "rise": rise.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)})
    levels, periods = list(_SHOWN.values()), {"next": week, "ahead": len(future)}
    for name, values in draws.items():
        if first is not None and periods.get(name) == 1:
            quantiles = first[:, np.isin(LEVELS, levels)]
        else:
            quantiles = np.quantile(values, levels, axis=1).T
        table[[name + end for end in _SHOWN]] = quantiles
    return table.assign(change=table["next"] / table["last"].where(table["last"] > 0) - 1)


def reproduction_from(growth: np.ndarray, mean: float, deviation: float) -> np.ndarray:
    """R from the growth rate per day, for a gamma generation time in days (Wallinga and Lipsitch, 2007)."""
    if deviation == 0:
        return np.exp(growth * mean)
    return (1 + growth * deviation**2 / mean).clip(0) ** (mean / deviation) ** 2
