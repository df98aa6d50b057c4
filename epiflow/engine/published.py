"""The target as it was published, before any treatment. Tables are dates by regions, in the project's periods."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date

import pandas as pd

from epiflow.core.calendar import DAILY, WEEKLY
from epiflow.core.composition import NO_SUMS, Composition, composition_of
from epiflow.core.snapshot import Note
from epiflow.core.totals import with_totals
from epiflow.engine.derived import derive_table, ratio_of
from epiflow.errors import DataError, listing
from epiflow.project import Project
from epiflow.store.observations import Observations
from epiflow.store.store import Store
from epiflow.treatments.late_reports import DELAYS
from epiflow.treatments.periodic import days_so_far, increments, per_period
from epiflow.treatments.successions import with_successors

_RELEASES_TO_LEARN_FROM = 28
_SHARE_WEEKS = 4  # these say what share of a total each part has

Tails = dict[date, list[pd.DataFrame]]  # by day: the last rows of the releases known by then, oldest first


def is_ratio(project: Project) -> bool:
    return len(project.sources) > 1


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
    return ratio_of(top, bottom, project, treated)


def derived_table(store: Store, table: pd.DataFrame, people: pd.Series) -> pd.DataFrame:
    return derive_table(table, store.project.derivation, people) if store.project.derivation else table


def as_target(store: Store, table: pd.DataFrame, people: pd.Series) -> pd.DataFrame:
    """A table of the source's periods, or of a ratio's, with its totals and in the target's units."""
    project = store.project
    if is_ratio(project):
        return table
    return derived_table(store, with_totals(table, project.hierarchy, project.signal.averaged), people)


def is_summed_from_days(store: Store) -> bool:
    project, stored = store.project, store.target
    of_days = stored.calendar.is_daily and stored.days_summed == 1 and not project.calendar.is_daily
    return of_days and not is_ratio(project)


def unfinished_period(
    store: Store, published: pd.DataFrame, day: date, people: pd.Series, day_tails: Sequence[pd.DataFrame]
) -> pd.DataFrame | None:
    """The days so far of the week or month that `day` is in, by series. None unless periods are sums of days."""
    project = store.project
    is_plain = is_summed_from_days(store) and (not project.derivation or project.derivation.window == 1)
    if not (is_plain and project.calendar.last_ended(day) < day and project.treats("unfinished-periods")):
        return None
    return as_target(store, days_so_far(published, project, day, day_tails), people)


def composition_at(store: Store, table: pd.DataFrame, people: pd.Series) -> Composition:
    """Which series of a table of the source's periods add up to which. Ratios do not, nor need a published mean."""
    project, recent = store.project, table.tail(_SHARE_WEEKS * store.project.calendar.per_week)
    totals = project.hierarchy.totals(table.columns)
    if is_ratio(project) or (project.signal.averaged and (len(people) or totals.keys() & set(table))):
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


def release_tails(store: Store, days: Sequence[date]) -> Tails:
    """The last periods of the latest releases known on each of `days`, from which late reports are learnt.

    A period's last days are less complete just after its end than days later. So of daily releases, only those count
    that came as long after a period's end as the latest did.
    """
    project, releases = store.project, store.target.releases
    phases = {release: release - project.calendar.last_ended(release) for release in releases}
    rows = 2 * DELAYS[project.frequency] + (project.derivation.window - 1 if project.derivation else 0)

    def known_by(day: date) -> list[date]:
        known = [release for release in releases if release <= day]
        if len(known) > WEEKLY.days and (known[-1] - known[-WEEKLY.days]).days < 2 * WEEKLY.days:
            return [release for release in known if phases[release] == phases[known[-1]]]
        return known

    def tail_of(release: date, known: Mapping[str, pd.DataFrame]) -> pd.DataFrame | None:
        if is_ratio(project):
            table = ratio_table(store, known, release)
        else:
            table = periods_of(store, store.target, known[project.source], release)
        return None if table.empty else table.loc[: table.last_valid_index()].tail(rows).copy()

    return _tails(store, days, known_by, tail_of)


def release_day_tails(store: Store, days: Sequence[date]) -> Tails:
    """As `release_tails`, but in days, where the project's periods are sums of those."""
    project, stored = store.project, store.target
    releases = list(stored.releases) if is_summed_from_days(store) and project.treats("late-reports") else []

    def tail_of(_: date, known: Mapping[str, pd.DataFrame]) -> pd.DataFrame | None:
        recent = known[project.source].tail(2 * DELAYS["daily"] + 1)
        return None if recent.empty else increments(recent, DAILY, stored.signal.cumulative, recent.index[-1])

    return _tails(store, days, lambda day: [release for release in releases if release <= day], tail_of)


def _tails(
    store: Store,
    days: Sequence[date],
    known_by: Callable[[date], list[date]],
    tail_of: Callable[[date, Mapping[str, pd.DataFrame]], pd.DataFrame | None],
) -> Tails:
    """Each release is read once, however many of the `days` learn from it."""
    sources, chosen = store.project.sources, {day: known_by(day)[-_RELEASES_TO_LEARN_FROM:] for day in days}
    needed, tails = sorted(set().union(*chosen.values())), {}
    for release, *tables in zip(needed, *(store.signals[name].as_of(needed) for name in sources), strict=True):
        if (tail := tail_of(release, dict(zip(sources, tables, strict=True)))) is not None:
            tails[release] = tail
    return {day: [tails[release] for release in chosen[day] if release in tails] for day in days}
