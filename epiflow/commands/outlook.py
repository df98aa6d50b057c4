"""What a planner asks of stored forecasts: the outlook, the chance of passing each threshold, and its score."""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from epiflow.commands.stored_paths import stored_paths
from epiflow.commands.thresholds import check_thresholds
from epiflow.core.panel import Panel
from epiflow.engine.paths import SamplePaths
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
    [joint] = stored_paths(store, replace(which, origins=[store.forecasts.catalogue(which)["origin"].max()]))
    with threadpool_limits(1):  # the paths have threads of their own, which idle ones of BLAS would slow
        recent, future = joint.around_origin(_periods_back(store))
    averaged = project.is_level or (store.target.days_summed > 1 and project.calendar.is_daily)
    generation = project.generation_time.moments if project.generation_time else None
    table = outlook_of(recent, future, project.calendar, averaged, generation, joint.forecast[0]).set_axis(
        joint.regions
    )
    return Outlook(joint, table, _chances(store, joint, recent, future, store.people()), averaged)


def chances_of(store: Store, joint: SamplePaths, people: pd.Series) -> pd.DataFrame:
    """A row per threshold, region and horizon: the `chance` of having passed the `level` by then.

    `above_now` is the chance that the period before the origin is above it already.
    """
    return _chances(store, joint, *joint.around_origin(_periods_back(store)), people)


def _periods_back(store: Store) -> int:
    return max([store.project.calendar.per_week, *(each.sum for each in store.project.thresholds.values())])


def _chances(
    store: Store, joint: SamplePaths, recent: np.ndarray, future: np.ndarray, people: pd.Series
) -> pd.DataFrame:
    tables, (step, column) = [], np.indices(future.shape[:2]).transpose(0, 2, 1).reshape(2, -1)
    for name, threshold in store.project.thresholds.items():
        is_above = above(recent, future, threshold.levels(joint.regions, people), threshold.sum)
        columns = [name, np.array(joint.regions)[column], step + 1, joint.prediction.dates[-len(future) :][step]]
        columns += [threshold.given(joint.regions)[column], is_above[0].mean(axis=1)[column]]
        tables.append(pd.DataFrame(dict(zip(_CHANCES, [*columns, passed_by(is_above)[step, column]], strict=True))))
    return pd.concat(tables, ignore_index=True).dropna(subset="chance") if tables else pd.DataFrame(columns=_CHANCES)


def with_brier(
    store: Store, selection: Selection, truth: Panel, cells: pd.DataFrame, scores: pd.DataFrame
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
        _squared_errors(store, joint, truth, people, _periods_back(store)).assign(kind=each.kind)
        for each in kinds
        for joint in stored_paths(store, each)
    )
    rows = rows if "horizon" in keys else rows[rows["is_last"]]
    on = ["model", "origin", "region", "horizon", *{"kind"}.intersection(keys)]
    rows = cells[["scope", *on]].merge(rows.astype({"origin": cells["origin"].dtype}), on=on)
    means = {"brier": rows.groupby(keys)["brier"].mean()}
    for name in thresholds if len(thresholds) > 1 else ():
        means[f"brier_{name}"] = rows[rows["threshold"] == name].groupby(keys)["brier"].mean()
    return scores.join(pd.DataFrame(means), on=keys)


def _squared_errors(store: Store, joint: SamplePaths, truth: Panel, people: pd.Series, periods: int) -> pd.DataFrame:
    horizon, calendar = len(joint.forecast), joint.target.calendar
    known = truth.at(calendar.ending(joint.prediction.dates[-1], periods + horizon), pd.Index(joint.regions))
    happened = _chances(store, joint, known[:periods, :, None], known[periods:, :, None], people)
    rows = happened[["threshold", "region", "horizon"]].assign(
        model=joint.prediction.model, origin=joint.prediction.origin
    )
    if rows.empty:
        return rows.assign(brier=np.nan, is_last=False)
    chances = _chances(store, joint, *joint.around_origin(periods, _PATHS_TO_SCORE), people)["chance"]
    return rows.assign(brier=(chances - happened["chance"]) ** 2, is_last=rows["horizon"] == horizon)
