"""The comparison of a release with its predecessor. Validation, warnings and storage all read this one result.

A release is a Series of values by region and date, with NaN for a blank. A state is a (regions, dates) array of
what was known on a day, with NaN where nothing was.
"""

from collections.abc import Collection, Iterator, Mapping
from datetime import date
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiflow.errors import listing
from epiflow.project.signals import Signal
from epiflow.treatments.successions import same_histories


class Comparison(NamedTuple):
    """What one release changes.

    Attributes:
        day: when it became available.
        rows: region, date and value (NaN if withdrawn) to store under that day.
        listed: the regions for which it has a value; None for a stored release that only has to stay as it was.
        first_date: the first that it lists, if that is known.
        by_region: how many values a region `had`, and how many are `new`, `revised` and `withdrawn`; the last date
            before (`ended`) and now (`ends`); how many have just gone `out_of_window`; its `successor`; whether it is
            `absent`, and whether it `was_listed` the time before.
        replaces: whether it is compared with a stored release of the same day, and not with an earlier one.
    """

    day: date
    rows: pd.DataFrame
    listed: list[str] | None
    first_date: date | None
    by_region: pd.DataFrame
    replaces: bool


def compare_releases(
    signal: Signal,
    releases: Mapping[date, pd.Series],
    start: pd.Series,
    stored: Mapping[date, pd.Series],
    listed: Mapping[date, Collection[str]],
    starts: Mapping[date, date],
    successions: bool,
) -> Iterator[Comparison]:
    """Compare `releases` in order, given the values known before the first and the `stored` rows of later days.

    `listed` has the regions of every stored release, and `starts` its first date. Stored rows are changes, so a release
    that arrives out of order also needs rows on the next stored day, to undo what that day does not share.

    A region that a release would leave with no value is absent from it, and keeps its history. So do the dates before
    a release's first, if it is a rolling window: if it ends later than the one before, or starts no later.
    With `successions`, a region whose history comes again under a new name is withdrawn.
    """
    series = [start, *releases.values(), *stored.values()]
    regions, dates = (reduce(pd.Index.union, (each.index.levels[n] for each in series)).sort_values() for n in (0, 1))

    def overlay(state: np.ndarray, values: pd.Series) -> np.ndarray:
        (names, days), codes, state = values.index.levels, values.index.codes, state.copy()
        state[regions.get_indexer(names)[codes[0]], dates.get_indexer(days)[codes[1]]] = values.to_numpy()
        return state

    nothing, first = np.broadcast_to(np.nan, (len(regions), len(dates))), min(releases)
    after = as_stored = overlay(nothing, start)
    present = regions.isin(listed.get(max((day for day in listed if day < first), default=first), ()))
    since = starts.get(
        max((day for day in listed if day < first or (day == first and not signal.vintage)), default=first)
    )
    # A file of reports that has moved on says nothing of the dates before its first.
    by_report = signal.lists_changes and bool(signal.is_line_list or signal.increments or signal.is_wide_triangle)
    left_behind = dates < (pd.Timestamp(min(map(_first_date, releases.values()))) if by_report else dates[0])
    for day in sorted({*releases, *(day for day in listed if day >= first)}):
        before = previous = found = after
        if day in stored:
            as_stored, found = overlay(as_stored, stored[day]), overlay(previous, stored[day])
        if day in listed:
            before, present = as_stored, regions.isin(listed[day])

        begins = _first_date(releases[day]) if day in releases else starts.get(day)
        earlier = dates < pd.Timestamp(begins) if begins and not signal.lists_changes else np.zeros(len(dates), bool)
        if day in releases:
            own = overlay(nothing, releases[day])
            proposed = overlay(previous, releases[day]) if signal.lists_changes else own
        else:
            own = np.where(present[:, None] & ~earlier, as_stored, np.nan)
            proposed = found if signal.lists_changes else own
        proposed = np.where(left_behind, found, proposed) if left_behind.any() else proposed
        absent = ~_has_values(proposed)
        # A file with a vintage stands for its whole day. One without is only the latest to arrive on it.
        kept = previous if signal.vintage else found
        is_window = _last_date(own) > _last_date(kept) or bool(begins and since and begins <= since)
        earlier &= is_window if signal.rolling_window is None else signal.rolling_window
        after = np.where(absent[:, None] | earlier, kept, proposed)
        successor = np.full(len(regions), "", object)
        for old, new in _renamed(kept, own) if successions and not signal.is_line_list else ():
            after[old] = np.where(np.logical_or.accumulate(_has_values(own[new].T)), np.nan, after[old])
            successor[old] = listing(regions[new])

        region, at = np.nonzero(_differs(after, found))
        rows = {"region": pd.Categorical.from_codes(region, regions), "date": dates[at], "value": after[region, at]}
        by_region = _count_changes(before, after, dates).set_axis(regions.rename("region"))
        by_region["out_of_window"] = (~np.isnan(kept[:, earlier & (dates >= pd.Timestamp(since or dates[0]))])).sum(
            axis=1
        )
        by_region["successor"] = successor
        by_region["absent"] = absent & _has_values(before)
        by_region["was_listed"] = _has_values(before) & (present | signal.lists_changes)
        present, since = _has_values(own), begins
        names = list(regions[present]) if day in releases else None
        yield Comparison(day, pd.DataFrame(rows), names, begins, by_region, day in listed)


def _renamed(kept: np.ndarray, own: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The regions that a release lacks, with those that it is the first to have and that have the same values."""
    had, has = _has_values(kept), _has_values(own)
    gone, new = np.flatnonzero(had & ~has), np.flatnonzero(has & ~had)
    return [(gone[olds], new[news]) for olds, news in same_histories(kept[gone], own[new])] if len(new) else []


def _has_values(state: np.ndarray) -> np.ndarray:
    return ~np.isnan(state).all(axis=1)


def _first_date(release: pd.Series) -> date:
    return release.index.levels[1][np.unique(release.index.codes[1])].min().date()


def _last_date(state: np.ndarray) -> int:
    return int(np.flatnonzero(_has_values(state.T)).max(initial=-1))


def _differs(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return (one != other) & ~(np.isnan(one) & np.isnan(other))


def _count_changes(before: np.ndarray, after: np.ndarray, dates: pd.Index) -> pd.DataFrame:
    had, has = ~np.isnan(before), ~np.isnan(after)
    cells = {"had": had, "new": has & ~had, "revised": had & has & (before != after), "withdrawn": had & ~has}
    ended, ends = (dates[-1 - known[:, ::-1].argmax(axis=1)].where(known.any(axis=1)) for known in (had, has))
    return pd.DataFrame({name: marked.sum(axis=1) for name, marked in cells.items()} | {"ended": ended, "ends": ends})
