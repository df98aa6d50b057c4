"""A target's history as an origin knew it, for the questions that reach beyond a forecast's record."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import lru_cache

import numpy as np
import pandas as pd

from epiflow.core.archive import Archive
from epiflow.core.snapshot import Snapshot, reported_values
from epiflow.core.target import Target
from epiflow.engine.combined import beds_of, sum_of_parts
from epiflow.engine.snapshots import related_snapshots, take_snapshot
from epiflow.errors import DataError

_KEPT = 64  # origins, which each model's forecasts ask for in turn


class History:
    """A target's snapshot at any origin. `inputs` gives the archives and the target, and is called only when needed."""

    def __init__(self, inputs: Callable[[], tuple[Mapping[str, Archive], Target]]) -> None:
        self._inputs = lru_cache(1)(inputs)
        self.snapshot = lru_cache(_KEPT)(self._snapshot)
        self.with_related = lru_cache(_KEPT)(self._with_related)

    def _snapshot(self, origin: date) -> Snapshot:
        """The origin's snapshot without the related histories, which only a season's far paths read."""
        snapshot = _without_related(*self._inputs(), origin)
        if snapshot is None:
            raise DataError(f"Nothing had been published by {origin}.")
        return snapshot

    def _with_related(self, origin: date) -> Snapshot:
        """The origin's snapshot with the related histories. A combined target has none of its own."""
        archives, target = self._inputs()
        related = {} if target.parts else next(related_snapshots(archives, target, [origin]))
        return replace(self.snapshot(origin), related=related)


def _without_related(archives: Mapping[str, Archive], target: Target, origin: date) -> Snapshot | None:
    if not target.parts:
        return take_snapshot(archives, replace(target, related=()), origin)
    parts = [own for part in target.parts if (own := _without_related(archives, part, origin))]
    return _combined(parts, target) if parts else None


def _combined(parts: Sequence[Snapshot], target: Target) -> Snapshot:
    """A combined target's snapshot, from its parts'. A value is observed where those of all its parts are."""
    series = sorted({name for part in parts for name in part.regions})
    treated = [pd.DataFrame(part.values, columns=part.regions) for part in parts]
    reported = [pd.DataFrame(reported_values(part), columns=part.regions) for part in parts]
    values = sum_of_parts(treated, series, repeat_first=True)
    longest = max(parts, key=lambda each: len(each.dates))
    return Snapshot(
        origin=longest.origin,
        dates=longest.dates,
        regions=tuple(series),
        values=beds_of(target, values) if target.stay else values,
        observed=~np.isnan(sum_of_parts(reported, series)),
        horizon=target.horizon,
        period=longest.period,
        total=longest.total,
        unit=longest.unit,
        strata=longest.strata,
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
