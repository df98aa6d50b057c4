"""The target as it was published, before any treatment. Tables are dates by regions, in the project's periods."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date

import pandas as pd

from epiflow.errors import DataError, listing
from epiflow.features.composition import NO_SUMS, Composition, composition_of
from epiflow.features.derived import derive_table, ratio_of
from epiflow.features.nowcast import DELAYS
from epiflow.features.periodic import days_so_far, increments, per_period
from epiflow.features.snapshot import Note
from epiflow.features.successions import with_successors
from epiflow.features.totals import with_totals
from epiflow.periods import DAILY, WEEKLY
from epiflow.store.observations import Observations
from epiflow.store.store import Store

_RELEASES_TO_LEARN_FROM = 28
_SHARE_WEEKS = 4  # these say what share of a total each part has


def periods_of(
    store: Store,
    stored: Observations,
    published: pd.DataFrame,
    day: date,
    mend: bool = False,
    tell: Callable[[Note], object] = lambda _: None,
    day_tails: Sequence[pd.DataFrame] = (),
) -> pd.DataFrame:
    """One of the target's sources in the project's periods, under the names that its regions have on `day`."""
    project = store.project
    table = per_period(published, stored.calendar, project, day, mend, stored.name, stored.days_summed, tell, day_tails)
    if not project.treats("successions"):
        return table
    return with_successors(table, project.calendar.per_week, stored.signal.averaged, tell)


def ratio_table(store: Store, known: Mapping[str, pd.DataFrame], day: date, treated: bool = False) -> pd.DataFrame:
    """A target that is a ratio, in the periods up to `day`, from what is `known` of its two signals."""
    project, derived = store.project, store.project.derivation
    assert derived and derived.over
    if not (over := store.signals[derived.over]).records or not project.calendar.is_made_of(over.calendar):
        raise DataError(f"{project.target} needs {over.name} for each period. Check [signals.{over.name}].")
    top, bottom = (periods_of(store, each, known[each.name], day) for each in (store.target, over))
    return ratio_of(top, bottom, derived, project.hierarchy, project.calendar if treated else None)


def derived_table(store: Store, table: pd.DataFrame, people: pd.Series) -> pd.DataFrame:
    return derive_table(table, store.project.derivation, people) if store.project.derivation else table


def as_target(store: Store, table: pd.DataFrame, people: pd.Series) -> pd.DataFrame:
    """A table of the source's periods, or of a ratio's, with its totals and in the target's units."""
    project = store.project
    if len(project.sources) > 1:
        return table
    return derived_table(store, with_totals(table, project.hierarchy, project.signal.averaged), people)


def is_summed_from_days(store: Store) -> bool:
    project, stored = store.project, store.target
    of_days = stored.calendar.is_daily and stored.days_summed == 1 and not project.calendar.is_daily
    return of_days and len(project.sources) == 1


def unfinished_period(
    store: Store, published: pd.DataFrame, day: date, people: pd.Series, day_tails: Sequence[pd.DataFrame]
) -> pd.DataFrame | None:
    """Days by series, where the target's periods are made of days and `day` is within one."""
    project = store.project
    is_plain = is_summed_from_days(store) and (not project.derivation or project.derivation.window == 1)
    if not (is_plain and project.calendar.last_ended(day) < day and project.treats("unfinished-periods")):
        return None
    return as_target(store, days_so_far(published, project, day, day_tails), people)


def composition_at(store: Store, table: pd.DataFrame, people: pd.Series) -> Composition:
    """Of a table of the source's periods. Ratios do not add up, and nor need a published mean."""
    project, recent = store.project, table.tail(_SHARE_WEEKS * store.project.calendar.per_week)
    totals = project.hierarchy.totals(table.columns)
    if len(project.sources) > 1 or (project.signal.averaged and (len(people) or totals.keys() & set(table))):
        return NO_SUMS
    if project.signal.averaged:
        return composition_of(recent, project.hierarchy, {name: len(parts) for name, parts in totals.items()})
    return composition_of(recent, project.hierarchy, people.dropna().to_dict())


def people_of(store: Store) -> pd.Series:
    """The populations that a rate needs."""
    project = store.project
    people = store.people() if project.derivation and project.derivation.per else pd.Series(dtype=float)
    if lacking := [name for name in people.index[people.isna()] if not project.skips(name)]:
        raise DataError(f"{project.target} is a rate, and [population] has no figure for {listing(lacking)}. Add it.")
    return people


def release_tails(store: Store, days: Sequence[date]) -> Callable[[date], list[pd.DataFrame]]:
    """A function that gives, for each of `days`, the last rows of the latest releases known by then.

    A period's last days are less complete just after its end than days later. So of daily releases, only those count
    that came as long after a period's end as the latest did.
    """
    project, stored, releases = store.project, store.target, store.target.releases
    phases = {release: release - project.calendar.last_ended(release) for release in releases}

    def known_by(day: date) -> list[date]:
        known = [release for release in releases if release <= day]
        if len(known) > WEEKLY.days and (known[-1] - known[-WEEKLY.days]).days < 2 * WEEKLY.days:
            known = [release for release in known if phases[release] == phases[known[-1]]]
        return known[-_RELEASES_TO_LEARN_FROM:]

    needed, tails = sorted({release for day in days for release in known_by(day)}), {}
    rows = 2 * DELAYS[project.frequency] + (project.derivation.window - 1 if project.derivation else 0)
    for release, *tables in zip(needed, *(store.signals[name].as_of(needed) for name in project.sources), strict=True):
        if len(tables) > 1:
            table = ratio_table(store, dict(zip(project.sources, tables, strict=True)), release)
        else:
            table = periods_of(store, stored, tables[0], release)
        if not table.empty:
            tails[release] = table.loc[: table.last_valid_index()].tail(rows).copy()
    return lambda day: [tails[release] for release in known_by(day) if release in tails]


def release_days(store: Store, days: Sequence[date]) -> Callable[[date], list[pd.DataFrame]]:
    """As `release_tails`, but in days, where the project's periods are sums of those."""
    project, stored = store.project, store.target
    releases = list(stored.releases) if is_summed_from_days(store) and project.treats("late-reports") else []

    def known_by(day: date) -> list[date]:
        return [release for release in releases if release <= day][-_RELEASES_TO_LEARN_FROM:]

    needed, tails = sorted({release for day in days for release in known_by(day)}), {}
    for release, published in zip(needed, stored.as_of(needed), strict=True):
        if not published.empty:
            recent = published.tail(2 * DELAYS["daily"] + 1)
            tails[release] = increments(recent, DAILY, stored.signal.cumulative, recent.index[-1])
    return lambda day: [tails[release] for release in known_by(day) if release in tails]
