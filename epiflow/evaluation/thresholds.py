"""The chance of passing a level, and whether it was passed. To pass is to be above it in some period."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epiflow.evaluation.drawn_paths import DrawnPaths
from epiflow.project.decisions import Threshold

_ROUNDING = 1 + 1e-6  # a sum that equals the level has not passed it
_WORTH_A_DATE = 0.05  # with a smaller chance, too few paths pass to say when


class Passing(NamedTuple):
    """The chances of passing one threshold. They are NaN for a series that has no level, or an unknown past.

    Attributes:
        levels: by series, as the project file has them.
        already: by series, the chance that the last period before the origin is above its level.
        by_date: dates by series, the chance of having passed it between the origin and that date.
    """

    levels: pd.Series
    already: pd.Series
    by_date: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        """By series. `chance` is by the last date, and half of the paths that pass have done so by `halfway_date`."""
        chances = self.by_date.to_numpy()
        steps = (chances >= chances[-1] / 2).argmax(axis=0)
        table = pd.DataFrame({"level": self.levels, "already": self.already, "chance": chances[-1]})
        has_date = table["chance"] >= _WORTH_A_DATE
        table["halfway_date"] = self.by_date.index[steps].where(has_date)
        table["halfway_chance"] = np.where(has_date, chances[steps, np.arange(len(steps))], np.nan)
        return table


def passing(paths: DrawnPaths, threshold: Threshold, people: pd.Series) -> Passing:
    """`paths` begin as many periods before the origin as the threshold sums, or earlier."""
    series, horizon = list(paths.prediction.series), paths.horizons[-1]
    levels = threshold.levels(series, people)[:, None] * _ROUNDING
    is_above = np.empty((1 + horizon, *paths.values.shape[1:]), "float32")
    for step in range(1 + horizon):
        end = paths.horizons.index(step) + 1
        excess = paths.values[end - threshold.sum : end].sum(axis=0) - levels
        is_above[step] = np.heaviside(excess, 0)  # which keeps NaN
    by_date = np.maximum.accumulate(is_above[1:]).mean(axis=2, dtype=float)
    return Passing(
        levels=pd.Series(threshold.given(series), series),
        already=pd.Series(is_above[0].mean(axis=1, dtype=float), series),
        by_date=pd.DataFrame(by_date, paths.prediction.dates[-horizon:], series),
    )
