"""A target's history as an origin knew it, for the questions that reach beyond a forecast's record."""

import math
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from functools import lru_cache

import numpy as np
import pandas as pd

from epiflow.core.archive import Archive
from epiflow.core.snapshot import Snapshot, reported_values
from epiflow.core.target import Target
from epiflow.engine.combined import beds_of
from epiflow.engine.snapshots import take_snapshots
from epiflow.errors import DataError

_KEPT = 64  # origins, which each model's forecasts ask for in turn

History = Callable[[date], Snapshot]


def history_of(inputs: Callable[[], tuple[Mapping[str, Archive], Target]]) -> History:
    """The archives and the target are asked for only once a snapshot is."""
    inputs = lru_cache(1)(inputs)

    @lru_cache(_KEPT)
    def at(origin: date) -> Snapshot:
        snapshot = _snapshot(*inputs(), origin)
        if snapshot is None:
            raise DataError(f"Nothing had been published by {origin}.")
        return snapshot

    return at


def _snapshot(archives: Mapping[str, Archive], target: Target, origin: date) -> Snapshot | None:
    if not target.parts:
        return next(take_snapshots(archives, target, [origin], [origin]), None)
    parts = [own for part in target.parts if (own := _snapshot(archives, part, origin))]
    return _combined(parts, target) if parts else None


def _combined(parts: Sequence[Snapshot], target: Target) -> Snapshot:
    """It is observed where all the parts of a series are. Before one began, it is put at its first value."""
    longest = max(parts, key=lambda each: len(each.dates))
    series = sorted({name for part in parts for name in part.regions})
    values, observed = np.zeros((len(longest.dates), len(series))), np.ones((len(longest.dates), len(series)), bool)
    for part in parts:
        columns, before = (
            pd.Index(series).get_indexer(part.regions),
            ((len(longest.dates) - len(part.dates), 0), (0, 0)),
        )
        values[:, columns] += np.pad(part.values, before, mode="edge")
        observed[:, columns] &= np.pad(part.observed, before)
    values = beds_of(target, values) if target.stay else values
    place = longest.origin, longest.dates, tuple(series)
    return Snapshot(
        *place, values, observed, target.horizon, longest.period, longest.total, longest.unit, strata=longest.strata
    )


def in_earlier_years(snapshot: Snapshot, dates: pd.DatetimeIndex, series: Sequence[str]) -> np.ndarray:
    """(years, dates, series): the values at the same time of each earlier year, the latest first. NaN if unreported."""
    calendar, last = snapshot.calendar, snapshot.dates[-1]
    known = pd.DataFrame(reported_values(snapshot), columns=snapshot.regions).reindex(columns=series).to_numpy()
    rows = len(known) - 1 + np.array([calendar.periods_until(last, day) for day in dates])
    years = range(1, math.ceil(rows.max() / calendar.per_year) + 1)
    earlier = rows - np.array(list(map(calendar.periods_in_years, years)), int)[:, None]
    is_inside = (earlier >= 0) & (earlier < len(known))
    return np.where(is_inside[..., None], known[earlier.clip(0, len(known) - 1)], np.nan)
