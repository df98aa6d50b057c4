"""From members' outcomes to the forecasts of a run: ensembles, then quantiles."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from epiflow.commands.backfill_cache import digest_inputs, stored_already
from epiflow.core.levels import MEDIAN
from epiflow.core.prediction import Prediction
from epiflow.core.snapshot import Snapshot, reported_values
from epiflow.engine.intervals import Uncertainty, Widths
from epiflow.engine.outcomes import Outcomes, Status
from epiflow.engine.plan import Plan
from epiflow.engine.records import Copula, OriginRecord, nowcast_key
from epiflow.engine.snapshots import Snapshots
from epiflow.errors import listing, plural
from epiflow.models.ensembles.combinations import ENSEMBLES, Past, inverse_rmse_weights, replay, with_fallback
from epiflow.models.ensembles.fitted import FittedEnsemble
from epiflow.models.registry import BASELINE
from epiflow.models.uncertainty.calibrated import power_ratio
from epiflow.models.uncertainty.dependence import learn_dependence
from epiflow.runtime.memory import release_memory
from epiflow.store.store import Store

log = logging.getLogger(__name__)

_WEIGHT_ORIGINS = {"daily": 28, "weekly": 12, "monthly": 12}  # whose errors set the weights


class Combined:
    """A run's forecasts, each origin's nowcast and record, and the weights in `ensemble-wavg` by origin and region.

    Attributes:
        reused: the origins that have only weights here, as all else of them is stored already.
        models: those with a forecast from any origin.
        digests: by origin, a hash of what it was made from, where a later run may reuse it.
        ensemble: that of the last origin, if its fitted members were kept.
    """

    def __init__(self) -> None:
        self.forecasts: list[Prediction] = []
        self.nowcasts: list[Prediction] = []
        self.records: list[OriginRecord] = []
        self.weights = pd.DataFrame()
        self.reused: set[date] = set()
        self.models: set[str] = set()
        self.digests: dict[date, str] = {}
        self.ensemble: FittedEnsemble | None = None


def combine_members(
    store: Store, plan: Plan, snapshots: Snapshots, outcomes: Outcomes, reuse: bool = False
) -> Combined:
    """Each origin's ensembles, quantiles, nowcast and record. With `reuse`, only those that are not stored already.

    It runs on one thread: more would change the last digits, and small matrices take longer on them.
    """
    release_memory(snapshots.size)
    combined, people, weights, orphans, widths = Combined(), store.people(), {}, [], Widths()
    if reuse and store.is_on_disk:
        combined.digests = digest_inputs(plan, snapshots, outcomes, people)
        combined.reused = stored_already(store, combined.digests)
        combined.models.update([*plan.specs, *plan.ensembles] if combined.reused else ())
    with threadpool_limits(1):
        for origin in plan.origins:
            snapshot = snapshots.by_day[origin].unpack()
            paths, past = _models_at(plan, snapshot, outcomes)
            lacking = np.isnan([paths[name][0, 0] for name in plan.members]).all(axis=0)
            orphans += [(origin, region) for region in np.compress(lacking, snapshot.regions)]
            errors = _recent(plan, past).errors
            weights[origin] = pd.DataFrame(inverse_rmse_weights(errors)[:, 0].T, snapshot.regions, plan.members)
            if origin not in combined.reused:
                uncertainty = Uncertainty(plan, snapshots, outcomes, people, snapshot, widths)
                _add_origin(combined, uncertainty, paths | _ensembles_of(plan, paths, past), past, weights[origin])

    warn_of_outcomes(plan, outcomes)
    if orphans:
        log.warning(f"`ensemble` had no member and is the {BASELINE} forecast for {_extent(orphans)}.")
    combined.weights = pd.concat(weights, names=["origin", "region"])
    return combined


def _add_origin(
    combined: Combined, uncertainty: Uncertainty, paths: dict[str, np.ndarray], past: Past, weights: pd.DataFrame
) -> None:
    plan, outcomes, snapshot = uncertainty.plan, uncertainty.outcomes, uncertainty.snapshot
    origin, quantiles, dates = snapshot.origin, dict[str, np.ndarray](), snapshot.future_dates
    paths["ensemble"] = with_fallback(paths["ensemble"], paths[BASELINE])
    for name, path in paths.items():
        if name in plan.ensembles and "ensemble" in quantiles and np.array_equal(path, paths["ensemble"], True):
            quantiles[name] = quantiles["ensemble"]
            continue
        release_memory(snapshot.values.size, collect=False)
        intervals = uncertainty.of(name, path[1:], past.truths)
        alone = intervals.quantiles(path[0], uncertainty.members(name, origin))
        quantiles[name] = values = uncertainty.with_days_so_far(alone) if name in plan.ensembles else alone
        if name == "ensemble" and origin == plan.origins[-1] and (models := _kept_models(plan, outcomes)):
            correction = None if values is alone else (values + snapshot.unit) / (alone + snapshot.unit)
            combined.ensemble = FittedEnsemble(
                snapshot, plan.members, models, _recent(plan, past), intervals, correction
            )

    made = [name for name, values in quantiles.items() if not np.isnan(values).all()]
    combined.forecasts += [
        Prediction(
            name, plan.project.target, origin, dates, snapshot.regions, quantiles[name][..., MEDIAN], quantiles[name]
        )
        for name in made
    ]
    combined.models.update(made)
    if len(made) < len(quantiles):  # only an origin with every model is reused
        combined.digests.pop(origin, None)
    combined.nowcasts.append(nowcast := uncertainty.nowcast())
    errors = power_ratio(past.truths / snapshot.unit, paths["ensemble"][1:] / snapshot.unit)
    facts = {
        "weights": weights.mean().round(4).to_dict(),
        "failures": outcomes.failures(plan.members, origin),
        "copula": Copula.of(learn_dependence(errors), snapshot.regions),
        "nowcast": nowcast_key(nowcast),
    }
    combined.records.append(uncertainty.snapshots.records[origin].model_copy(update=facts))


def _kept_models(plan: Plan, outcomes: Outcomes) -> list[tuple[str, Sequence[str], bytes]]:
    """The pickled members that forecast from the last origin; or none, with a warning, if one is lacking."""
    if not (models := {(each.name, region): each.model for each in outcomes.fitted for region in each.regions}):
        return []
    for name in dict.fromkeys([*plan.members, BASELINE]):
        for outcome in outcomes.at(name, plan.origins[-1:]):
            model = models.get((name, outcome.region), "it could not be fitted again")
            if not outcome.failed and isinstance(model, str):
                log.warning(f"The fitted ensemble is not kept, since {name} failed: {model}.")
                return []
    return sorted((name, regions, model) for name, regions, model in outcomes.fitted if isinstance(model, bytes))


def paths_at(plan: Plan, snapshot: Snapshot, outcomes: Outcomes) -> tuple[dict[str, np.ndarray], Past]:
    """Each model's and ensemble's point forecasts, (origins, horizon, regions) from the snapshot's backwards."""
    paths, past = _models_at(plan, snapshot, outcomes)
    return paths | _ensembles_of(plan, paths, past), past


def _models_at(plan: Plan, snapshot: Snapshot, outcomes: Outcomes) -> tuple[dict[str, np.ndarray], Past]:
    days = [snapshot.origin, *plan.past(snapshot.origin)]
    paths = {
        name: np.stack([outcomes.paths(name, day, snapshot.regions, snapshot.horizon) for day in days])
        for name in plan.specs
    }
    return paths, Past(_of_members(plan, paths, slice(1, None)), known_truths(snapshot, len(days) - 1))


def _ensembles_of(plan: Plan, paths: dict[str, np.ndarray], past: Past) -> dict[str, np.ndarray]:
    members, window = _of_members(plan, paths, slice(1)), _WEIGHT_ORIGINS[plan.project.frequency]
    combined = {
        combine: np.concatenate([combine(members, _recent(plan, past)), replay(combine, past, window)])
        for combine in {ENSEMBLES[name] for name in plan.ensembles}
    }
    return {name: combined[ENSEMBLES[name]] for name in plan.ensembles}


def _of_members(plan: Plan, paths: dict[str, np.ndarray], origins: slice) -> np.ndarray:
    """(members, origins, horizon, regions), also where there is no member."""
    shape = next(iter(paths.values()))[origins].shape
    return np.array([paths[name][origins] for name in plan.members]).reshape(len(plan.members), *shape)


def _recent(plan: Plan, past: Past) -> Past:
    return past.before(0, _WEIGHT_ORIGINS[plan.project.frequency])


def known_truths(snapshot: Snapshot, origins: int) -> np.ndarray:
    """(origins, horizon, regions): what the forecasts of 1, 2, ... periods ago aimed at, NaN if unreported."""
    reported = reported_values(snapshot)
    padded = np.pad(reported, ((origins, snapshot.horizon), (0, 0)), constant_values=np.nan)
    return padded[origins + len(reported) - np.arange(1, origins + 1)[:, None] + np.arange(snapshot.horizon)]


def warn_of_outcomes(plan: Plan, outcomes: Outcomes) -> None:
    """One warning per model and cause, for the origins that were asked for."""
    for name in plan.specs:
        by_cause: dict[tuple[bool, str], list[Status]] = defaultdict(list)
        for outcome in outcomes.at(name, plan.origins):
            if outcome.note:
                # Messages of one exception type differ in their details; the first stands for them.
                by_cause[outcome.failed, outcome.note.partition(":")[0]].append(outcome)
        for (failed, _), group in by_cause.items():
            extent, first = _extent([(each.origin, each.region) for each in group]), group[0]
            if failed:
                log.warning(f"{name} is left out of {extent}: {first.note}.", extra={"trace": first.trace})
            else:
                log.warning(f"{name} {first.note}, in {extent}.")


def _extent(forecasts: Sequence[tuple[date, str]]) -> str:
    return f"{plural(len(forecasts), 'forecast')} ({listing(sorted({region for _, region in forecasts}))})"
