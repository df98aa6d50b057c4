"""What a planner asks of stored forecasts: the outlook, the chance of passing each threshold, and its score."""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from epiflow.engine.paths import SamplePaths, joints
from epiflow.errors import ProjectError, listing, suggest
from epiflow.evaluation.outlook import outlook_of
from epiflow.evaluation.thresholds import above, passed_by
from epiflow.store.forecasts import Selection
from epiflow.store.store import Store

log = logging.getLogger(__name__)

_PATHS_TO_SCORE = 400  # their noise adds under 0.001 to a Brier score
_CHANCES = ["threshold", "region", "horizon", "date", "level", "above_now", "chance"]


class Outlook(NamedTuple):
    """A forecast's summary: `table` is `outlook_of` by region, and `chances` as from `chances_of`."""

    joint: SamplePaths
    table: pd.DataFrame
    chances: pd.DataFrame
    averaged: bool  # whether a week's days are, as rates and overlapping sums are


def outlook_at(store: Store, which: Selection) -> Outlook:
    """The outlook of the ensemble's last forecast among `which`."""
    project, which = store.project, replace(which, models=["ensemble"])
    [joint] = joints(store, replace(which, origins=[store.forecasts.catalogue(which)["origin"].max()]))
    with threadpool_limits(1):  # the paths have threads of their own, which idle ones of BLAS would slow
        recent, future = joint.around_origin(_periods_back(store))
    averaged = project.is_level or (store.target.days_summed > 1 and project.calendar.is_daily)
    generation = project.generation_time.moments if project.generation_time else None
    table = outlook_of(recent, future, project.calendar, averaged, generation, joint.forecast[0]).set_axis(
        joint.regions
    )
    return Outlook(joint, table, _chances(joint, recent, future, store.people()), averaged)


def chances_of(store: Store, joint: SamplePaths, people: pd.Series) -> pd.DataFrame:
    """A row per threshold, region and horizon: the `chance` of having passed the `level` by then.

    `above_now` is the chance that the period before the origin is above it already.
    """
    return _chances(joint, *joint.around_origin(_periods_back(store)), people)


def _periods_back(store: Store) -> int:
    return max([store.project.calendar.per_week, *(each.sum for each in store.project.thresholds.values())])


def _chances(joint: SamplePaths, recent: np.ndarray, future: np.ndarray, people: pd.Series) -> pd.DataFrame:
    tables, (step, column) = [], np.indices(future.shape[:2]).transpose(0, 2, 1).reshape(2, -1)
    for name, threshold in joint.project.thresholds.items():
        is_above = above(recent, future, threshold.levels(joint.regions, people), threshold.sum)
        columns = [name, np.array(joint.regions)[column], step + 1, joint.dates[-len(future) :][step]]
        columns += [threshold.given(joint.regions)[column], is_above[0].mean(axis=1)[column]]
        tables.append(pd.DataFrame(dict(zip(_CHANCES, [*columns, passed_by(is_above)[step, column]], strict=True))))
    return pd.concat(tables, ignore_index=True).dropna(subset="chance") if tables else pd.DataFrame(columns=_CHANCES)


def with_brier(
    store: Store, selection: Selection, truth: pd.DataFrame, cells: pd.DataFrame, scores: pd.DataFrame
) -> pd.DataFrame:
    """`scores`, the summary of `cells`, with the Brier score of passing a threshold within the horizon.

    Scores that are split by horizon get that of passing by each.
    `brier` is over all thresholds. Where there are several, each has a column too.
    """
    thresholds, people = store.project.thresholds, store.people()
    if not thresholds:
        return scores
    check_thresholds(store)
    keys = [name for name in ("scope", "model", "region", "horizon", "origin", "kind") if name in scores]
    kinds = [replace(selection, kind=kind) for kind in cells["kind"].unique()] if "kind" in keys else [selection]
    rows = pd.concat(
        _squared_errors(joint, truth, people, _periods_back(store)).assign(kind=each.kind)
        for each in kinds
        for joint in joints(store, each)
    )
    rows = rows if "horizon" in keys else rows[rows["is_last"]]
    on = ["model", "origin", "region", "horizon", *{"kind"}.intersection(keys)]
    rows = cells[["scope", *on]].merge(rows.astype({"origin": cells["origin"].dtype}), on=on)
    means = {"brier": rows.groupby(keys)["brier"].mean()}
    for name in thresholds if len(thresholds) > 1 else ():
        means[f"brier_{name}"] = rows[rows["threshold"] == name].groupby(keys)["brier"].mean()
    return scores.join(pd.DataFrame(means), on=keys)


def _squared_errors(joint: SamplePaths, truth: pd.DataFrame, people: pd.Series, periods: int) -> pd.DataFrame:
    horizon, calendar = len(joint.forecast), joint.project.calendar
    known = truth.reindex(calendar.ending(joint.dates[-1], periods + horizon), columns=joint.regions).to_numpy()
    happened = _chances(joint, known[:periods, :, None], known[periods:, :, None], people)
    rows = happened[["threshold", "region", "horizon"]].assign(model=joint.model, origin=joint.origin)
    if rows.empty:
        return rows.assign(brier=np.nan, is_last=False)
    chances = _chances(joint, *joint.around_origin(periods, _PATHS_TO_SCORE), people)["chance"]
    return rows.assign(brier=(chances - happened["chance"]) ** 2, is_last=rows["horizon"] == horizon)


def check_thresholds(store: Store) -> list[str]:
    """Refuse a threshold for a region that is not forecast, and warn of a rate that lacks its population."""
    project, known, warnings = store.project, store.target.regions, []
    series = [name for name in dict.fromkeys([*known, *project.hierarchy.totals(known)]) if not project.skips(name)]
    for name, threshold in project.thresholds.items():
        for region in (region for region in threshold.regions if region not in series):
            raise ProjectError(
                f'{project.paths.file.name}: [thresholds.{name}] names "{region}", which is no region that is '
                f"forecast. {suggest(region, series)}"
            )
        lacking = np.isnan(threshold.levels(series, store.people())) & ~np.isnan(threshold.given(series))
        if lacking.any():
            warnings.append(f"[thresholds.{name}] leaves out {listing(np.compress(lacking, series))}: no population.")
            log.warning(warnings[-1])
    return warnings
