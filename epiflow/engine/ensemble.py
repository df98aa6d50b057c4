"""From the members' predictions to the final quantiles: what past origins teach, and its use on one snapshot."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import compress

import numpy as np
import pandas as pd

from epiflow.core.finding import Finding
from epiflow.core.panel import Panel
from epiflow.core.prediction import Prediction
from epiflow.core.snapshot import Snapshot, is_sum, reported_values
from epiflow.core.target import Target
from epiflow.engine.coherence import ceilings_of, is_whole, reconciled, rounded_and_capped, with_rare_first_cases
from epiflow.engine.plan import Plan
from epiflow.engine.snapshot_set import SnapshotSet
from epiflow.models.ensembles.combinations import (
    ENSEMBLES,
    PastForecasts,
    inverse_rmse_weights,
    past_combinations,
    with_fallback,
)
from epiflow.models.registry import BASELINE
from epiflow.models.uncertainty.calibrated import Calibration, Intervals, MemberMeans, box_cox_error
from epiflow.models.uncertainty.dependence import Dependence, learn_dependence
from epiflow.models.uncertainty.partial_period import kalman_update, partial_counts
from epiflow.models.uncertainty.poisson_gamma import PoissonGamma
from epiflow.models.uncertainty.quantile_average import QuantileAverage, expected_error
from epiflow.models.uncertainty.unconfirmed_values import UnconfirmedIntervals, both_readings

_WEIGHT_ORIGINS = {"daily": 28, "weekly": 12, "monthly": 12}  # whose errors set the weights
_SHARE_WEEKS = 4  # these say what a total holds beyond the regions that are forecast

ByModel = Mapping[str, Prediction]
Widths = Callable[[tuple[Prediction, ...], tuple[str, ...], float], np.ndarray]


@dataclass(frozen=True, eq=False)
class FittedEnsemble:
    """All that the weights, the calibration and the dependence learn from. Nothing in it is of the origin's own data.

    Arrays are (origins, horizon, series), for the origins of 1, 2, ... periods before.

    Attributes:
        target: what is forecast.
        members: the models that the `ensembles` combine.
        ensembles: the combinations to make.
        past_points: each model's point forecasts, NaN where it made none.
        past_widths: the widths of the quantiles that a model, or the members together, gave of their own.
        truths: what the past forecasts aimed at, NaN where that is not reported.
        past_gaps: (origins, series): the periods since each series' last report.
        past_partial_periods: the days so far of each origin's week or month.
    """

    target: Target
    members: tuple[str, ...]
    ensembles: Sequence[str]
    past_points: Mapping[str, np.ndarray]
    past_widths: Mapping[tuple[str, ...], np.ndarray]
    truths: np.ndarray
    past_gaps: np.ndarray
    past_partial_periods: Sequence[Panel | None]

    def combine(self, snapshot: Snapshot, models: ByModel) -> list[Prediction]:
        """Each model's and each ensemble's final quantiles. Those of `ensemble` are reconciled."""
        points = self.points(models)
        quantiles = dict[str, np.ndarray]()
        for name, own in points.items():
            if name in self.ensembles and "ensemble" in quantiles and np.array_equal(own, points["ensemble"], True):
                quantiles[name] = quantiles["ensemble"]
                continue
            behind = [models[model] for model in self._models_in(name)]
            quantiles[name] = self.intervals(name, snapshot, own[1:], models).quantiles(own[0], _means_of(behind))
            if name in self.ensembles and snapshot.partial_period:
                quantiles[name] = self._with_partial_period(quantiles[name], snapshot)
        if "ensemble" in quantiles:
            limited = with_rare_first_cases(quantiles["ensemble"], snapshot)
            quantiles["ensemble"] = reconciled(limited, snapshot, self.target)
        place = self.target.name, snapshot.origin, snapshot.future_dates, snapshot.regions
        return [
            replace(Prediction.of_quantiles(name, *place, own), findings=self._findings(name, models))
            for name, own in quantiles.items()
        ]

    def points(self, models: ByModel) -> dict[str, np.ndarray]:
        """Each model's and ensemble's (1 + origins, horizon, series) point forecasts, the present one first."""
        points = {name: np.concatenate([each.points[None], self.past_points[name]]) for name, each in models.items()}
        if not self.ensembles:
            return points
        present = np.array([models[name].points[None] for name in self.members])
        past = self._past()
        combined = {}
        for combine in {ENSEMBLES[name] for name in self.ensembles}:
            now = combine(present, past.before(0, self._window))
            combined[combine] = np.concatenate([now, past_combinations(combine, past, self._window)])
        points |= {name: combined[ENSEMBLES[name]] for name in self.ensembles}
        if BASELINE in models:
            points["ensemble"] = with_fallback(points["ensemble"], points[BASELINE])
        return points

    def intervals(self, name: str, snapshot: Snapshot, past: np.ndarray, models: ByModel) -> Intervals:
        """The target's kind of intervals, for the model or ensemble whose forecasts were `past`."""
        target, behind = self.target, self._models_in(name)
        intervals: Intervals
        if target.intervals == "poisson-gamma":
            intervals = self._poisson_gamma(snapshot, past)
        else:
            gaps = np.concatenate([snapshot.gaps[None], self.past_gaps])
            leads = (gaps[:, None] + np.arange(1, snapshot.horizon + 1)[:, None]) * snapshot.period
            intervals = Calibration(
                past, self.truths, leads, snapshot.period, snapshot.unit, ceilings_of(snapshot, target)
            )
            if any(models[model].quantiles is not None for model in behind):
                intervals = QuantileAverage(self.past_widths[behind], intervals, is_whole(snapshot, target))
        unconfirmed = snapshot.revisions.unconfirmed
        if not unconfirmed:
            return intervals
        if_real, expected = both_readings(unconfirmed, snapshot.regions)
        ceiling = np.inf if target.kind.adds_up else target.ceiling
        return UnconfirmedIntervals(intervals, if_real, expected, snapshot.unit, ceiling)

    def weights(self, snapshot: Snapshot) -> pd.DataFrame:
        """Series by members: the weights in `ensemble-wavg`."""
        weights = inverse_rmse_weights(self._past().before(0, self._window).errors)
        return pd.DataFrame(weights[:, 0].T, snapshot.regions, list(self.members))

    def dependence(self, snapshot: Snapshot, models: ByModel) -> Dependence:
        """How the errors of `ensemble` move together between horizons and series."""
        past = replace(self, ensembles=["ensemble"]).points(models)["ensemble"][1:]
        return learn_dependence(box_cox_error(self.truths / snapshot.unit, past / snapshot.unit))

    @property
    def _window(self) -> int:
        return _WEIGHT_ORIGINS[self.target.calendar.frequency]

    def _past(self) -> PastForecasts:
        return PastForecasts(np.array([self.past_points[name] for name in self.members]), self.truths)

    def _models_in(self, name: str) -> tuple[str, ...]:
        """The models that a model or an ensemble is made of."""
        return self.members if name in self.ensembles else (name,)

    def _findings(self, name: str, models: ByModel) -> tuple[Finding, ...]:
        """A model's own findings, or for `ensemble` one on the series that no member forecast."""
        if name != "ensemble":
            return models[name].findings if name in models else ()
        has_no_member = np.all([models[member].is_left_out for member in self.members], axis=0)
        series = tuple(compress(models[self.members[0]].series, has_no_member))
        details = {"model": name, "baseline": BASELINE}
        return (Finding("no-member", count=len(series), series=series, details=details),) if series else ()

    def _with_partial_period(self, quantiles: np.ndarray, snapshot: Snapshot) -> np.ndarray:
        """An ensemble's quantiles, updated with the reported days of the unfinished week or month."""
        partial = partial_counts(snapshot, [snapshot.partial_period, *self.past_partial_periods])
        if partial is None:
            return quantiles
        updated = kalman_update(quantiles / snapshot.unit, partial) * snapshot.unit
        return np.where(partial.elapsed[:, None] > 0, rounded_and_capped(updated, snapshot, self.target), quantiles)

    def _poisson_gamma(self, snapshot: Snapshot, past: np.ndarray) -> PoissonGamma:
        """Negative binomial intervals. The total is a weighted sum of the regions, at its recent ratio to them."""
        is_per_head = self.target.is_per_head
        weights = (~is_sum(snapshot)).astype(float)
        if is_per_head:
            [people] = self.target.people_in(snapshot.regions, snapshot.dates[-1:])
            weights *= np.nan_to_num(people)
        recent = snapshot.values[-_SHARE_WEEKS * snapshot.calendar.per_week :].sum(axis=0) + 1e-9
        has_total = snapshot.total in snapshot.regions and len(snapshot.regions) > 1
        total = snapshot.regions.index(snapshot.total) if has_total else None
        weights = weights * recent[total or 0] / (recent * weights).sum()
        return PoissonGamma(past, self.truths, 1 if is_per_head else snapshot.unit, total, weights)


def fit_ensemble(
    plan: Plan, snapshot: Snapshot, past: Mapping[date, ByModel], snapshots: SnapshotSet, own_widths: Widths
) -> FittedEnsemble:
    """Compare the `past` predictions, by origin and model, with what the snapshot knows of their periods.

    `snapshots` are those that they were made from. `own_widths` is `mean_widths`, which a backfill remembers.
    """
    days = plan.past(snapshot.origin)
    series = snapshot.regions
    members = tuple(plan.lineup.members)
    shape = len(days), snapshot.horizon, len(series)
    growths = [_growth_in_coverage(snapshot, day, snapshots) for day in days]

    def points_of(name: str) -> np.ndarray:
        points = np.full(shape, np.nan)
        for row, day in enumerate(days):
            if day in past:
                points[row] = replace(past[day][name], quantiles=None).select(series).points * growths[row]
        return points

    def with_quantiles(names: Sequence[str]) -> tuple[str, ...]:
        by_day = [past[day] for day in days if day in past]
        return tuple(name for name in names if any(models[name].quantiles is not None for models in by_day))

    def widths_of(names: Sequence[str]) -> np.ndarray:
        if not names:
            return np.broadcast_to(np.nan, shape)
        widths = np.full(shape, np.nan)
        for row, day in enumerate(days):
            if day in past:
                widths[row] = own_widths(tuple(past[day][name] for name in names), series, snapshot.unit)
        return widths

    groups = [members, *((name,) for name in plan.lineup.specs)]  # behind the ensembles, and behind each model
    giving = {names: with_quantiles(names) for names in groups}
    widths = {names: widths_of(names) for names in set(giving.values())}
    return FittedEnsemble(
        target=plan.target,
        members=members,
        ensembles=plan.lineup.ensembles,
        past_points={name: points_of(name) for name in plan.lineup.specs},
        past_widths={names: widths[giving[names]] for names in giving},
        truths=known_truths(snapshot, len(days)),
        past_gaps=np.array([snapshots.gaps(day, series) for day in days], int).reshape(len(days), len(series)),
        past_partial_periods=[snapshots.partial_period(day) for day in days],
    )


def mean_widths(predictions: tuple[Prediction, ...], series: tuple[str, ...], unit: float) -> np.ndarray:
    """(horizon, series): the error that the mean of their quantiles expects, NaN where none has quantiles."""
    means = _means_of([each.select(series) for each in predictions])
    return np.where(means.share > 0, expected_error(means.quantiles, unit), np.nan)


def _growth_in_coverage(snapshot: Snapshot, day: date, snapshots: SnapshotSet) -> np.ndarray | float:
    """(regions,): the factor that puts a total that was forecast on an earlier `day` on today's coverage."""
    if day not in snapshots or snapshots.regions(day) == snapshot.regions:
        return 1.0
    week, last = snapshot.calendar.per_week, pd.Timestamp(snapshot.calendar.last_ended(day))
    then, _ = snapshots.tail(day, week, snapshot.regions)
    now = snapshot.values[snapshot.dates <= last][-week:]
    return np.where(is_sum(snapshot), (now.sum(axis=0) + snapshot.unit) / (then.sum(axis=0) + snapshot.unit), 1)


def known_truths(snapshot: Snapshot, origins: int) -> np.ndarray:
    """(origins, horizon, regions): what the forecasts of 1, 2, ... periods ago aimed at, NaN if unreported."""
    reported = reported_values(snapshot)[-origins - 1 :]
    padded = np.pad(reported, ((origins, snapshot.horizon), (0, 0)), constant_values=np.nan)
    first_rows = origins + len(reported) - np.arange(1, origins + 1)
    return padded[first_rows[:, None] + np.arange(snapshot.horizon)]


def _means_of(predictions: Sequence[Prediction]) -> MemberMeans:
    """The mean forecast of the predictions that have quantiles, and of those that have only points."""
    quantiles = {at: each.quantiles for at, each in enumerate(predictions) if each.quantiles is not None}
    return MemberMeans.of(np.array([each.points for each in predictions]), quantiles)
