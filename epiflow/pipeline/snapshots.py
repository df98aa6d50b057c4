"""From the store to snapshots, and to the truth."""

import logging
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from epiflow.errors import DataError, ProjectError, listing, suggest
from epiflow.features.covariates import with_covariate
from epiflow.features.derived import derive_snapshot, derive_table, ratio_of
from epiflow.features.nowcast import DELAYS, Completeness
from epiflow.features.packing import Packed
from epiflow.features.periodic import per_period
from epiflow.features.snapshot import Note, Snapshot
from epiflow.features.successions import with_successors
from epiflow.features.target import take_snapshot, truth_of
from epiflow.features.totals import with_totals
from epiflow.periods import WEEKLY
from epiflow.pipeline.related import related_snapshots
from epiflow.runtime.memory import release_memory
from epiflow.store.observations import Observations
from epiflow.store.records import RECORDED_PERIODS, LastValues, OriginRecord
from epiflow.store.store import Store

log = logging.getLogger(__name__)

_RELEASES_TO_LEARN_FROM = 28


class Snapshots:
    """The snapshots of the days on which there was data, and the `records` of those that are forecast from."""

    def __init__(self, snapshots: Iterable[Snapshot] = ()) -> None:
        self.by_day: dict[date, Packed] = {}
        self.records: dict[date, OriginRecord] = {}
        self._blocks: dict[bytes, np.ndarray] = {}
        for snapshot in snapshots:
            self.add(snapshot)

    def add(self, snapshot: Snapshot) -> None:
        self.by_day[snapshot.origin] = Packed(snapshot, self._blocks)


def load_snapshots(store: Store, days: Iterable[date], origins: Collection[date] = ()) -> Snapshots:
    """`origins` are those of the days that must have data, and get a record."""
    _check_against_data(store)
    project, native, snapshots, days = store.project, store.target.calendar, Snapshots(), sorted(days)
    tails, people = _release_tails(store, days), _people(store)
    names = list(dict.fromkeys([*project.sources, *project.covariates]))
    histories = (store.signals[name].as_of(days) for name in names)
    for day, related, *tables in zip(days, related_snapshots(store, days), *histories, strict=True):
        known = dict(zip(names, tables, strict=True))
        is_ratio, published = len(project.sources) > 1, known[project.source]
        notes: list[Note] = []
        periods = partial(_periods, store, store.target, published, day)
        table = _ratio(store, known, day, treated=True) if is_ratio else periods(tell=notes.append)
        if table.empty:
            continue
        summed = not is_ratio and native.days < project.calendar.days
        mended = periods(mend=True) if summed else None
        treat = partial(take_snapshot, table, project, day, () if is_ratio else tails(day), mended)
        whole, more, completeness, doubts = treat()
        notes += more
        snapshot = whole if is_ratio else _derived_snapshot(store, whole, people)
        if not (snapshot and snapshot.regions):
            continue
        for stored in (store.signals[name] for name in project.covariates):
            snapshot, more = with_covariate(snapshot, stored.name, stored.signal, known[stored.name], stored.calendar)
            notes += more
        notes += [Note(f"[related.{name}] had no value yet.") for name in project.related if name not in related]
        snapshots.add(replace(snapshot, related=related))
        if day in origins:
            used = [*(name for name in names if len(known[name])), *related]
            totalled = with_totals(table, project.hierarchy, project.signal.averaged)
            reported = _ratio(store, known, day) if is_ratio else _derived(store, totalled, people)
            snapshots.records[day] = OriginRecord(
                origin=day,
                definition=store.forecasts.definition,
                assumed=[name for name in used if store.signals[name].is_assumed(day)],
                last_values=_last_values(snapshot, reported, completeness, table),
                treatments=notes,
            )
            if doubts:
                real = treat(trust_latest=True).snapshot
                real = real if is_ratio else _derived_snapshot(store, real, people) or real
                _note_doubts(snapshots.records[day], doubts, snapshot, real)
    release_memory(tables[0].size if days else 0)
    if empty := [origin for origin in origins if origin not in snapshots.by_day]:
        raise DataError(f"No whole period of a region to forecast had been published by {empty[-1]}. Start later.")
    for note in (snapshots.records[max(origins)].treatments or ()) if origins else ():
        log.log(logging.INFO if note.routine else logging.WARNING, f"At {max(origins)}: {note.text}")
    for doubt in snapshots.records[max(origins)].doubts if origins else ():
        log.warning(doubt)
    return snapshots


def load_truth(store: Store) -> pd.DataFrame:
    """The target as it is known now, dates by regions."""
    project, stored = store.project, store.target
    if not stored.records:
        raise ProjectError(f"[signals.{project.source}] is not in the workspace. Run `epiflow ingest`.")
    end, latest = stored.extent()["last_date"] or project.today(), max(stored.releases)
    if len(project.sources) > 1:
        return _ratio(store, {name: store.signals[name].on() for name in project.sources}, end)
    published = stored.on()
    truth = truth_of(_periods(store, stored, published, end), project, _release_tails(store, [latest])(latest))
    named = per_period(published, stored.calendar, project, end, days_summed=stored.days_summed)
    succeeded = named.drop(columns=truth.columns, errors="ignore")  # earlier forecasts were for these
    return _derived(store, truth.join(succeeded), _people(store))


def _periods(
    store: Store,
    stored: Observations,
    published: pd.DataFrame,
    day: date,
    mend: bool = False,
    tell: Callable[[Note], object] = lambda _: None,
) -> pd.DataFrame:
    """One of the target's sources in the project's periods, under the names that its regions have on `day`."""
    project = store.project
    table = per_period(published, stored.calendar, project, day, mend, stored.name, stored.days_summed, tell)
    if not project.treats("successions"):
        return table
    return with_successors(table, project.calendar.per_week, stored.signal.averaged, tell)


def _last_values(
    snapshot: Snapshot, reported: pd.DataFrame, completeness: Completeness | None, table: pd.DataFrame
) -> LastValues:
    """The completeness is averaged over the regions of `table`, by their size."""
    dates = snapshot.dates[-RECORDED_PERIODS[snapshot.calendar.frequency] :]
    seen = pd.DataFrame(snapshot.values[-len(dates) :], dates, snapshot.regions)
    sizes = table.tail(len(dates) // 2).abs().sum().to_numpy() + 1e-9
    return LastValues(
        seen=seen.to_dict("list"),
        reported=reported.reindex_like(seen).to_dict("list"),
        total=snapshot.total,
        counts=snapshot.unit == 1,
        periods_late=int(np.median(snapshot.gaps)),
        completeness=np.average(completeness.share, axis=1, weights=sizes).tolist() if completeness else None,
    )


def _note_doubts(
    record: OriginRecord, doubts: Sequence[tuple[str, date, float]], snapshot: Snapshot, real: Snapshot
) -> None:
    """`real` is the snapshot if the doubtful values are. They then raise a total, or a derived target, too."""
    for region, day, value in doubts:
        record.doubts.append(
            f"{region} jumps to {value:,.10g} on {day}: an outbreak, or an error. No later value tells yet, so the "
            "median leaves it out and the interval allows for both. If you know, put "
            f'confirm = {{ "{region}" = {day} }} or reject = {{ "{region}" = {day} }} in the project file.'
        )
    rows = np.unique(snapshot.dates.get_indexer(pd.DatetimeIndex([day for _, day, _ in doubts])))
    for column, region in enumerate(snapshot.regions):
        row = rows[(real.values[rows, column] - snapshot.values[rows, column]).argmax()]
        if real.values[row, column] > snapshot.values[row, column]:
            record.if_real[region] = float(real.values[row, column]), float(snapshot.values[row, column])


def _derived_snapshot(store: Store, snapshot: Snapshot, people: pd.Series) -> Snapshot | None:
    return derive_snapshot(snapshot, store.project.derivation, people) if store.project.derivation else snapshot


def _ratio(store: Store, known: Mapping[str, pd.DataFrame], day: date, treated: bool = False) -> pd.DataFrame:
    """A target that is a ratio, in the periods up to `day`, from what is `known` of its two signals."""
    project, derived = store.project, store.project.derivation
    assert derived and derived.over
    if not (over := store.signals[derived.over]).records or not project.calendar.is_made_of(over.calendar):
        raise DataError(f"{project.target} needs {over.name} for each period. Check [signals.{over.name}].")
    top, bottom = (_periods(store, each, known[each.name], day) for each in (store.target, over))
    return ratio_of(top, bottom, derived, project.hierarchy, project.calendar if treated else None)


def _derived(store: Store, table: pd.DataFrame, people: pd.Series) -> pd.DataFrame:
    return derive_table(table, store.project.derivation, people) if store.project.derivation else table


def _people(store: Store) -> pd.Series:
    """The populations that a rate needs."""
    project = store.project
    people = store.people() if project.derivation and project.derivation.per else pd.Series(dtype=float)
    if lacking := [name for name in people.index[people.isna()] if not project.skips(name)]:
        raise DataError(f"{project.target} is a rate, and [population] has no figure for {listing(lacking)}. Add it.")
    return people


def _release_tails(store: Store, days: Sequence[date]) -> Callable[[date], list[pd.DataFrame]]:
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
    for release, published in zip(needed, stored.as_of(needed), strict=True):
        table = _periods(store, stored, published, release)
        if not table.empty:
            tails[release] = table.loc[: table.last_valid_index()].tail(2 * DELAYS[project.frequency]).copy()
    return lambda day: [tails[release] for release in known_by(day) if release in tails]


def _check_against_data(store: Store) -> None:
    """The keys that can be edited after an ingestion must still fit what it stored."""
    project, native, published = store.project, store.target.calendar, store.target.on()
    file = project.paths.file.name
    if not project.calendar.is_made_of(native):
        raise ProjectError(f'{file}: the target is {native.frequency}. Set frequency = "{native.frequency}".')
    if native.noun == "week" and len(published) and (last := published.index[-1]).weekday() != project.calendar.ends:
        raise ProjectError(f'{file}: the target\'s weeks need week_ends = "{last.day_name().lower()}".')
    if len(published.columns) and not project.total and all(map(project.skips, published)):
        raise ProjectError(f"{file}: `skip` names every region, so nothing is left to forecast.")
    names = {*published, *project.hierarchy.totals(published)} - {project.total} if project.signal.strata else published
    for key in ("skip", "confirm", "reject"):
        for region in (region for region in getattr(project, key) if region not in names):
            raise ProjectError(f'{file}: `{key}` names "{region}", which is no region. {suggest(region, names)}')
