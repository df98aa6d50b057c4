"""The pretrained network, corrected by trees that are fitted to the user's own and related histories.

That learner forecasts on its own, so it errs differently. The network's quantiles move toward its forecast as far as
that helped in periods that it had not been fitted to. An example is a (date, region) pair to forecast from.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from epiflow.core.levels import MEDIAN
from epiflow.core.snapshot import Snapshot
from epiflow.models.base import Forecast
from epiflow.models.features.growth import Growth
from epiflow.models.members.pooled import (
    RELATED_WEIGHT,
    Examples,
    PooledBoosting,
    examples_at,
    in_order_of_size,
    sample_examples,
    usable_cells,
    with_horizon,
)
from epiflow.models.pretrained.forecaster import NetworkForecaster, network_forecast
from epiflow.models.pretrained.network import MIDDLE

# docs/benchmarks.md says how these were chosen.
_FOLDS = 3  # each of so many learners is fitted without one of them
_BLOCK_DAYS = {"daily": 28, "weekly": 91, "monthly": 365}  # so many in a row are in one fold, as errors last
_TRIAL_REGIONS, _TRIAL_EXAMPLES = 12, 1_200  # on which learner and network are compared
_INDEPENDENT_REGIONS = 4  # a date's regions err together, and weigh at most as so many
_LEAST_SPREAD = 0.02  # of a log, added to the width of the network's 60% interval
_SHARES = np.linspace(0, 0.7, 71)  # that the learner may have: the folds share their seasons, which flatters it
_PRIOR_SHARE, _PRIOR_WEIGHT = 0.2, 3  # before any evidence
_OVERSHOOT = 1.5  # of that share: the default ensemble halves the move, and alone this costs the member under 1%
_SMALL_COUNT = 10  # in a week, which halves the move: the learner is fitted mostly to large ones
_DOUBTFUL_ERROR = 0.25  # of a correction for late reports, which does so too: the learner takes it for real
_FADING = 0.8  # of the move, for each week or month beyond those that the learner forecasts


class _Trial(NamedTuple):
    """Log errors in periods that the learner was not fitted to, and their weights. All are (examples, horizon)."""

    of_network: np.ndarray
    of_learner: np.ndarray
    weights: np.ndarray


@dataclass
class CorrectedBoosting:
    """The network's quantiles, moved toward the mean forecast of boosted trees.

    The trees forecast the calendar's usual horizon, whatever is asked for.

    Attributes:
        weight_: once it is fitted, the share of the way that the network's median moves to the learner's.
    """

    covariates: list[str] | None = None

    pooled: ClassVar[bool] = True
    refit_days: ClassVar[int] = 14  # a weekly fit takes twice the time of a backfill, for no better forecast
    imports: ClassVar[tuple[str, ...]] = PooledBoosting.imports

    def fit(self, history: Snapshot) -> Self:
        self.covariates_ = list(history.covariates) if self.covariates is None else self.covariates
        history = with_horizon(history, history.calendar.horizon)
        examples = sample_examples(history, self.covariates_, PooledBoosting.most_examples)
        folds = _folds(examples, history)
        learners = (PooledBoosting(self.covariates_) for _ in range(_FOLDS))
        self.learners_ = [each.learn_from(examples.take(folds != fold), history) for fold, each in enumerate(learners)]
        trials = [self._trial(history, _TRIAL_EXAMPLES, 1)]
        trials += [
            self._trial(each, _TRIAL_EXAMPLES // len(history.related), RELATED_WEIGHT)
            for each in history.related.values()
        ]
        share = _best_share(_Trial(*map(np.concatenate, zip(*trials, strict=True))))
        self.weight_ = min(_OVERSHOOT * share, 1)
        return self

    def predict(self, snapshots: Sequence[Snapshot]) -> Forecast:
        quantiles = np.stack([self._quantiles(snapshot) for snapshot in snapshots])
        return Forecast(quantiles[..., MEDIAN], quantiles=quantiles)

    def _quantiles(self, snapshot: Snapshot) -> np.ndarray:
        """The (horizon, regions, levels) forecast from one snapshot."""
        logs = np.log1p(network_forecast(snapshot, self.covariates_) / snapshot.unit)
        usual = replace(snapshot, horizon=snapshot.calendar.horizon)
        latest = Growth(usual, self.covariates_).latest()
        by_fold = [learner.forecast_from(*latest, usual) for learner in self.learners_]
        learnt = np.mean([np.log1p(points / usual.unit) for points in by_fold], axis=0)
        steps = np.arange(snapshot.horizon)
        within = steps.clip(max=usual.horizon - 1)
        fading = _FADING ** ((steps - within) / snapshot.calendar.per_week)
        moves = (learnt[within] - logs[within, :, MEDIAN]) * fading[:, None] * self.weight_ * _trust(snapshot)
        return np.expm1(logs + moves[..., None]).clip(0) * snapshot.unit

    def _trial(self, history: Snapshot, most: int, weight: float) -> _Trial:
        """Compare learner and network on at `most` so many examples: regions of all sizes, at evenly spaced dates."""
        history = in_order_of_size(history)
        regions = _evenly(np.arange(len(history.regions)), _TRIAL_REGIONS)
        usable = usable_cells(history)[:, regions]
        dates = _evenly(np.flatnonzero(usable.any(axis=1)), max(most // len(regions), 1))
        if not len(dates):
            return _Trial(*np.zeros((3, 0, history.horizon)))
        examples = examples_at(history, self.covariates_, dates.repeat(len(regions)), np.tile(regions, len(dates)))
        by_fold = np.array([each.correct(examples.features, history) for each in self.learners_])
        corrections = by_fold[_folds(examples, history), np.arange(len(examples.days))]

        fewer = history.select([history.regions[region] for region in regions])
        rows = dates - (len(history.dates) - len(fewer.dates))
        network = NetworkForecaster(fewer, self.covariates_ if history.covariates else [], in_hindsight=True)
        logs = network.logs(rows, np.arange(len(regions)), history.horizon).reshape(*corrections.shape, -1)
        truths = examples.errors + np.log1p(examples.features.damped_forecast)

        weights = examples.weights.reshape(len(dates), len(regions), -1) * usable[dates, :, None]
        weights *= np.minimum(_INDEPENDENT_REGIONS / (weights.sum(axis=1, keepdims=True) + 1e-9), 1)
        # Errors are weighed against the network's own spread, so that the wildest weeks do not decide alone.
        spread = logs[..., MIDDLE + 2] - logs[..., MIDDLE - 2] + _LEAST_SPREAD
        weights = weight * weights.reshape(corrections.shape) / np.sqrt(spread) / history.horizon
        return _Trial(truths - logs[..., MIDDLE], examples.errors - corrections, weights)


def _folds(examples: Examples, history: Snapshot) -> np.ndarray:
    """(examples,): the fold of each, by its date."""
    return examples.days // _BLOCK_DAYS[history.calendar.frequency] % _FOLDS


def _best_share(trial: _Trial) -> float:
    """The learner's share in the mix with the network that has the least absolute error."""
    errors = trial.of_network + _SHARES[:, None, None] * (trial.of_learner - trial.of_network)
    losses = (trial.weights * abs(errors)).sum(axis=(1, 2))
    prior_share = _PRIOR_SHARE if trial.weights.any() else 0
    return float(_SHARES[np.argmin(losses + _PRIOR_WEIGHT * (_SHARES - prior_share) ** 2)])


def _trust(snapshot: Snapshot) -> np.ndarray:
    """(regions,): a factor on the move, from 1 down to 0 where counts are small or rest on an unsure correction."""
    last_week = snapshot.values[-snapshot.calendar.per_week :].sum(axis=0) / snapshot.unit
    error = snapshot.corrections.error.max(axis=0) if snapshot.corrections else 0
    return last_week / (last_week + _SMALL_COUNT) / (1 + (error / _DOUBTFUL_ERROR) ** 2)


def _evenly(items: np.ndarray, most: int) -> np.ndarray:
    return items[np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)]
