"""The comparison of a release with its predecessor. Validation, warnings and storage all read this one result.

A release is a table with the columns region, date and value, with NaN for a blank. A state is a (regions, dates)
array of what was known on a day, with NaN where nothing was.
"""

from collections.abc import Collection, Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.dtypes import TEXT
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
            `absent`, and whether it `was_listed` the time before. None where nothing was known before.
        replaces: whether it is compared with a stored release of the same day, and not with an earlier one.
    """

    day: date
    rows: pd.DataFrame
    listed: list[str] | None
    first_date: date | None
    by_region: pd.DataFrame | None
    replaces: bool


class History(NamedTuple):
    """What is stored already, around some new releases.

    Attributes:
        before: the values that were known before the first of the new releases.
        changes: the stored changes of that day and later ones, by day.
        listed: the regions of every stored release, by day.
        first_dates: the first date of every stored release, by day.
    """

    before: pd.DataFrame | None = None
    changes: Mapping[date, pd.DataFrame] = {}
    listed: Mapping[date, Collection[str]] = {}
    first_dates: Mapping[date, date] = {}


def compare_releases(
    signal: Signal, releases: Mapping[date, pd.DataFrame], history: History, successions: bool
) -> list[Comparison]:
    """Compare `releases`, each under the day on which it became available, in order.

    Stored rows are changes, so a release that arrives out of order also needs rows on the next stored day, to undo
    what that day does not share.

    A region that a release would leave with no value is absent from it, and keeps its history. So do the dates before
    a release's first, if it is a rolling window: if it ends later than the one before, or starts no later.
    With `successions`, a region whose history comes again under a new name is withdrawn.
    """
    replay = _Replay(signal, releases, history, successions and not signal.is_line_list)
    days = {*releases, *(day for day in history.listed if day >= min(releases))}
    return [replay.step(day, releases.get(day)) for day in sorted(days)]


class _Replay:
    """Goes through new and stored releases day by day.

    Between two steps, `state` is what is known with the new releases, and `stored_state` what is known without them.
    `listed` marks the regions of the last release, and `first_date` is its first.
    """

    def __init__(self, signal: Signal, releases: Mapping[date, pd.DataFrame], history: History, successions: bool):
        self.signal = signal
        self.history = history
        self.successions = successions
        tables = [each for each in (history.before, *releases.values(), *history.changes.values()) if each is not None]
        self.regions = _distinct(tables, "region").astype(TEXT).rename("region")
        self._region_type = pd.CategoricalDtype(self.regions.rename(None))
        self.dates = _distinct(tables, "date").to_numpy("datetime64[s]")
        self.nothing = np.broadcast_to(np.nan, (len(self.regions), len(self.dates)))
        self.state = self.stored_state = self._overlaid(self.nothing, history.before)

        first = min(releases)
        previous = max((day for day in history.listed if day < first), default=first)
        self.listed = self.regions.isin(history.listed.get(previous, ()))
        follows_same_day = first in history.listed and not signal.vintage
        self.first_date = history.first_dates.get(first if follows_same_day else previous)
        # A file of reports that has moved on says nothing of the dates before its first.
        by_report = signal.lists_changes and (signal.is_line_list or signal.increments or signal.is_wide_triangle)
        self.left_behind = self._before(min(map(_first_date, releases.values())) if by_report else None)

    def step(self, day: date, release: pd.DataFrame | None) -> Comparison:
        """Go on to a `day`, and say what it changes. `release` is None on one that has only a stored release."""
        signal, history = self.signal, self.history
        replaces = day in history.listed
        # What the store would give for this day if nothing were added to it.
        unamended = self._overlaid(self.state, history.changes.get(day))
        self.stored_state = self._overlaid(self.stored_state, history.changes.get(day))
        before = self.stored_state if replaces else self.state
        was_listed = self.regions.isin(history.listed[day]) if replaces else self.listed

        first_date = history.first_dates.get(day) if release is None else _first_date(release)
        unlisted_dates = self._before(None if signal.lists_changes else first_date)
        if release is None:
            own = np.where(was_listed[:, None] & ~unlisted_dates, self.stored_state, np.nan)
            proposed = unamended if signal.lists_changes else own
        else:
            own = self._overlaid(self.nothing, release)
            proposed = self._overlaid(self.state, release) if signal.lists_changes else own
        if self.left_behind.any():
            proposed = np.where(self.left_behind, unamended, proposed)

        # A file with a vintage stands for its whole day. One without is only the latest to arrive on it.
        kept = self.state if signal.vintage else unamended
        absent = ~_has_values(proposed)
        out_of_window = unlisted_dates & self._is_window(own, kept, first_date)
        after = np.where(absent[:, None] | out_of_window, kept, proposed)
        successors = self._withdraw_renamed(after, kept, own)

        just_left = out_of_window & ~self._before(self.first_date)
        if signal.omitted_zeros is None:  # a 0 that is now left out, as a stored one may always have been, is no loss
            before = np.where((before == 0) & np.isnan(after), np.nan, before)
        had_values = _has_values(before)
        columns = _count_changes(before, after, self.dates) | {
            "out_of_window": (~np.isnan(kept[:, just_left])).sum(axis=1),
            "successor": successors,
            "absent": absent & had_values,
            "was_listed": had_values & (was_listed | signal.lists_changes),
        }
        by_region = pd.DataFrame(columns, self.regions, copy=False) if had_values.any() else None

        self.state = after
        self.listed = _has_values(own)
        self.first_date = first_date
        listed = None if release is None else self.regions[self.listed].tolist()
        rows = self._differences(after, unamended)
        return Comparison(day, rows, listed, first_date, by_region, replaces)

    def _is_window(self, own: np.ndarray, kept: np.ndarray, first_date: date | None) -> bool:
        """Whether a release is a rolling window, so that the dates before its first keep their values."""
        if self.signal.rolling_window is not None:
            return self.signal.rolling_window
        starts_no_later = bool(first_date and self.first_date and first_date <= self.first_date)
        return starts_no_later or _last_column(own) > _last_column(kept)

    def _withdraw_renamed(self, after: np.ndarray, kept: np.ndarray, own: np.ndarray) -> np.ndarray:
        """Blank in `after` the regions whose values come again under new names. Returns those names, by region."""
        successors = np.full(len(self.regions), "", object)
        had, has = _has_values(kept), _has_values(own)
        gone, new = np.flatnonzero(had & ~has), np.flatnonzero(has & ~had)
        if not (self.successions and len(gone) and len(new)):
            return successors
        for olds, heirs in same_histories(kept[gone], own[new]):
            has_begun = np.logical_or.accumulate(_has_values(own[new[heirs]].T))
            after[gone[olds]] = np.where(has_begun, np.nan, after[gone[olds]])
            successors[gone[olds]] = listing(self.regions[new[heirs]])
        return successors

    def _overlaid(self, state: np.ndarray, table: pd.DataFrame | None) -> np.ndarray:
        """The state with a table's values written over it."""
        if table is None:
            return state
        regions = pd.Categorical(table["region"].array)
        rows = self.regions.get_indexer(regions.categories)[regions.codes]
        columns = self.dates.searchsorted(table["date"].to_numpy())
        state = state.copy()
        state[rows, columns] = table["value"].to_numpy()
        return state

    def _before(self, day: date | None) -> np.ndarray:
        """Which dates are before the `day`."""
        return self.dates < np.datetime64(day) if day else np.zeros(len(self.dates), bool)

    def _differences(self, state: np.ndarray, other: np.ndarray) -> pd.DataFrame:
        region, at = np.nonzero(differs(state, other))
        regions = pd.Categorical.from_codes(region, dtype=self._region_type, validate=False)
        return pd.DataFrame({"region": regions, "date": self.dates[at], "value": state[region, at]}, copy=False)


def differs(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Which cells differ, where two missing values are the same."""
    return (one != other) & ~(np.isnan(one) & np.isnan(other))


def _distinct(tables: Sequence[pd.DataFrame], column: str) -> pd.Index:
    values = np.concatenate([np.asarray(table[column].unique()) for table in tables])
    return pd.Index(values).unique().sort_values()


def _has_values(state: np.ndarray) -> np.ndarray:
    return ~np.isnan(state).all(axis=1)


def _first_date(release: pd.DataFrame) -> date:
    return release["date"].array.min().date()


def _last_column(state: np.ndarray) -> int:
    return int(np.flatnonzero(_has_values(state.T)).max(initial=-1))


def _count_changes(before: np.ndarray, after: np.ndarray, dates: np.ndarray) -> dict[str, np.ndarray]:
    def last_dates(known: np.ndarray) -> np.ndarray:
        return np.where(known.any(axis=1), dates[-1 - known[:, ::-1].argmax(axis=1)], np.datetime64("NaT", "s"))

    had, has = ~np.isnan(before), ~np.isnan(after)
    cells = {"had": had, "new": has & ~had, "revised": had & has & (before != after), "withdrawn": had & ~has}
    counts = {name: marked.sum(axis=1) for name, marked in cells.items()}
    return counts | {"ended": last_dates(had), "ends": last_dates(has)}
