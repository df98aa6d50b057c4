"""The paper's network on raw incidence, its variance from errors in training, and its two scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from epiflow.core.snapshot import Snapshot
from epiflow.engine.amendments import with_treated_values
from epiflow.engine.scenarios import Scenario, changed_values
from epiflow.models.base import Forecast

SCENARIOS = {"madrid": "MD", "canary-islands": "CN"}
_LAGS = 14


@dataclass
class PaperNetwork:
    """The network of section 3.2. Its author's code standardises each region and uses Adam, so this does too."""

    epochs: int = 17
    units: int = 64
    standardised: bool = True
    seed: int = 0

    pooled: ClassVar[bool] = True
    refit_days: ClassVar[int] = 28
    min_history: ClassVar[int] = 60

    def fit(self, history: Snapshot) -> Self:
        from epiflow.models.members.bilstm_network import apply  # first: it sets JAX up
        from epiflow.studies.incidence_bilstm.paper_training import train

        values = history.values
        self.centre_: np.ndarray | float = values.mean(axis=0) if self.standardised else 0
        self.spread_: np.ndarray | float = values.std(axis=0) + 1e-9 if self.standardised else 1
        windows = sliding_window_view((values - self.centre_) / self.spread_, _LAGS + history.horizon, axis=0)
        inputs, outputs = np.split(windows.transpose(0, 2, 1), [_LAGS], axis=1)
        self.network_ = train(inputs, outputs, self.units, self.epochs, self.seed)
        errors = (np.array([apply(self.network_, window) for window in inputs]) - outputs) * self.spread_
        self.variance_ = (errors**2).mean(axis=0)
        return self

    def predict(self, snapshots: Sequence[Snapshot]) -> Forecast:
        from epiflow.models.members.bilstm_network import apply

        made = [apply(self.network_, (each.values[-_LAGS:] - self.centre_) / self.spread_) for each in snapshots]
        return Forecast((np.array(made) * self.spread_ + self.centre_).clip(0))


def scenarios(real: Snapshot, people: pd.Series) -> list[Snapshot]:
    """Madrid grows by 10% a day for 20 days; or the Canary Islands gain as many cases as it would."""
    grown = with_treated_values(real, changed_values(Scenario(20, ("MD",), grow=0.1), real, keeps_weekdays=False))
    before, after = (pd.DataFrame(each.values, real.dates, list(real.regions)) for each in (real, grown))
    extra = (after["MD"] - before["MD"]) * people["MD"]
    changed = ([name, real.total] for name in SCENARIOS.values())
    return [
        with_treated_values(real, (before[names] + np.outer(extra, 1 / people[names])).clip(0)) for names in changed
    ]


def last_week(real: Snapshot, people: pd.Series, **settings: Any) -> tuple[np.ndarray, ...]:
    """(horizon, regions), without the total: the variance, the forecast, and that in each scenario."""
    regions = [name for name in real.regions if name != real.total]
    histories = [each.select(regions) for each in (real, *scenarios(real, people))]
    model = PaperNetwork(**settings).fit(histories[0])
    return model.variance_, *model.predict(histories).values
