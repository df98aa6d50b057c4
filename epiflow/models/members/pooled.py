"""Models of growth that learn from all regions at once.

The damped trend needs no training. The other two learn its log error at each horizon, so with little history
they fall back on it. An example is a (date, region) pair to forecast from.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from epiflow.core.arrays import running
from epiflow.core.snapshot import Snapshot
from epiflow.models.base import Forecast, Untrained
from epiflow.models.features.growth import EARLIER, LATEST, STEADY, Growth, GrowthFeatures
from epiflow.models.pretrained.network import root_of_lead

# docs/benchmarks.md says how these were chosen.
_MOST_ROWS = 24_000  # examples times horizons, sampled for the trees
_SETTLING_WEEKS = 3  # a series' first growths lean on padding, and are not learnt from
_SEED = 0  # of the samples, where there are more examples than are needed
_TIE_BREAKERS = 30  # the last values, which order regions of the same size
RELATED_WEIGHT = 0.5  # of an example from a related history
_LEAST_WEIGHT = 0.02  # of a row that is worth a tree's time
_RIDGE, _HUBER, _REWEIGHTINGS = 1.5, 0.15, 3  # the penalty; the log error beyond which the loss is linear
_SATURATION = 0.8  # log growth per week, of the regression's inputs
# Scales of the regression's inputs for the level and for the intercept: the smaller, the more they are penalised.
_LEVEL_AND_DRIFT = {"daily": (0.2, 0.1), "weekly": (0.5, 0.3), "monthly": (0.5, 0.3)}
_CONTEXT, _BURNOUT = 0.3, 3  # the same for the season and covariates, and for growth at a high level
_HALF_WEIGHT = {"daily": 400, "weekly": 100, "monthly": 100}  # the count at which an example weighs half
_TREES = 50
_DEPTH = {"daily": 3, "weekly": 4, "monthly": 4}
_BOOSTING = {  # with no random choice of rows or inputs
    "objective": "reg:pseudohubererror",
    "huber_slope": 0.2,
    "base_score": 0,
    "eta": 0.2,
    "min_child_weight": 20,
    "lambda": 10,
    "max_bin": 32,
    "nthread": 1,
}


@dataclass
class DampedTrend(Untrained):
    """The last week's level and weekday pattern, grown at a rate that fades."""

    pooled: ClassVar[bool] = True

    def predict(self, snapshots: Sequence[Snapshot]) -> Forecast:
        points = []
        for snapshot in snapshots:
            features, steps = Growth(snapshot).latest()
            points.append(np.take_along_axis(features.damped_forecast, steps, axis=1).T * snapshot.unit)
        return Forecast(np.stack(points))


class Examples(NamedTuple):
    """Training examples. The `errors` log((truth + 1) / (damped trend + 1)) and `weights` are (examples, horizon).

    `days` are those of their dates since 1970.
    """

    features: GrowthFeatures
    errors: np.ndarray
    weights: np.ndarray
    days: np.ndarray

    def take(self, chosen: np.ndarray) -> "Examples":
        features = GrowthFeatures(*(each[chosen] for each in self.features))
        return Examples(features, self.errors[chosen], self.weights[chosen], self.days[chosen])


def in_order_of_size(snapshot: Snapshot) -> Snapshot:
    """The snapshot with its regions by size, so that what is learnt does not depend on their names or order."""
    order = np.lexsort([*snapshot.values[-_TIE_BREAKERS:], snapshot.values.sum(axis=0)])
    return snapshot.select([snapshot.regions[column] for column in order])


def with_horizon(history: Snapshot, horizon: int) -> Snapshot:
    """The snapshot, and its related histories, with another horizon."""
    related = {name: with_horizon(each, horizon) for name, each in history.related.items()}
    return replace(history, horizon=horizon, related=related)


def usable_cells(history: Snapshot) -> np.ndarray:
    """(dates but the last, regions): the examples that can be learnt from."""
    is_settled = running(np.add, history.observed, "int32") > _SETTLING_WEEKS * history.calendar.per_week
    return (history.observed & is_settled)[:-1]


def examples_at(history: Snapshot, covariates: Sequence[str], dates: np.ndarray, regions: np.ndarray) -> Examples:
    """The training examples in the snapshot's rows `dates` and columns `regions`."""
    features = Growth(history, covariates).at(dates, regions, history.horizon)
    ahead = dates[:, None] + np.arange(1, history.horizon + 1)
    places = ahead.clip(max=len(history.dates) - 1), regions[:, None]
    is_known = history.observed[places] & (ahead < len(history.dates))
    errors = np.log1p(history.values[places] / history.unit) - np.log1p(features.damped_forecast)
    weights = features.flat / (features.flat + _HALF_WEIGHT[history.calendar.frequency]) * is_known
    days = history.dates.to_numpy("datetime64[D]").astype(int)[dates]
    return Examples(features, np.where(is_known, errors, 0), weights, days)


def sample_examples(history: Snapshot, covariates: Sequence[str], most: int) -> Examples:
    """Sample up to `most` of the target's examples, and as many again of the related histories'."""
    samples = []
    shares = [(each, most // len(history.related), RELATED_WEIGHT) for each in history.related.values()]
    for own, count, weight in [(history, most, 1), *shares]:
        ordered = in_order_of_size(own)
        chosen = _sample(np.flatnonzero(usable_cells(ordered)), count)
        sample = examples_at(ordered, covariates, *np.unravel_index(chosen, ordered.values.shape))
        samples.append(sample._replace(weights=weight * sample.weights))
    features, *others = zip(*samples, strict=True)
    return Examples(GrowthFeatures(*map(np.concatenate, zip(*features, strict=True))), *map(np.concatenate, others))


def _sample(places: np.ndarray, most: int) -> np.ndarray:
    """At `most` so many of the `places`, at random. They rise, as arrays are read quickest in that order."""
    if len(places) <= most:
        return places
    return np.sort(np.random.default_rng(_SEED).choice(places, most, replace=False, shuffle=False))


@dataclass
class PooledLearner:
    """A base for models that learn the damped trend's log errors, from all regions at once."""

    covariates: list[str] | None = None

    pooled: ClassVar[bool] = True
    refit_days: ClassVar[int] = 7
    most_examples: ClassVar[int] = 20_000  # sampled for training

    def learn(self, features: GrowthFeatures, errors: np.ndarray, weights: np.ndarray, history: Snapshot) -> None:
        """Fit to the (examples, horizon) `errors`, with their `weights`."""
        raise NotImplementedError

    def correct(self, features: GrowthFeatures, snapshot: Snapshot) -> np.ndarray:
        """The (examples, horizon) log errors that it expects of the damped trend."""
        raise NotImplementedError

    def fit(self, history: Snapshot) -> Self:
        covariates = list(history.covariates) if self.covariates is None else self.covariates
        history = with_horizon(history, history.horizon + history.calendar.per_week)  # the last week may be unreported
        return self.learn_from(sample_examples(history, covariates, self.most_examples), history)

    def learn_from(self, examples: Examples, history: Snapshot) -> Self:
        self.covariates_ = list(history.covariates) if self.covariates is None else self.covariates
        self.learn(examples.features, examples.errors, examples.weights, history)
        return self

    def predict(self, snapshots: Sequence[Snapshot]) -> Forecast:
        points = [self.forecast_from(*Growth(each, self.covariates_).latest(), each) for each in snapshots]
        return Forecast(np.stack(points))

    def forecast_from(self, features: GrowthFeatures, steps: np.ndarray, snapshot: Snapshot) -> np.ndarray:
        """The (horizon, regions) point forecasts, from what `Growth.latest` gives for the snapshot."""
        corrected = np.expm1(np.log1p(features.damped_forecast) + self.correct(features, snapshot))
        counts = np.where(features.flat > 0, corrected.clip(0), 0)
        return np.take_along_axis(counts, steps, axis=1).T * snapshot.unit


class PooledAR(PooledLearner):
    """Ridge regression on recent growth, one per horizon, with Huber's loss."""

    def learn(self, features: GrowthFeatures, errors: np.ndarray, weights: np.ndarray, history: Snapshot) -> None:
        # Regions and days repeat each other, so the penalty grows with them.
        penalty = _RIDGE * np.sqrt(len(history.regions) * history.calendar.per_week)
        errors, weights = (np.ascontiguousarray(each.T, "float32") for each in (errors, weights))
        by_horizon = zip(self._inputs_by_horizon(features, history), errors, weights, strict=True)
        self.coefficients_ = list[np.ndarray]()
        for inputs, outputs, own_weights in by_horizon:
            start = self.coefficients_[-1] if self.coefficients_ else np.zeros(len(inputs), "float32")
            self.coefficients_.append(_huber_ridge(inputs, outputs, own_weights, penalty, start))

    def correct(self, features: GrowthFeatures, snapshot: Snapshot) -> np.ndarray:
        steps = enumerate(self._inputs_by_horizon(features, snapshot))
        return np.column_stack([self.coefficients_[step] @ inputs for step, inputs in steps]).astype(float)

    def _inputs_by_horizon(self, features: GrowthFeatures, snapshot: Snapshot) -> Iterator[np.ndarray]:
        """(inputs, examples), in single precision, which halves the time of a fit."""
        shared = np.ascontiguousarray(self._inputs(features, snapshot.calendar.frequency).T, "float32")
        by_step = np.ascontiguousarray(np.dstack([features.residuals, features.ahead]).transpose(1, 2, 0))
        for own in by_step:
            yield np.vstack([shared, own[:2] * features.reliability, own[2:]], dtype="float32")

    def _inputs(self, features: GrowthFeatures, frequency: str) -> np.ndarray:
        """(examples, inputs) that all horizons share. Large and small counts have coefficients of their own."""
        own = _SATURATION * np.tanh(features.own / _SATURATION)
        overall = _SATURATION * np.tanh(features.overall / _SATURATION)
        large = features.reliability[:, None]
        small = 1 - large
        level_scale, drift_scale = _LEVEL_AND_DRIFT[frequency]
        burning_out = _BURNOUT * level_scale * features.relative_level[:, 0].clip(0) * features.rate.clip(0)
        columns = [own * large, own[:, :2] * small, overall, overall[:, :2] * small, burning_out]
        columns += [features.surge[:, :3] * large, features.surge[:, 3:], level_scale * features.relative_level]
        columns += [_CONTEXT * features.season, _CONTEXT * features.covariates, np.full(len(own), drift_scale)]
        return np.column_stack(columns)


def _huber_ridge(
    inputs: np.ndarray, outputs: np.ndarray, weights: np.ndarray, penalty: float, start: np.ndarray
) -> np.ndarray:
    """The coefficients of (inputs, examples), by iteratively reweighted least squares from those in `start`."""
    coefficients = start
    weighted = np.empty_like(inputs)
    for _ in range(_REWEIGHTINGS):
        misses = abs(outputs - coefficients @ inputs)
        roots = np.sqrt(weights * _HUBER / np.maximum(misses, _HUBER))
        np.multiply(inputs, roots, out=weighted)
        gram = weighted @ weighted.T + penalty * np.eye(len(inputs))
        coefficients = np.linalg.solve(gram, weighted @ (roots * outputs)).astype("float32")
    return coefficients


class RowLearner(PooledLearner):
    """Learns all horizons together, from a row for each example and horizon."""

    most_rows: ClassVar[int] = _MOST_ROWS
    fewest_rows: ClassVar[int] = 1

    def learn_rows(self, inputs: np.ndarray, outputs: np.ndarray, weights: np.ndarray, history: Snapshot) -> None:
        raise NotImplementedError

    def predict_rows(self, inputs: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def learn(self, features: GrowthFeatures, errors: np.ndarray, weights: np.ndarray, history: Snapshot) -> None:
        chosen = _sample(np.flatnonzero(weights > _LEAST_WEIGHT), self.most_rows)
        examples, steps = np.unravel_index(chosen, weights.shape)
        outputs = (errors / root_of_lead(history.horizon, history.calendar.per_week))[examples, steps]
        self.has_learnt_ = len(examples) >= self.fewest_rows
        if self.has_learnt_:
            inputs = self._inputs(features, examples, steps, history)
            self.learn_rows(inputs, outputs, weights[examples, steps], history)

    def correct(self, features: GrowthFeatures, snapshot: Snapshot) -> np.ndarray:
        shape = features.flat.shape
        if not self.has_learnt_:
            return np.zeros(shape)
        examples, steps = np.indices(shape).reshape(2, -1)
        outputs = self.predict_rows(self._inputs(features, examples, steps, snapshot))
        return outputs.reshape(shape) * root_of_lead(shape[1], snapshot.calendar.per_week)

    def _inputs(
        self, features: GrowthFeatures, examples: np.ndarray, steps: np.ndarray, snapshot: Snapshot
    ) -> np.ndarray:
        """A row for each pair of `examples` and `steps`, in XGBoost's single precision."""
        own, overall = features.own, features.overall
        turns = [each[:, LATEST] - each[:, other] for each in (own, overall) for other in (STEADY, EARLIER)]
        columns = [own, overall, *turns, own[:, STEADY] - overall[:, STEADY], features.reliability, features.covariates]
        by_step = [steps, features.ahead[examples, steps]]
        if snapshot.calendar.is_daily:  # trees would use the level and season to tell past waves apart, and learn less
            columns.append(features.surge)
            by_step += [features.pattern[examples, steps], features.residuals[examples, steps]]
        else:
            columns += [features.relative_level, features.season]
            by_step.append(features.earlier_years[examples, steps])
        shared = np.column_stack(columns).astype("float32")[examples]
        return np.hstack([shared, np.column_stack(by_step)], dtype="float32")


class PooledBoosting(RowLearner):
    """XGBoost with a smooth absolute loss."""

    imports: ClassVar[tuple[str, ...]] = ("xgboost",)  # a worker loads these while it waits for its data

    def learn_rows(self, inputs: np.ndarray, outputs: np.ndarray, weights: np.ndarray, history: Snapshot) -> None:
        import xgboost

        settings = _BOOSTING | {"max_depth": _DEPTH[history.calendar.frequency]}
        table = xgboost.DMatrix(inputs, outputs, weight=weights, nthread=1)
        self.booster_ = xgboost.train(settings, table, _TREES, verbose_eval=False)

    def predict_rows(self, inputs: np.ndarray) -> np.ndarray:
        return self.booster_.inplace_predict(inputs)
