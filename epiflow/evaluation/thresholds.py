"""The chance of passing a level, and whether it was passed. To pass is to be above it in some period."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiflow.evaluation.drawn_paths import DrawnPaths

_ROUNDING = 1 + 1e-6  # a sum that equals the level has not passed it
_WORTH_A_DATE = 0.05  # with a smaller chance, too few paths pass to say when


class Levels(NamedTuple):
    """One threshold's levels.

    Attributes:
        given: dates by series, as the project has them. NaN where there is none.
        factors: by series, what puts them in the target's units.
        sum: they are for the sum of so many periods.
        can_be_passed: or else they are only drawn, as a channel's middle is.
    """

    given: pd.DataFrame
    factors: np.ndarray | float = 1
    sum: int = 1
    can_be_passed: bool = True

    @property
    def values(self) -> np.ndarray:
        return self.given.to_numpy() * self.factors


class Passing(NamedTuple):
    """The chances of passing one threshold. They are NaN for a series that has no level, or an unknown past.

    Attributes:
        levels: dates by series, as the project has them.
        already: by series, the chance that the last period before the origin is above its level.
        by_date: dates by series, the chance of having passed it between the origin and that date.
    """

    levels: pd.DataFrame
    already: pd.Series
    by_date: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        """A row for each series. `level` is the first date's, and `chance` is by the last.

        Half of the paths that pass have done so by `halfway_date`.
        """
        chances = self.by_date.to_numpy()
        steps = (chances >= chances[-1] / 2).argmax(axis=0)
        table = pd.DataFrame({"level": self.levels.iloc[0], "already": self.already, "chance": chances[-1]})
        has_date = table["chance"] >= _WORTH_A_DATE
        table["halfway_date"] = self.by_date.index[steps].where(has_date)
        table["halfway_chance"] = np.where(has_date, chances[steps, np.arange(len(steps))], np.nan)
        return table


def passing(paths: DrawnPaths, threshold: Levels) -> Passing:
    """The chances that the paths pass a threshold, whose dates end with theirs.

    The paths begin as many periods before the origin as the threshold sums, or earlier.
    """
    series, horizon = list(paths.prediction.series), paths.horizons[-1]
    levels = threshold.values[-1 - horizon :, :, None] * _ROUNDING
    has_some = ~np.isnan(levels[1:]).all(axis=0)
    levels = np.where(np.isnan(levels) & has_some, np.inf, levels)  # a period without a level cannot pass it
    is_above = np.empty((1 + horizon, *paths.values.shape[1:]), "float32")
    for step in range(1 + horizon):
        end = paths.horizons.index(step) + 1
        excess = paths.values[end - threshold.sum : end].sum(axis=0) - levels[step]
        is_above[step] = np.heaviside(excess, 0)  # which keeps NaN
    by_date = np.maximum.accumulate(is_above[1:]).mean(axis=2, dtype=float)
    return Passing(
        levels=threshold.given.iloc[-horizon:],
        already=pd.Series(is_above[0].mean(axis=1, dtype=float), series),
        by_date=pd.DataFrame(by_date, paths.prediction.dates[-horizon:], series),
    )


def count_warnings(cells: pd.DataFrame, least: float, by: Sequence[str] = ()) -> pd.DataFrame:
    """Count the crossings, those that were warned of, and the false alarms.

    A crossing is warned of if an origin before it gave a chance of `least`. False alarms in a row count once.

    `cells` have a row for each model, threshold, region and origin, with the `chance` of passing within the horizon,
    the `date` on which it was passed, and whether the question `is_open`: not passed already, and its outcome known.
    """
    keys = ["scope", "threshold", *by, "model"]
    series = list(dict.fromkeys([*keys, "region"]))
    cells = cells.sort_values("origin")
    cells["is_alarm"] = cells["is_open"] & (cells["chance"] >= least)
    cells["is_false"] = cells["is_alarm"] & cells["date"].isna()
    cells["false_alarms"] = cells["is_false"] & ~cells.groupby(series)["is_false"].shift(fill_value=False)
    cells["days_ahead"] = (cells["date"] - cells["origin"]).dt.days.where(cells["is_alarm"])
    crossings = cells[cells["is_open"]].groupby([*series, "date"])["days_ahead"].max().groupby(keys)
    table = pd.DataFrame({"crossings": crossings.size(), "warned": crossings.count(), "days_ahead": crossings.median()})
    table = table.join(cells.groupby(keys)["false_alarms"].sum(), how="right")
    return table.fillna({"crossings": 0, "warned": 0}).astype({"crossings": int, "warned": int}).reset_index()
