"""From members' outcomes to the forecasts of a run: ensembles, then quantiles."""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import date

import numpy as np
import pandas as pd

from epiflow.errors import listing, plural
from epiflow.features.packing import Packed
from epiflow.features.snapshot import Snapshot
from epiflow.models.ensembles import ENSEMBLES, Past, inverse_rmse_weights, replay
from epiflow.models.intervals import LEVELS, Calibration, Intervals
from epiflow.models.poisson_gamma import PoissonGamma
from epiflow.models.registry import BASELINE
from epiflow.models.training import Outcome
from epiflow.store.forecasts import Quantiles
from epiflow.tasks import step
from epiflow.tasks.memory import give_back
from epiflow.tasks.plan import Plan
from epiflow.tasks.population import population_of
from epiflow.tasks.snapshots import Snapshots
from epiflow.tasks.training import Outcomes

log = logging.getLogger(__name__)

_WEIGHT_ORIGINS = {1: 28, 7: 12}  # by days in a period


class Combined:
    """A run's `forecasts`, and the members' `weights` in `ensemble-wavg` by origin and region.

    `past` and `calibration` are those of `ensemble` at the last origin.
    """

    def __init__(self, forecasts: list[Quantiles], weights: pd.DataFrame, past: Past, calibration: Intervals) -> None:
        self.forecasts, self.weights, self.past, self.calibration = forecasts, weights, past, calibration


@step
def combine_members(plan: Plan, snapshots: Snapshots, outcomes: Outcomes) -> Combined:
    forecasts, weights, orphans = [], [], []
    people = population_of(plan.project)
    for origin in plan.origins:
        snapshot = snapshots.by_day[origin].unpack()
        paths, past = paths_at(plan, snapshot, outcomes)
        alone = np.isnan(paths["ensemble"][0, 0])
        paths["ensemble"] = np.where(alone, paths[BASELINE], paths["ensemble"])
        orphans += [(origin, region) for region in np.array(snapshot.regions)[alone]]

        intervals = intervals_at(plan, snapshots, snapshot, past.truths, people)
        for name, path in paths.items():
            values = intervals(path[1:]).quantiles(path[0])
            forecasts.append(Quantiles(name, origin, snapshot.regions, snapshot.future_dates, LEVELS, values))
        recent = past.before(0, _WEIGHT_ORIGINS[snapshot.period])
        shares = inverse_rmse_weights(recent.errors)[:, 0].T
        weights.append(pd.DataFrame(shares, pd.MultiIndex.from_product([[origin], snapshot.regions]), plan.members))

    report_outcomes(plan, outcomes)
    give_back(snapshot.values.size)
    if orphans:
        log.warning(f"`ensemble` had no member and is the {BASELINE} forecast for {_extent(orphans)}.")
    made = [each for each in forecasts if not np.isnan(each.values).all()]
    calibration = intervals(paths["ensemble"][1:])
    return Combined(made, pd.concat(weights).rename_axis(["origin", "region"]), recent, calibration)


def paths_at(plan: Plan, snapshot: Snapshot, outcomes: Outcomes) -> tuple[dict[str, np.ndarray], Past]:
    """Each model's and ensemble's point forecasts, (origins, horizon, regions) from the snapshot's backwards."""
    days = [snapshot.origin, *plan.past(snapshot.origin)]
    paths = {
        name: np.stack([outcomes.paths(name, day, snapshot.regions, snapshot.horizon) for day in days])
        for name in plan.specs
    }
    members = np.array([paths[name] for name in plan.members]).reshape(-1, *next(iter(paths.values())).shape)
    past, window = Past(members[:, 1:], known_truths(snapshot, len(days) - 1)), _WEIGHT_ORIGINS[snapshot.period]
    for name in plan.ensembles:
        now = ENSEMBLES[name](members[:, :1], past.before(0, window))
        paths[name] = np.concatenate([now, replay(ENSEMBLES[name], past, window)])
    return paths, past


def known_truths(snapshot: Snapshot, origins: int) -> np.ndarray:
    """(origins, horizon, regions): what the forecasts of 1, 2, ... periods ago aimed at, NaN if unreported."""
    reported = np.where(snapshot.observed, snapshot.values, np.nan)
    padded = np.pad(reported, ((origins, snapshot.horizon), (0, 0)), constant_values=np.nan)
    return padded[origins + len(reported) - np.arange(1, origins + 1)[:, None] + np.arange(snapshot.horizon)]


def _leads(snapshot: Snapshot, earlier: Sequence[Packed | None]) -> np.ndarray:
    """(origins, horizon, regions): days from a region's last report to each date that was forecast."""
    gaps = [dict(zip(each.regions, each.gaps, strict=True)) if each else {} for each in (snapshot, *earlier)]
    table = np.array([[own.get(region, 0) for region in snapshot.regions] for own in gaps])
    return (table[:, None] + np.arange(1, snapshot.horizon + 1)[:, None]) * snapshot.period


def intervals_at(
    plan: Plan, snapshots: Snapshots, snapshot: Snapshot, truths: np.ndarray, people: pd.Series
) -> Callable[[np.ndarray], Intervals]:
    """The project's kind of intervals, given a model's past forecasts."""
    project = plan.project
    is_total = (np.array(snapshot.regions) == snapshot.total) & (len(snapshot.regions) > 1)
    if project.intervals == "calibrated":
        leads = _leads(snapshot, [snapshots.by_day.get(day) for day in plan.past(snapshot.origin)])
        unbounded = (is_total & (not project.is_level)) | (snapshot.values.max(axis=0) > project.ceiling + 1e-9)
        unbounded &= not project.derivation
        ceilings = np.where(unbounded, np.inf, project.ceiling)[:, None]
        return lambda past: Calibration(past, truths, leads, snapshot.period, snapshot.unit, ceilings)
    rate = project.derivation and project.derivation.per
    weights = ~is_total * (people.reindex(snapshot.regions).to_numpy() if rate else 1.0)
    # The last four weeks say what the total holds beyond the regions that are forecast.
    recent = snapshot.values[-(28 // snapshot.period) :].sum(axis=0) + 1e-9
    total = int(is_total.argmax()) if is_total.any() else None
    weights = weights * recent[total or 0] / (recent * weights).sum()
    return lambda past: PoissonGamma(past, truths, 1 if rate else snapshot.unit, total, weights)


def report_outcomes(plan: Plan, outcomes: Outcomes) -> None:
    """One warning per model and cause, for the origins that were asked for."""
    asked = set(plan.origins)
    for name in plan.specs:
        by_cause: dict[tuple[bool, str], list[Outcome]] = defaultdict(list)
        for outcome in outcomes.at(name, asked):
            if outcome.note:
                # Messages of one exception type differ in their details; the first stands for them.
                by_cause[outcome.values is None, outcome.note.partition(":")[0]].append(outcome)
        for (failed, _), group in by_cause.items():
            extent, first = _extent([(each.origin, each.region) for each in group]), group[0]
            if failed:
                log.warning(f"{name} is left out of {extent}: {first.note}.", extra={"trace": first.trace})
            else:
                log.warning(f"{name} {first.note}, in {extent}.")


def describe_members(plan: Plan, outcomes: Outcomes, combined: Combined) -> dict[str, object]:
    """For the report: the members' mean weights in `ensemble-wavg`, and their failures, at the last origin."""
    last, failures = plan.origins[-1], []
    for name in plan.members:
        if failed := [each for each in outcomes.at(name, [last]) if each.values is None]:
            failures.append(f"{name} is left out in {listing(each.region for each in failed)}: {failed[0].note}.")
    return {"members": combined.weights.loc[last].mean().round(4).to_dict(), "failures": failures}


def _extent(forecasts: Sequence[tuple[date, str]]) -> str:
    return f"{plural(len(forecasts), 'forecast')} ({listing(sorted({region for _, region in forecasts}))})"
