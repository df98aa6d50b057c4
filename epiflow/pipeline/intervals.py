"""The intervals of each model and ensemble at an origin, from what was known of its past."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from epiflow.features.snapshot import Snapshot, is_sum
from epiflow.models.uncertainty.calibrated import Calibration, Intervals, Members
from epiflow.models.uncertainty.doubts import Widened
from epiflow.models.uncertainty.mixture import Mixture, small_counts_rounded, width_of
from epiflow.models.uncertainty.poisson_gamma import PoissonGamma
from epiflow.models.uncertainty.unfinished import counts_so_far, updated
from epiflow.pipeline.nowcasts import nowcast_at, recent_dates, with_known_parts
from epiflow.pipeline.plan import Plan
from epiflow.pipeline.snapshots import Snapshots
from epiflow.pipeline.train import Outcomes
from epiflow.store.nowcasts import Nowcast

_SHARE_WEEKS = 4  # these say what a total holds beyond the regions that are forecast


class Uncertainty:
    """Of one run. `truths` and `past` are (origins, horizon, regions), for 1, 2, ... periods before a snapshot."""

    def __init__(self, plan: Plan, snapshots: Snapshots, outcomes: Outcomes, people: pd.Series) -> None:
        self.plan, self.project, self.snapshots = plan, plan.project, snapshots
        self.outcomes, self.people = outcomes, people
        self._widths: dict[tuple[object, ...], np.ndarray] = {}

    def of(self, name: str, snapshot: Snapshot, past: np.ndarray, truths: np.ndarray) -> Intervals:
        """The project's kind of intervals, for the model or ensemble whose forecasts were `past`."""
        if self.project.intervals == "poisson-gamma":
            intervals: Intervals = self._poisson_gamma(snapshot, past, truths)
        else:
            intervals = self._calibrated(name, snapshot, self._calibration(snapshot, past, truths))
        if not ((record := self.snapshots.records.get(snapshot.origin)) and record.if_real):
            return intervals
        reported, expected = np.array([record.if_real.get(region, (0, 0)) for region in snapshot.regions]).T
        ceiling = self.project.ceiling if self.project.is_level else np.inf
        return Widened(intervals, reported, expected, snapshot.unit, ceiling)

    def _calibration(self, snapshot: Snapshot, past: np.ndarray, truths: np.ndarray) -> Calibration:
        leads, ceilings = self._leads(snapshot), self._ceilings(snapshot)
        return Calibration(past, truths, leads, snapshot.period, snapshot.unit, ceilings)

    def _ceilings(self, snapshot: Snapshot) -> np.ndarray:
        project = self.project
        unbounded = is_sum(snapshot) & (not project.is_level)
        unbounded |= snapshot.values.max(axis=0) > project.ceiling + 1e-9
        return np.where(unbounded & (not project.derivation), np.inf, project.ceiling)[:, None]

    def _is_whole(self, snapshot: Snapshot) -> bool:
        return snapshot.unit == 1 and not self.project.is_level

    def _possible(self, snapshot: Snapshot, quantiles: np.ndarray) -> np.ndarray:
        rounded = small_counts_rounded(quantiles) if self._is_whole(snapshot) else quantiles
        return np.minimum(rounded, self._ceilings(snapshot))

    def nowcast(self, snapshot: Snapshot) -> Nowcast:
        earlier = [self.snapshots.by_day.get(day) for day in self.plan.past(snapshot.origin)]
        values = nowcast_at(snapshot, self.snapshots.revised[snapshot.origin], earlier)
        values = values if self.project.is_level else with_known_parts(snapshot, values)
        return Nowcast(recent_dates(snapshot), snapshot.regions, self._possible(snapshot, values))

    def with_days_so_far(self, snapshot: Snapshot, quantiles: np.ndarray) -> np.ndarray:
        """An ensemble's quantiles, once it has heard of the first days of the period that is under way."""
        days = [snapshot.origin, *self.plan.past(snapshot.origin)]
        if (so_far := counts_so_far(snapshot, [self.snapshots.unfinished.get(day) for day in days])) is None:
            return quantiles
        moved = self._possible(snapshot, updated(quantiles / snapshot.unit, so_far) * snapshot.unit)
        return np.where(so_far.elapsed[:, None] > 0, moved, quantiles)

    def _leads(self, snapshot: Snapshot) -> np.ndarray:
        """(1 + origins, horizon, regions): days from a region's last report to each date that was forecast."""
        earlier = (self.snapshots.by_day.get(day) for day in self.plan.past(snapshot.origin))
        gaps = [dict(zip(each.regions, each.gaps, strict=True)) if each else {} for each in (snapshot, *earlier)]
        table = np.array([[own.get(region, 0) for region in snapshot.regions] for own in gaps])
        return (table[:, None] + np.arange(1, snapshot.horizon + 1)[:, None]) * snapshot.period

    def members(self, name: str, day: date, like: Snapshot) -> Members:
        """What the model or ensemble was made of on `day`, in the regions of `like`."""
        cells, models = (day, like.regions, like.horizon), self._models(name)
        points = np.array([self.outcomes.paths(model, *cells) for model in models])
        return Members.of(points, np.array([self.outcomes.quantiles(model, *cells) for model in models]))

    def _models(self, name: str) -> Sequence[str]:
        return [name] if name in self.plan.specs else self.plan.members

    def _calibrated(self, name: str, snapshot: Snapshot, calibration: Calibration) -> Intervals:
        made = (each for model in self._models(name) for each in self.outcomes.at(model, [snapshot.origin]))
        if all(each.quantiles is None for each in made):
            return calibration
        widths = [self._width(name, day, snapshot) for day in self.plan.past(snapshot.origin)]
        return Mixture(np.reshape(widths, calibration.past.shape), calibration, self._is_whole(snapshot))

    def _width(self, name: str, day: date, like: Snapshot) -> np.ndarray:
        if (key := (*self._models(name), day, like.regions, like.unit)) not in self._widths:
            members = self.members(name, day, like)
            self._widths[key] = np.where(members.share > 0, width_of(members.quantiles, like.unit), np.nan)
        return self._widths[key]

    def _poisson_gamma(self, snapshot: Snapshot, past: np.ndarray, truths: np.ndarray) -> PoissonGamma:
        rate = self.project.derivation and self.project.derivation.per
        weights = ~is_sum(snapshot) * (self.people.reindex(snapshot.regions).to_numpy() if rate else 1.0)
        recent = snapshot.values[-_SHARE_WEEKS * snapshot.calendar.per_week :].sum(axis=0) + 1e-9
        is_total = (np.array(snapshot.regions) == snapshot.total) & (len(snapshot.regions) > 1)
        total = int(is_total.argmax()) if is_total.any() else None
        weights = weights * recent[total or 0] / (recent * weights).sum()
        return PoissonGamma(past, truths, 1 if rate else snapshot.unit, total, weights)
