"""The member that was trained on simulated epidemics alone, after Dudley et al.'s Mantis (2025)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from epiflow.core.arrays import cached_rows, carried_forward
from epiflow.core.levels import MEDIAN
from epiflow.core.snapshot import Snapshot, is_sum
from epiflow.models.base import Forecast, Untrained
from epiflow.models.pretrained.inputs import REACH, Inputs, look_back, mean_across_regions
from epiflow.models.pretrained.network import forward, forward_medians, shipped_weights, up_to

_MOST_WIDENING = 1.5  # of the log quantiles beyond the network's horizon


@dataclass
class Pretrained(Untrained):
    """Quantiles from a series' own past, that of the other regions, and the date."""

    pooled: ClassVar[bool] = True

    def predict(self, snapshots: Sequence[Snapshot]) -> Forecast:
        quantiles = np.stack([NetworkForecaster(snapshot).latest() for snapshot in snapshots])
        return Forecast(quantiles[..., MEDIAN], quantiles=quantiles)


class NetworkForecaster:
    """The network's forecasts from any date of a snapshot."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot, calendar = snapshot, snapshot.calendar
        self._weights, self._reach = shipped_weights(calendar.frequency), REACH[calendar.frequency]

    def logs(self, dates: np.ndarray, regions: np.ndarray, steps: np.ndarray, medians: bool = False) -> np.ndarray:
        """(cells, steps, levels) of log(1 + count), for (cells, steps) periods ahead, from 1; or only their `medians`.

        Beyond the network's horizon, its last week goes on as earlier years did, and widens with the root of the lead.
        """
        history, dates = self._history(dates)
        inputs, unchanged = history.at(dates, regions)
        horizon, week = self._reach.horizon, self.snapshot.calendar.per_week
        within = np.where(steps > horizon, horizon - (horizon - steps) % week, steps) - 1
        weights, network = up_to(self._weights, within.max(initial=0) + 1), forward_medians if medians else forward
        changes = np.concatenate([network(weights, inputs[rows]) for rows in cached_rows(inputs)])
        cells = np.arange(len(dates))[:, None], within
        logs = unchanged[cells][..., None] + changes[cells]
        if steps.max(initial=0) > horizon:
            centre, widening = logs[..., [logs.shape[-1] // 2]], np.sqrt(steps / horizon).clip(1, _MOST_WIDENING)
            season = history.own.usual_change(dates, regions, steps)[..., None]
            logs = np.where((steps > horizon)[..., None], centre + season + (logs - centre) * widening[..., None], logs)
        return logs.clip(0).astype(float, copy=False)

    def _history(self, dates: np.ndarray) -> tuple[Inputs, np.ndarray]:
        """The network's inputs over as much history as the cells at `dates` depend on, and their dates in that."""
        snapshot, calendar = self.snapshot, self.snapshot.calendar
        counts = np.divide(snapshot.values, snapshot.unit, out=np.empty(snapshot.values.shape, "float32"))
        np.copyto(counts, np.nan, where=~snapshot.observed)
        crowd = mean_across_regions(counts.compress(~is_sum(snapshot), axis=1))
        since = dates.min(initial=len(counts) - 1)
        first = max(since - look_back(calendar), 0)
        paused = np.isnan(counts[first])
        counts[first, paused] = carried_forward(counts[: first + 1, paused])[-1]  # so that it does not seem to be new
        return Inputs(counts[first:], snapshot.dates[first:], calendar, crowd[first:], since - first), dates - first

    def starts(self) -> np.ndarray:
        """(regions,): by how many periods the date to forecast from precedes the last.

        It is a region's last report, unless most others have only a little more, which the network can use.
        """
        gaps = np.minimum(self.snapshot.gaps, len(self.snapshot.dates) - 1)
        usual = int(np.median(gaps))
        return np.where((gaps > usual) & (gaps <= usual + self._reach.lateness), usual, gaps)

    def unreported(self, periods: int) -> np.ndarray:
        """(periods, regions, levels) for the last periods, each from its region's last report. NaN up to that."""
        snapshot = self.snapshot
        back = np.minimum(snapshot.gaps, len(snapshot.dates) - 1)
        steps = back[:, None] + np.arange(1 - periods, 1)
        logs = self.logs(len(snapshot.dates) - 1 - back, np.arange(len(back)), steps.clip(1))
        return np.where(steps[..., None] > 0, np.expm1(logs), np.nan).transpose(1, 0, 2) * snapshot.unit

    def latest(self) -> np.ndarray:
        """(horizon, regions, levels): the forecast from the snapshot's origin."""
        snapshot, back = self.snapshot, self.starts()
        steps = back[:, None] + np.arange(1, snapshot.horizon + 1)
        logs = self.logs(len(snapshot.dates) - 1 - back, np.arange(len(back)), steps)
        return np.expm1(logs).transpose(1, 0, 2) * snapshot.unit
