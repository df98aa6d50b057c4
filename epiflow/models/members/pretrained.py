"""The member that was trained on simulated epidemics alone, after Dudley et al.'s Mantis (2025)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from epiflow.core.arrays import cached_rows, carried_forward
from epiflow.core.levels import MEDIAN
from epiflow.core.snapshot import Snapshot, is_sum, usual_gap
from epiflow.models.base import Forecast, Untrained
from epiflow.models.pretrained.inputs import WINDOWS, NetworkInputs, history_needed, mean_across_regions
from epiflow.models.pretrained.network import forward, forward_medians, shipped_weights

_FEWEST_PEERS = 4  # the news of fewer regions may be their own, and the network would take it for everyone's
_MOST_WIDENING = 1.5  # of the log quantiles beyond the network's horizon


@dataclass
class Pretrained(Untrained):
    """Quantiles from a series' own past, that of the other regions, and the date."""

    pooled: ClassVar[bool] = True

    def predict(self, snapshots: Sequence[Snapshot]) -> Forecast:
        weights = shipped_weights(snapshots[0].calendar.frequency)
        quantiles = np.stack([NetworkForecaster(snapshot, weights).latest() for snapshot in snapshots])
        return Forecast(quantiles[..., MEDIAN], quantiles=quantiles)


class NetworkForecaster:
    """The network's forecasts from any date of a snapshot. The `weights` are by default the shipped ones."""

    def __init__(self, snapshot: Snapshot, weights: dict[str, np.ndarray] | None = None) -> None:
        self.snapshot = snapshot
        self._weights = weights or shipped_weights(snapshot.calendar.frequency)
        self._windows = WINDOWS[snapshot.calendar.frequency]
        self._gaps = np.minimum(snapshot.gaps, len(snapshot.dates) - 1)

    def latest(self) -> np.ndarray:
        """(horizon, regions, levels): the forecast from the snapshot's origin.

        It starts from a region's last report, unless most others have only a little more, which the network can use.
        """
        usual = min(usual_gap(self.snapshot), len(self.snapshot.dates) - 1)
        is_slightly_late = (self._gaps > usual) & (self._gaps <= usual + self._windows.lateness)
        is_slightly_late &= (self._gaps[~is_sum(self.snapshot)] <= usual).sum() >= _FEWEST_PEERS
        back = np.where(is_slightly_late, usual, self._gaps)
        return self._quantiles(back, back[:, None] + np.arange(1, self.snapshot.horizon + 1))

    def unreported(self, periods: int) -> np.ndarray:
        """(periods, regions, levels) for the last periods, each from its region's last report. NaN up to that."""
        steps = self._gaps[:, None] + np.arange(1 - periods, 1)
        return np.where(steps.T[..., None] > 0, self._quantiles(self._gaps, steps.clip(1)), np.nan)

    def logs(self, dates: np.ndarray, regions: np.ndarray, steps: np.ndarray, medians: bool = False) -> np.ndarray:
        """(examples, steps, levels) of log(1 + count), or only their `medians`.

        Each example is a row of `dates`, a column of `regions`, and its `steps`: periods ahead, from 1.
        Beyond the network's horizon, its last week goes on as earlier years did, and widens with the root of the lead.
        """
        history, dates = self._history(dates)
        inputs, unchanged = history.at(dates, regions)
        horizon, week = self._windows.horizon, self.snapshot.calendar.per_week
        is_beyond = steps > horizon
        within = np.where(is_beyond, horizon - (horizon - steps) % week, steps)
        network = forward_medians if medians else forward
        batches = [network(self._weights, inputs[rows], within.max(initial=1)) for rows in cached_rows(inputs)]
        wanted = np.arange(len(dates))[:, None], within - 1
        logs = unchanged[wanted][..., None] + np.concatenate(batches)[wanted]
        if is_beyond.any():
            median = logs[..., [logs.shape[-1] // 2]]
            season = history.own.seasonal_change(dates, regions, steps)[..., None]
            widening = np.sqrt(steps / horizon).clip(1, _MOST_WIDENING)[..., None]
            logs = np.where(is_beyond[..., None], median + season + (logs - median) * widening, logs)
        return logs.clip(0).astype(float, copy=False)

    def _quantiles(self, back: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """(steps, regions, levels), for (regions, steps) periods after the date that is `back` before the last."""
        logs = self.logs(len(self.snapshot.dates) - 1 - back, np.arange(len(back)), steps)
        return np.expm1(logs).transpose(1, 0, 2) * self.snapshot.unit

    def _history(self, dates: np.ndarray) -> tuple[NetworkInputs, np.ndarray]:
        """The network's inputs over as much history as the examples at `dates` depend on, and their dates in that."""
        snapshot, calendar = self.snapshot, self.snapshot.calendar
        counts = np.divide(snapshot.values, snapshot.unit, out=np.empty(snapshot.values.shape, "float32"))
        np.copyto(counts, np.nan, where=~snapshot.observed)
        overall = mean_across_regions(counts.compress(~is_sum(snapshot), axis=1))
        since = dates.min(initial=len(counts) - 1)
        first = max(since - history_needed(calendar), 0)
        paused = np.isnan(counts[first])
        counts[first, paused] = carried_forward(counts[: first + 1, paused])[-1]  # so that it does not seem to be new
        inputs = NetworkInputs(counts[first:], snapshot.dates[first:], calendar, overall[first:], since - first)
        return inputs, dates - first
