"""The intervals of each model and ensemble at an origin, from what was known of its past."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from epiflow.features.snapshot import Snapshot, is_sum
from epiflow.models.uncertainty.calibrated import Calibration, Intervals, Members
from epiflow.models.uncertainty.doubts import Widened
from epiflow.models.uncertainty.mixture import Mixture, width_of
from epiflow.models.uncertainty.poisson_gamma import PoissonGamma
from epiflow.pipeline.plan import Plan
from epiflow.pipeline.snapshots import Snapshots
from epiflow.pipeline.train import Outcomes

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
        project = self.project
        unbounded = is_sum(snapshot) & (not project.is_level)
        unbounded |= snapshot.values.max(axis=0) > project.ceiling + 1e-9
        ceilings = np.where(unbounded & (not project.derivation), np.inf, project.ceiling)[:, None]
        return Calibration(past, truths, self._leads(snapshot), snapshot.period, snapshot.unit, ceilings)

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
        whole = snapshot.unit == 1 and not (self.project.is_level or self.project.derivation)
        return Mixture(np.reshape(widths, calibration.past.shape), calibration, whole)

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
