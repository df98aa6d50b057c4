"""A feed-forward network for test positivity, after Christakis et al. (2021), section III."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import PositiveInt

from epiflow.core.arrays import carried_forward
from epiflow.core.calendar import DAYS_IN_YEAR
from epiflow.core.snapshot import Snapshot
from epiflow.models.base import Forecast, seed_for
from epiflow.models.features.reproduction import reproduction_number
from epiflow.models.members.regressors import Perceptron

_PENALTY = {True: 30.0, False: 0.1}  # by `growth`
_FADING = 0.9  # share of a predicted log change that is left after a day
_CEILING = 10  # times the largest value, of a series that is no proportion
_USUAL_CHANGES = [0.02, 0.98]  # the quantiles at which the changes to learn are cut
_WARMEST_DAY = 205  # of the year: 24 July


def season_of(dates: pd.DatetimeIndex) -> np.ndarray:
    """A yearly wave that stands in for temperature: highest in late July."""
    return np.cos(2 * np.pi * (dates.day_of_year.to_numpy() - _WARMEST_DAY) / DAYS_IN_YEAR)


@dataclass
class PositivityNet:
    """The next period from the last `lags`, and from that period's covariates and R_t, which are held at their last.

    R_t is computed from the covariate `incidence`, or else from the target. With `growth` the network learns log
    changes, which fade by 10% a day as they are fed back. Without it, it learns values, as in the paper.
    """

    lags: PositiveInt = 5
    growth: bool = True
    incidence: str | None = None
    covariates: list[str] | None = None
    season: bool = False

    refit_days: ClassVar[int] = 7
    min_history: ClassVar[int] = 28
    networks = 3  # averaged, since each depends on its start
    hidden = 6

    def fit(self, history: Snapshot) -> Self:
        exogenous = self.exogenous(history)
        self.present_ = ~np.isnan(exogenous).all(axis=0)
        usable = history.observed[self.lags :, 0]
        seed = seed_for(self, history)
        return self.learn(history.values[:, 0], exogenous[:, self.present_], usable, history.unit, seed)

    def predict(self, snapshots: Sequence[Snapshot]) -> Forecast:
        points = []
        for snapshot in snapshots:
            held = np.tile(self.exogenous(snapshot)[-1, self.present_], (snapshot.horizon, 1))
            points.append(self.roll(snapshot.values[:, 0], held, snapshot.period))
        return Forecast(np.stack(points)[..., None])

    def exogenous(self, snapshot: Snapshot) -> np.ndarray:
        """(dates, inputs): R_t, the covariates, and with `season` the time of year."""
        known = {name: carried_forward(values[:, 0]) for name, values in snapshot.covariates.items()}
        cases = np.nan_to_num(known[self.incidence]) if self.incidence else snapshot.values[:, 0] / snapshot.unit
        names = [name for name in known if name != self.incidence] if self.covariates is None else self.covariates
        columns = [reproduction_number(cases.clip(0), snapshot.calendar), *(known[name] for name in names)]
        if self.season:
            columns.append(season_of(snapshot.dates))
        return np.column_stack(columns)

    def learn(self, series: np.ndarray, exogenous: np.ndarray, usable: np.ndarray, unit: float, seed: int) -> Self:
        """Train the networks on a (dates,) `series` and its (dates, inputs) `exogenous`.

        `usable` selects the outputs to learn, from date `lags` on.
        """
        self.unit_ = unit
        is_proportion = unit < 1 and series.max() <= 1
        self.top_ = 1.0 if is_proportion else _CEILING * series.max()
        windows = sliding_window_view(self._encode(series), self.lags + 1)[usable]
        windows = windows - windows[:, -2:-1] * self.growth
        inputs = np.column_stack([windows[:, :-1], exogenous[self.lags :][usable]])
        outputs = windows[:, -1]
        # One day's backlog of tests would otherwise outweigh months of ordinary days.
        outputs = outputs.clip(*np.quantile(outputs, _USUAL_CHANGES)) if self.growth else outputs
        self.range_ = np.nanmin(inputs, axis=0), np.nanmax(inputs, axis=0)
        self.centre_ = np.nanmean(inputs, axis=0)
        self.spread_ = np.nanstd(inputs, axis=0) + 1e-9
        self.offset_ = outputs.mean()
        self.scale_ = outputs.std()
        scaled = (outputs - self.offset_) / (self.scale_ + 1e-12)
        self.networks_ = [
            Perceptron(self.hidden, _PENALTY[self.growth], seed + place, "tanh").fit(self._standard(inputs), scaled)
            for place in range(self.networks)
        ]
        return self

    def roll(self, series: np.ndarray, exogenous: np.ndarray, period: int = 1) -> np.ndarray:
        """A value for each row of `exogenous`, each fed back for the next. A proportion stays within 0 and 1."""
        path = list(self._encode(series[-self.lags :]))
        for step, row in enumerate(exogenous):
            level = path[-1] * self.growth
            inputs = self._standard(np.r_[np.subtract(path[-self.lags :], level), row][None])
            change = self.offset_ + self.scale_ * np.mean([network.predict(inputs)[0] for network in self.networks_])
            fading = _FADING ** (step * period) if self.growth else 1
            path.append(np.clip(level + fading * change, 0, self._encode(np.array(self.top_))))
        made = np.array(path[self.lags :])
        return np.minimum(np.expm1(made) * self.unit_ if self.growth else made, self.top_)

    def _encode(self, values: np.ndarray) -> np.ndarray:
        return np.log1p(values / self.unit_) if self.growth else values

    def _standard(self, inputs: np.ndarray) -> np.ndarray:
        return np.nan_to_num((inputs.clip(*self.range_) - self.centre_) / self.spread_)
