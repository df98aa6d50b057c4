"""What one model says of one target from one origin."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import compress

import numpy as np
import pandas as pd

from epiflow.core.finding import Finding
from epiflow.core.levels import LEVELS, MEDIAN

NOWCAST = "nowcast"  # the `model` of the prediction for the periods that had ended by the origin


@dataclass(frozen=True, eq=False, slots=True)
class Prediction:
    """A member's or an ensemble's forecast, or a nowcast.

    Attributes:
        model: its name.
        target: the name of what is predicted.
        origin: the day on which it is made.
        dates: the last day of each period. A nowcast's had ended by the origin.
        series: the series' names.
        points: (dates, series), NaN for a series that is left out. Where there are quantiles, their medians.
        quantiles: (dates, series, levels), if it has any. NaN for a series that has none.
        findings: why a series is left out, and what else the user should know of the model.
    """

    model: str
    target: str
    origin: date
    dates: pd.DatetimeIndex
    series: tuple[str, ...]
    points: np.ndarray
    quantiles: np.ndarray | None = None
    findings: tuple[Finding, ...] = ()

    @staticmethod
    def of_quantiles(
        model: str, target: str, origin: date, dates: pd.DatetimeIndex, series: Sequence[str], quantiles: np.ndarray
    ) -> "Prediction":
        """A prediction from (dates, series, levels) quantiles, whose medians are its points."""
        return Prediction(model, target, origin, dates, tuple(series), quantiles[..., MEDIAN], quantiles)

    @property
    def horizons(self) -> np.ndarray:
        """(dates,): 1, 2, ... for the periods that end after the origin, and ..., -1, 0 for those before."""
        ended = self.dates.searchsorted(pd.Timestamp(self.origin), "right")
        return np.arange(1, len(self.dates) + 1) - ended

    @property
    def is_left_out(self) -> np.ndarray:
        """(series,): whether the model made no prediction."""
        return np.isnan(self.points[0])

    def quantiles_at(self, levels: Sequence[float] | None = None) -> np.ndarray:
        """The (dates, series, levels) quantiles, by default at all levels. The prediction must have some."""
        assert self.quantiles is not None, f"{self.model} has only points"
        return self.quantiles if levels is None else self.quantiles[..., np.searchsorted(LEVELS, levels)]

    def without_left_out(self) -> "Prediction":
        """The prediction as it is stored and exported: for the series that have one, sorted."""
        return self.select(sorted(compress(self.series, ~self.is_left_out)))

    def select(self, series: Sequence[str]) -> "Prediction":
        """The prediction for `series`, in their order, with NaN for one that it lacks."""
        series = tuple(series)
        if series == self.series:
            return self
        places = {name: place for place, name in enumerate(self.series)}
        columns = np.array([places.get(name, -1) for name in series], int)

        def selected(values: np.ndarray) -> np.ndarray:
            chosen = values.take(columns, axis=1)
            chosen[:, columns < 0] = np.nan
            return chosen

        quantiles = None if self.quantiles is None else selected(self.quantiles)
        return replace(self, series=series, points=selected(self.points), quantiles=quantiles)
