"""Another team's forecasts, from a hub, as a member."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import pandas as pd
import scipy

from epiflow.core.levels import LEVELS, MEDIAN
from epiflow.core.snapshot import Snapshot
from epiflow.models.base import Forecast, Untrained


class Submissions:
    """A team's quantiles by the deadline of their round: a row per region and date, and a column per level.

    A round that the team missed has an empty table, so that an older forecast does not stand in for it.
    """

    def __init__(self, by_deadline: dict[date, pd.DataFrame]) -> None:
        self._by_deadline = by_deadline

    def known_on(self, origin: date) -> pd.DataFrame:
        """The quantiles of the latest round whose deadline is that day or an earlier one."""
        closed = [deadline for deadline in self._by_deadline if deadline <= origin]
        return self._by_deadline[max(closed)] if closed else pd.DataFrame()

    def digest(self, origin: date) -> str:
        """A hash of what is known on that day."""
        table = self.known_on(origin)
        return hashlib.sha256(repr((list(table.index), list(table))).encode() + table.to_numpy().tobytes()).hexdigest()

    def __repr__(self) -> str:
        """It differs whenever a submission does."""
        return f"Submissions({ {day: self.digest(day) for day, table in self._by_deadline.items() if len(table)} })"


@dataclass
class HubMember(Untrained):
    """The model `model` of the hub in the folder `hub`. It is handed its submissions, and reads no file."""

    hub: str
    model: str
    hub_target: str | None = None

    pooled = True
    absence = "by that day, its team had no forecast of all these periods in the hub's last closed round"

    def given(self, submissions: Submissions) -> Self:
        self._submissions = submissions
        return self

    def predict(self, snapshots: Sequence[Snapshot]) -> Forecast:
        quantiles = np.array([self._quantiles(snapshot) for snapshot in snapshots])
        return Forecast(quantiles[..., MEDIAN], quantiles=quantiles)

    def _quantiles(self, snapshot: Snapshot) -> np.ndarray:
        """(horizon, regions, levels), NaN where the team gave none."""
        table = self._submissions.known_on(snapshot.origin)
        wanted = pd.MultiIndex.from_product([snapshot.regions, snapshot.future_dates])
        values = table.reindex(wanted).to_numpy(float) if len(table) else np.empty((len(wanted), 0))
        quantiles = at_our_levels(values, table.columns.to_numpy(float))
        return quantiles.reshape(len(snapshot.regions), snapshot.horizon, -1).transpose(1, 0, 2)


def at_our_levels(values: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """A team's quantiles at our 23 levels: (forecasts, levels) -> (forecasts, 23).

    Levels that are lacking lie on straight lines over normal scores.

    A forecast that does not have a level on each side of the median stays NaN.
    """
    filled = np.full((len(values), len(LEVELS)), np.nan)
    known = ~np.isnan(values) & (levels > 0) & (levels < 1)
    for given in np.unique(known, axis=0):
        if (levels[given] < 0.5).any() and (levels[given] > 0.5).any():
            rows = (known == given).all(axis=1)
            scores = scipy.special.ndtri(levels[given])
            line = scipy.interpolate.make_interp_spline(scores, np.sort(values[rows][:, given]), k=1, axis=1)
            filled[rows] = line(scipy.special.ndtri(LEVELS)).clip(0)
    return filled
