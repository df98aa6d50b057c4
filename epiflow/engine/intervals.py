"""The intervals of each model and ensemble at an origin, from what was known of its past."""

from collections.abc import Sequence
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from epiflow.core.levels import MEDIAN
from epiflow.core.prediction import NOWCAST, Prediction
from epiflow.core.snapshot import Snapshot, is_sum
from epiflow.engine.nowcasts import nowcast_at, recent_dates, with_known_parts
from epiflow.engine.outcomes import Outcomes
from epiflow.engine.plan import Plan
from epiflow.engine.snapshots import Snapshots
from epiflow.models.uncertainty.calibrated import Calibration, Intervals, Members
from epiflow.models.uncertainty.mixture import Mixture, small_counts_rounded, width_of
from epiflow.models.uncertainty.partial_period import counts_so_far, kalman_update
from epiflow.models.uncertainty.poisson_gamma import PoissonGamma
from epiflow.models.uncertainty.unconfirmed_jumps import Widened

_SHARE_WEEKS = 4  # these say what a total holds beyond the regions that are forecast

Widths = dict[tuple[object, ...], np.ndarray]


class Uncertainty:
    """Makes the intervals and the nowcast at a snapshot's origin.

    `truths` and `past` are (origins, horizon, regions), for 1, 2, ... periods before.
    `widths` are those that members gave, which the origins of a run share.
    """

    def __init__(
        self,
        plan: Plan,
        snapshots: Snapshots,
        outcomes: Outcomes,
        people: pd.Series,
        snapshot: Snapshot,
        widths: Widths,
    ) -> None:
        self.plan, self.project, self.snapshots, self.snapshot = plan, plan.project, snapshots, snapshot
        self.outcomes, self.people, self._widths = outcomes, people, widths
        self._past_days = plan.past(snapshot.origin)
        self._is_whole = snapshot.unit == 1 and not self.project.is_level

    def of(self, name: str, past: np.ndarray, truths: np.ndarray) -> Intervals:
        """The project's kind of intervals, for the model or ensemble whose forecasts were `past`."""
        snapshot = self.snapshot
        if self.project.intervals == "poisson-gamma":
            intervals: Intervals = self._poisson_gamma(past, truths)
        else:
            calibration = Calibration(past, truths, self._leads, snapshot.period, snapshot.unit, self._ceilings)
            intervals = self._calibrated(name, calibration)
        if not ((record := self.snapshots.records.get(snapshot.origin)) and record.if_real):
            return intervals
        reported, expected = np.array([record.if_real.get(region, (0, 0)) for region in snapshot.regions]).T
        ceiling = self.project.ceiling if self.project.is_level else np.inf
        return Widened(intervals, reported, expected, snapshot.unit, ceiling)

    def members(self, name: str, day: date) -> Members:
        """The members' forecasts behind a model or ensemble on `day`, in today's regions."""
        cells, models = (day, self.snapshot.regions, self.snapshot.horizon), self._models(name)
        quantiles = {models.index(model): self.outcomes.quantiles(model, *cells) for model in self._giving(name, day)}
        return Members.of(np.array([self.outcomes.paths(model, *cells) for model in models]), quantiles)

    def nowcast(self) -> Prediction:
        snapshot, earlier = self.snapshot, [self.snapshots.by_day.get(day) for day in self._past_days]
        values = nowcast_at(snapshot, self.snapshots.revised[snapshot.origin], earlier)
        values = values if self.project.is_level else with_known_parts(snapshot, values)
        values = self._possible(values)
        return Prediction(
            NOWCAST,
            self.project.target,
            snapshot.origin,
            recent_dates(snapshot),
            snapshot.regions,
            values[..., MEDIAN],
            values,
        )

    def with_days_so_far(self, quantiles: np.ndarray) -> np.ndarray:
        """An ensemble's quantiles, updated with the reported days of the unfinished week or month."""
        snapshot, days = self.snapshot, [self.snapshot.origin, *self._past_days]
        if (so_far := counts_so_far(snapshot, [self.snapshots.unfinished.get(day) for day in days])) is None:
            return quantiles
        moved = self._possible(kalman_update(quantiles / snapshot.unit, so_far) * snapshot.unit)
        return np.where(so_far.elapsed[:, None] > 0, moved, quantiles)

    def _possible(self, quantiles: np.ndarray) -> np.ndarray:
        return np.minimum(small_counts_rounded(quantiles) if self._is_whole else quantiles, self._ceilings)

    @cached_property
    def _ceilings(self) -> np.ndarray:
        project = self.project
        unbounded = is_sum(self.snapshot) & (not project.is_level)
        unbounded |= self.snapshot.values.max(axis=0) > project.ceiling + 1e-9
        return np.where(unbounded & (not project.derivation), np.inf, project.ceiling)[:, None]

    @cached_property
    def _leads(self) -> np.ndarray:
        """(1 + origins, horizon, regions): days from a region's last report to each date that was forecast."""
        snapshot, gaps = self.snapshot, np.zeros((1 + len(self._past_days), len(self.snapshot.regions)), int)
        for row, each in enumerate([snapshot, *map(self.snapshots.by_day.get, self._past_days)]):
            if each and each.gaps.any():
                by_region = dict(zip(each.regions, each.gaps, strict=True))
                gaps[row] = [by_region.get(region, 0) for region in snapshot.regions]
        return (gaps[:, None] + np.arange(1, snapshot.horizon + 1)[:, None]) * snapshot.period

    def _models(self, name: str) -> Sequence[str]:
        return [name] if name in self.plan.specs else self.plan.members

    def _giving(self, name: str, day: date) -> list[str]:
        """The models behind `name` that gave quantiles of their own on `day`."""
        return [model for model in self._models(name) if self.outcomes.has_quantiles(model, day)]

    def _calibrated(self, name: str, calibration: Calibration) -> Intervals:
        if not self._giving(name, self.snapshot.origin):
            return calibration
        widths = [self._width(name, day) for day in self._past_days]
        return Mixture(np.reshape(widths, calibration.past.shape), calibration, self._is_whole)

    def _width(self, name: str, day: date) -> np.ndarray:
        regions, unit = self.snapshot.regions, self.snapshot.unit
        if (width := self._widths.get(key := (*self._giving(name, day), day, regions, unit))) is None:
            members = self.members(name, day)
            self._widths[key] = width = np.where(members.share > 0, width_of(members.quantiles, unit), np.nan)
        return width

    def _poisson_gamma(self, past: np.ndarray, truths: np.ndarray) -> PoissonGamma:
        snapshot = self.snapshot
        rate = self.project.derivation and self.project.derivation.per
        weights = ~is_sum(snapshot) * (self.people.reindex(snapshot.regions).to_numpy() if rate else 1.0)
        recent = snapshot.values[-_SHARE_WEEKS * snapshot.calendar.per_week :].sum(axis=0) + 1e-9
        is_total = (np.array(snapshot.regions) == snapshot.total) & (len(snapshot.regions) > 1)
        total = int(is_total.argmax()) if is_total.any() else None
        weights = weights * recent[total or 0] / (recent * weights).sum()
        return PoissonGamma(past, truths, 1 if rate else snapshot.unit, total, weights)
