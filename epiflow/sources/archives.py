"""From tidy rows to an `Archive`, and the rules for the day on which a value counts as known.

A DataFrame and a workspace's store both come through here, so they agree.
"""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta

import numpy as np
import pandas as pd

from epiflow.core.archive import Archive, Changes, Habits
from epiflow.core.calendar import Calendar
from epiflow.core.dtypes import TEXT
from epiflow.core.hierarchy import Hierarchy
from epiflow.core.kind import Kind
from epiflow.project.signals import Signal
from epiflow.sources.cells import stacked, used
from epiflow.sources.releases import Comparison, History, compare_releases
from epiflow.treatments.rolling_sums import days_named


def available_on(signal: Signal, vintage: date) -> date:
    """When a release's values count as known. An unversioned file's vintage is the day on which it is read."""
    return vintage + timedelta(signal.lag_days) if signal.vintage else vintage


def releases_in(rows: pd.DataFrame, signal: Signal) -> dict[date, pd.DataFrame]:
    """Tidy rows by the day on which they became available: slices, where `groupby` would copy."""
    releases = {}
    start = 0
    for vintage, count in rows["vintage"].value_counts().sort_index().items():
        releases[available_on(signal, vintage.date())] = rows[start : start + count]
        start += count
    return releases


def compare_with_nothing(signal: Signal, releases: Mapping[date, pd.DataFrame], successions: bool) -> list[Comparison]:
    """What each release changes in a history that starts with them. A single one just adds its values."""
    if len(releases) > 1:
        return compare_releases(signal, releases, History(), successions)
    [(day, release)] = releases.items()
    rows = release[["region", "date", "value"]].dropna()
    listed = list(used(rows["region"]).cat.categories)
    return [Comparison(day, rows, listed, release["date"].min().date(), by_region=None, replaces=False)]


def changes_in(comparisons: Sequence[Comparison], signal: Signal, starts_history: bool) -> pd.DataFrame:
    """The `region`, `date` and `value` of each change, and the day on which it became `available`."""
    days = np.array([each.day for each in comparisons], "datetime64[s]")
    changes = stacked([each.rows for each in comparisons])
    changes["available"] = days.repeat([len(each.rows) for each in comparisons])
    if starts_history and not signal.vintage:
        changes["available"] = _assumed_publication(changes, signal)
    return changes


def to_archive(
    name: str, signal: Signal, changes: pd.DataFrame, releases: Iterable[date], calendar: Calendar, is_source: bool
) -> Archive:
    """A signal's history in memory, with no total.

    Args:
        name: the signal's.
        signal: its keys.
        changes: as from `changes_in`. Of two for one value on one day, the later row counts.
        releases: the days on which one became available.
        calendar: how far apart the dates are.
        is_source: whether the target rests on it.
    """
    releases = sorted(releases)
    known = changes["available"]
    if signal.vintage and releases:
        known = known.mask(known == pd.Timestamp(releases[0]), _assumed_publication(changes, signal))
    known = known.to_numpy("datetime64[D]")
    order = np.argsort(known, kind="stable")
    rows, dates = pd.factorize(changes["date"], sort=True)
    regions = used(changes["region"]).cat
    columns = regions.codes.to_numpy()
    return Archive(
        name=name,
        kind=signal.measure,
        calendar=Calendar.of_period(calendar.days),
        hierarchy=Hierarchy(None, list(signal.strata)),
        dates=pd.DatetimeIndex(dates).as_unit("s"),
        series=pd.Index(regions.categories, dtype=TEXT),
        changes=Changes(known[order], rows.astype("int32")[order], columns[order], changes["value"].to_numpy()[order]),
        releases=tuple(releases),
        last_change=changes["available"].max().date() if len(changes) else None,
        habits=habits_of(signal, calendar, is_source),
    )


def habits_of(signal: Signal, calendar: Calendar, is_source: bool) -> Habits:
    """The publisher's habits, as the signal's keys give them. What they leave open is looked for only in a target."""
    is_count = signal.measure is Kind.COUNT
    is_open = is_source and is_count and not (signal.survey or signal.is_line_list)
    omits_zeros = signal.omitted_zeros if is_open else bool(signal.omitted_zeros)
    if not calendar.is_daily:
        return Habits(omits_zeros, weeks_summed=weeks_summed(signal, calendar) if is_count else 1)
    if signal.days_summed or signal.increments or not is_open:
        return Habits(omits_zeros, signal.days_summed or 1)
    return Habits(omits_zeros, None, days_named(" ".join(signal.value_columns)))


def weeks_summed(signal: Signal, calendar: Calendar) -> int:
    """The weeks that each value of a weekly file is for: 2 for fortnights."""
    return max((signal.days_summed or 0) // calendar.days, 1) if calendar.noun == "week" else 1


def first_archive(
    name: str, signal: Signal, comparisons: Sequence[Comparison], calendar: Calendar, is_source: bool
) -> Archive:
    """The history that the `comparisons` of `compare_with_nothing` start. The rest is as for `to_archive`."""
    changes = changes_in(comparisons, signal, starts_history=True)
    return to_archive(name, signal, changes, [each.day for each in comparisons], calendar, is_source)


def _assumed_publication(changes: pd.DataFrame, signal: Signal) -> pd.Series:
    """When the values of a first release came out. Nothing says, so they are taken to have been punctual.

    That is `lag_days` after their date, and `first_release_lag_days` or `backdated_lag_days` later still, but not after
    the release itself.
    Where a signal is known ahead and has no report dates, it is taken for a calendar that was known from its start.
    """
    if signal.known_ahead and not signal.vintage:
        return changes["available"].clip(upper=changes["date"].min())
    lag = np.timedelta64(signal.lag_days + (signal.first_release_lag_days or signal.backdated_lag_days or 0), "D")
    return pd.Series(np.minimum(changes["date"].to_numpy() + lag, changes["available"].to_numpy()), changes.index)
