"""From members' outcomes to the forecasts of a run."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd

from epiflow.errors import listing, plural
from epiflow.features.snapshot import Snapshot
from epiflow.models.ensembles import ENSEMBLES, Past, inverse_rmse_weights
from epiflow.models.registry import BASELINE
from epiflow.models.training import Outcome
from epiflow.tasks import step
from epiflow.tasks.plan import Plan
from epiflow.tasks.snapshots import Snapshots
from epiflow.tasks.training import Outcomes

log = logging.getLogger(__name__)


class Combined:
    """`rows` as the store keeps them, and the members' `weights` by origin and region."""

    def __init__(self, rows: pd.DataFrame, weights: pd.DataFrame) -> None:
        self.rows, self.weights = rows, weights


@step
def combine_members(plan: Plan, snapshots: Snapshots, outcomes: Outcomes) -> Combined:
    rows, weights, orphans = [], [], []
    for origin in plan.origins:
        snapshot = snapshots.by_day[origin]
        paths, past = paths_at(plan, snapshot, outcomes)
        alone = np.isnan(paths["ensemble"][0])
        paths["ensemble"] = np.where(alone, paths[BASELINE], paths["ensemble"])
        orphans += [(origin, region) for region in np.array(snapshot.regions)[alone]]
        rows.append(_as_rows(paths, snapshot))
        index = pd.MultiIndex.from_product([[origin], snapshot.regions])
        weights.append(pd.DataFrame(inverse_rmse_weights(past.errors)[:, 0].T, index, plan.members))

    report_outcomes(plan, outcomes)
    if orphans:
        log.warning(f"`ensemble` had no member and is the {BASELINE} forecast for {_extent(orphans)}.")
    table = pd.concat(rows, ignore_index=True).assign(target=plan.project.target)
    return Combined(table, pd.concat(weights).rename_axis(["origin", "region"]))


def paths_at(plan: Plan, snapshot: Snapshot, outcomes: Outcomes) -> tuple[dict[str, np.ndarray], Past]:
    """Each model's and ensemble's (horizon, regions) forecast from a snapshot, and the members' past."""
    regions, horizon, days = snapshot.regions, snapshot.horizon, plan.past(snapshot.origin)
    paths = {name: outcomes.paths(name, snapshot.origin, regions, horizon) for name in plan.specs}
    earlier = np.array([[outcomes.paths(name, day, regions, horizon) for day in days] for name in plan.members])
    members, past = np.array([paths[name] for name in plan.members]), Past(earlier, known_truths(snapshot, len(days)))
    return paths | {name: ENSEMBLES[name](members, past) for name in plan.ensembles}, past


def known_truths(snapshot: Snapshot, origins: int) -> np.ndarray:
    """(origins, horizon, regions): what the forecasts of 1, 2, ... periods ago aimed at, NaN if unreported."""
    reported = np.where(snapshot.observed, snapshot.values, np.nan)
    padded = np.pad(reported, ((origins, snapshot.horizon), (0, 0)), constant_values=np.nan)
    now = origins + len(reported)
    return np.array([padded[now - back : now - back + snapshot.horizon] for back in range(1, origins + 1)])


def _as_rows(paths: Mapping[str, np.ndarray], snapshot: Snapshot) -> pd.DataFrame:
    index = pd.MultiIndex.from_product(
        [list(paths), snapshot.regions, range(1, snapshot.horizon + 1)], names=["model", "region", "horizon"]
    )
    rows = pd.DataFrame({"value": np.stack([path.T for path in paths.values()]).ravel()}, index)
    rows = rows.dropna().reset_index()
    return rows.assign(origin=pd.Timestamp(snapshot.origin), date=snapshot.future_dates[rows["horizon"] - 1], level=0.5)


def report_outcomes(plan: Plan, outcomes: Outcomes) -> None:
    """One warning per model and cause, for the origins that were asked for."""
    asked = set(plan.origins)
    for name in plan.specs:
        by_cause: dict[tuple[bool, str], list[Outcome]] = defaultdict(list)
        for _, outcome in sorted(outcomes.of.get(name, {}).items()):
            if outcome.note and outcome.origin in asked:
                # Messages of one exception type differ in their details; the first stands for them.
                by_cause[outcome.values is None, outcome.note.partition(":")[0]].append(outcome)
        for (failed, _), group in by_cause.items():
            extent, first = _extent([(each.origin, each.region) for each in group]), group[0]
            if failed:
                log.warning(f"{name} is left out of {extent}: {first.note}.", extra={"trace": first.trace})
            else:
                log.warning(f"{name} {first.note}, in {extent}.")


def _extent(forecasts: Sequence[tuple[date, str]]) -> str:
    return f"{plural(len(forecasts), 'forecast')} ({listing(sorted({region for _, region in forecasts}))})"
