"""Models of growth that learn from all regions at once.

The damped trend needs no training. The other two learn its log error at each horizon, so with little history
they fall back on it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from epiflow.core.snapshot import Snapshot, reported_values
from epiflow.models.base import Forecast, Untrained, seed_for
from epiflow.models.features.growth import EARLIER, LATEST, STEADY, Growth, GrowthFeatures

# docs/benchmarks.md says how these were chosen.
_MOST_ROWS = 20_000  # cells times horizons, sampled for the trees
_SETTLING_WEEKS = 3  # a series' first growths lean on padding, and are not learnt from
_RELATED_WEIGHT = 0.5  # of a case from a related history
_LEAST_WEIGHT = 0.02  # of a row that is worth a tree's time
_RIDGE, _HUBER, _REWEIGHTINGS = 1.5, 0.15, 5  # the penalty; the log error beyond which the loss is linear
_SATURATION = 0.8  # log growth per week, of the regression's inputs
# Scales of the regression's inputs for the level and for the intercept: the smaller, the more they are penalised.
_HEIGHT_AND_DRIFT = {"daily": (0.2, 0.1), "weekly": (0.5, 0.3), "monthly": (0.5, 0.3)}
_CONTEXT, _BURNOUT = 0.3, 3  # the same for the season and covariates, and for growth at a high level
_HALF_WEIGHT = {"daily": 400, "weekly": 100, "monthly": 100}  # the count at which a case weighs half, for its noise
_TREES = {"daily": 80, "weekly": 60, "monthly": 120}
_BY_FREQUENCY: dict[str, dict[str, float]] = {
    "daily": {"max_depth": 3},
    # Weekly trees are most of a backfill's time. Half as many, with longer steps, are as accurate.
    "weekly": {"eta": 0.16, "subsample": 1, "min_child_weight": 83},
}
_BOOSTING = {
    "objective": "reg:pseudohubererror",
    "huber_slope": 0.2,
    "base_score": 0,
    "max_depth": 4,
    "eta": 0.08,
    "min_child_weight": 50,
    "max_bin": 32,
    "subsample": 0.6,
    "colsample_bynode": 0.4,
    "nthread": 1,
}


@dataclass
class DampedTrend(Untrained):
    """The last week's level and weekday pattern, grown at a rate that fades."""

    pooled: ClassVar[bool] = True

    def predict(self, snapshots: Sequence[Snapshot]) -> Forecast:
        paths = []
        for snapshot in snapshots:
            cells, back = Growth(snapshot).latest()
            paths.append(_damped(cells).T[back:] * snapshot.unit)
        return Forecast(np.stack(paths))


def _damped(cells: GrowthFeatures) -> np.ndarray:
    return cells.flat * np.exp(cells.trend)


@dataclass
class PooledLearner:
    """Learns log((truth + 1) / (damped trend + 1)), shaped (cells, horizon)."""

    covariates: list[str] | None = None

    pooled: ClassVar[bool] = True
    refit_days: ClassVar[int] = 7
    most_cells: ClassVar[int] = 15_000  # sampled for training

    def learn(self, cells: GrowthFeatures, errors: np.ndarray, weights: np.ndarray, history: Snapshot) -> None:
        raise NotImplementedError

    def correct(self, cells: GrowthFeatures, snapshot: Snapshot) -> np.ndarray:
        raise NotImplementedError

    def fit(self, history: Snapshot) -> Self:
        """Learn from a sample of the target's cells, and from up to as many again of the related histories."""
        self.covariates_ = list(history.covariates) if self.covariates is None else self.covariates
        rng, related = np.random.default_rng(seed_for(self, history)), history.related.values()
        own = self._cases(history, self.most_cells, 1, rng)
        others = [self._cases(each, self.most_cells // len(related), _RELATED_WEIGHT, rng) for each in related]
        cells, errors, weights = zip(own, *others, strict=True)
        self.learn(GrowthFeatures.joined(cells), np.concatenate(errors), np.concatenate(weights), history)
        return self

    def predict(self, snapshots: Sequence[Snapshot]) -> Forecast:
        paths = []
        for snapshot in snapshots:
            cells, back = Growth(snapshot, self.covariates_).latest()
            corrected = np.expm1(np.log1p(_damped(cells)) + self.correct(cells, snapshot))
            paths.append(np.where(cells.flat > 0, corrected.clip(0), 0).T[back:] * snapshot.unit)
        return Forecast(np.stack(paths))

    def _cells(self, history: Snapshot, dates: np.ndarray, regions: np.ndarray) -> GrowthFeatures:
        return Growth(history, self.covariates_).at(dates, regions, history.horizon)

    def _cases(
        self, history: Snapshot, most: int, weight: float, rng: np.random.Generator
    ) -> tuple[GrowthFeatures, np.ndarray, np.ndarray]:
        """A sample of cells, with their (cells, horizon) errors and weights."""
        settled = history.observed.cumsum(axis=0) > _SETTLING_WEEKS * history.calendar.per_week
        dates, regions = np.nonzero((history.observed & settled)[:-1])
        chosen = rng.permutation(len(dates))[:most]
        dates, regions = dates[chosen], regions[chosen]
        cells = self._cells(history, dates, regions)

        reported = reported_values(history) / history.unit
        reported = np.pad(reported, ((0, history.horizon), (0, 0)), constant_values=np.nan)
        truths = reported[dates[:, None] + np.arange(1, history.horizon + 1), regions[:, None]]
        errors = np.log1p(truths) - np.log1p(_damped(cells))
        weights = cells.flat / (cells.flat + _HALF_WEIGHT[history.calendar.frequency]) * ~np.isnan(errors)
        return cells, np.nan_to_num(errors), weight * weights


class PooledAR(PooledLearner):
    """Ridge regression on recent growth, one per horizon, with Huber's loss by iterated reweighting."""

    def learn(self, cells: GrowthFeatures, errors: np.ndarray, weights: np.ndarray, history: Snapshot) -> None:
        self.coefficients_ = []
        errors, weights = (np.ascontiguousarray(each.T, "float32") for each in (errors, weights))
        for inputs, error, weight in zip(self._by_horizon(cells, history), errors, weights, strict=True):
            # Regions and days repeat each other, so the penalty grows with them.
            penalty = _RIDGE * np.sqrt(len(history.regions) * history.calendar.per_week) * np.eye(len(inputs))
            coefficients, scaled = np.zeros(len(inputs), "float32"), np.empty_like(inputs)
            for _ in range(_REWEIGHTINGS):
                roots = np.sqrt(weight * _HUBER / np.maximum(abs(error - coefficients @ inputs), _HUBER))
                np.multiply(inputs, roots, out=scaled)
                coefficients = np.linalg.solve(scaled @ scaled.T + penalty, scaled @ (roots * error)).astype("float32")
            self.coefficients_.append(coefficients)

    def correct(self, cells: GrowthFeatures, snapshot: Snapshot) -> np.ndarray:
        last = len(self.coefficients_) - 1  # it also serves the horizons beyond those it was trained on
        steps = enumerate(self._by_horizon(cells, snapshot))
        return np.column_stack([self.coefficients_[min(step, last)] @ inputs for step, inputs in steps]).astype(float)

    def _by_horizon(self, cells: GrowthFeatures, snapshot: Snapshot) -> Iterator[np.ndarray]:
        """(inputs, cells), in single precision, which halves the time of a fit."""
        shared = np.ascontiguousarray(self._inputs(cells, snapshot.calendar.frequency).T, "float32")
        for residuals in np.ascontiguousarray(cells.residuals.transpose(1, 2, 0)):
            yield np.vstack([shared, residuals[:2] * cells.reliability, residuals[2:]], dtype="float32")

    def _inputs(self, cells: GrowthFeatures, frequency: str) -> np.ndarray:
        own, overall = (_SATURATION * np.tanh(growths / _SATURATION) for growths in (cells.own, cells.overall))
        large, small = cells.reliability[:, None], 1 - cells.reliability[:, None]
        height, drift = _HEIGHT_AND_DRIFT[frequency]
        burning_out = _BURNOUT * height * cells.height[:, 0].clip(0) * cells.rate.clip(0)
        growth = [own * large, own[:, :2] * small, overall, overall[:, :2] * small, burning_out]
        growth += [cells.surge[:, :3] * large, cells.surge[:, 3:]]
        context = [
            height * cells.height,
            _CONTEXT * cells.season,
            _CONTEXT * cells.covariates,
            np.full(len(own), drift),
        ]
        return np.column_stack(growth + context)


class PooledBoosting(PooledLearner):
    """XGBoost with a smooth absolute loss, on all horizons together."""

    imports: ClassVar[tuple[str, ...]] = ("xgboost",)  # a worker loads these while it waits for its data

    def learn(self, cells: GrowthFeatures, errors: np.ndarray, weights: np.ndarray, history: Snapshot) -> None:
        import xgboost

        seed, useful = seed_for(self, history), np.flatnonzero(weights > _LEAST_WEIGHT)
        rows, steps = np.unravel_index(np.random.default_rng(seed).permutation(useful)[:_MOST_ROWS], weights.shape)
        inputs = self._inputs(cells, rows, steps, history)
        outputs = (errors / _spread(history.horizon, history.period))[rows, steps]
        frequency = history.calendar.frequency
        settings = _BOOSTING | _BY_FREQUENCY.get(frequency, {}) | {"seed": seed}
        self.booster_ = None
        if len(rows):
            cases = xgboost.DMatrix(inputs, outputs, weight=weights[rows, steps], nthread=1)
            self.booster_ = xgboost.train(settings, cases, _TREES[frequency])

    def correct(self, cells: GrowthFeatures, snapshot: Snapshot) -> np.ndarray:
        if self.booster_ is None:
            return np.zeros(cells.flat.shape)
        rows, steps = np.indices(cells.flat.shape).reshape(2, -1)
        outputs = self.booster_.inplace_predict(self._inputs(cells, rows, steps, snapshot))
        return outputs.reshape(cells.flat.shape) * _spread(cells.flat.shape[1], snapshot.period)

    def _inputs(self, cells: GrowthFeatures, rows: np.ndarray, steps: np.ndarray, snapshot: Snapshot) -> np.ndarray:
        own, overall = cells.own, cells.overall
        turns = [each[:, LATEST] - each[:, other] for each in (own, overall) for other in (STEADY, EARLIER)]
        columns = [own, overall, *turns, own[:, STEADY] - overall[:, STEADY], cells.reliability, cells.covariates]
        if not snapshot.calendar.is_daily:  # in daily data, trees use these to tell past waves apart, and learn less
            columns += [cells.height, cells.season]
            return np.column_stack([np.column_stack(columns)[rows], steps])
        by_day = cells.pattern[rows, steps], cells.residuals[rows, steps]
        return np.column_stack([np.column_stack([*columns, cells.surge])[rows], steps, *by_day])


def _spread(horizon: int, period: int) -> np.ndarray:
    """How errors grow with the horizon, roughly, so that one tree serves all horizons: by 1 in a fortnight."""
    return 0.5 + np.arange(1, horizon + 1) * period / 14
