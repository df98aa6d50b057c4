"""From the store to snapshots, and to the truth."""

import logging
import statistics
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiflow.commands.outlook import check_thresholds
from epiflow.core.arrays import reindexed
from epiflow.core.calendar import RECORDED_PERIODS
from epiflow.core.snapshot import Note, Snapshot, is_sum
from epiflow.engine.covariates import with_covariate
from epiflow.engine.derived import derive_snapshot
from epiflow.engine.nowcasts import revised_at
from epiflow.engine.packing import Packed
from epiflow.engine.published import (
    as_target,
    composition_at,
    derived_table,
    is_ratio,
    people_of,
    periods_of,
    ratio_table,
    release_day_tails,
    release_tails,
    unfinished_period,
)
from epiflow.engine.records import LastValues, OriginRecord
from epiflow.engine.related import related_snapshots
from epiflow.errors import DataError, ProjectError, suggest
from epiflow.runtime.memory import release_memory
from epiflow.store.labels import Labels
from epiflow.store.store import Store
from epiflow.treatments.late_reports import Completeness
from epiflow.treatments.periodic import per_period
from epiflow.treatments.target import take_snapshot, truth_of

log = logging.getLogger(__name__)


class Snapshots:
    """The snapshots of the days on which there was data, and the `records` of those that are forecast from.

    Attributes:
        revised: for those too, (recent periods, regions, levels) of what each reported value will become.
        unfinished: by day, the days so far of its week or month, by series.
        size: the number of values in the largest.
    """

    def __init__(self, snapshots: Iterable[Snapshot] = ()) -> None:
        self.by_day: dict[date, Packed] = {}
        self.records: dict[date, OriginRecord] = {}
        self.revised: dict[date, np.ndarray] = {}
        self.unfinished: dict[date, pd.DataFrame] = {}
        self.size = 0
        for snapshot in snapshots:
            self.add(snapshot)

    def add(self, snapshot: Snapshot) -> None:
        self.by_day[snapshot.origin] = Packed(snapshot, next(reversed(self.by_day.values()), None))
        self.size = max(self.size, snapshot.values.size)


class _Known(NamedTuple):
    """What had been published by the end of a `day`: the `signals` by name, and the last rows of earlier releases.

    `target_tails` are the `tails` with their totals and in the target's units. Only an origin has them.
    """

    day: date
    signals: dict[str, pd.DataFrame]
    related: dict[str, Snapshot]
    tails: list[pd.DataFrame]
    day_tails: list[pd.DataFrame]
    target_tails: list[pd.DataFrame]


def load_snapshots(store: Store, days: Iterable[date], origins: Collection[date] = ()) -> Snapshots:
    """The snapshots of `days`. `origins` are those of the days that must have data, and get a record."""
    _check_against_data(store)
    check_thresholds(store)
    snapshots, people = Snapshots(), people_of(store)
    for known in _known_on(store, sorted(days), people, origins):
        _add_day(snapshots, store, known, people, origins)
    release_memory(snapshots.size)
    if empty := [origin for origin in origins if origin not in snapshots.by_day]:
        raise DataError(f"No whole period of a region to forecast had been published by {empty[-1]}. Start later.")
    if origins:
        _log_treatments(snapshots.records[max(origins)], store.labels())
    return snapshots


def load_truth(store: Store) -> pd.DataFrame:
    """The target as it is known now, dates by regions."""
    project, stored = store.project, store.target
    if not stored.records:
        raise ProjectError(f"[signals.{project.source}] is not in the workspace. Run `epiflow ingest`.")
    end, latest = stored.extent()["last_date"] or project.today(), max(stored.releases)
    if is_ratio(project):
        return ratio_table(store, {name: store.signals[name].on() for name in project.sources}, end)
    published = stored.on()
    truth = truth_of(periods_of(store, stored, published, end), project, release_tails(store, [latest])[latest])
    named = per_period(published, stored.calendar, project, end, days_summed=stored.days_summed)
    succeeded = named.drop(columns=truth.columns, errors="ignore")  # earlier forecasts were for these
    return derived_table(store, truth.join(succeeded), people_of(store))


def _known_on(store: Store, days: Sequence[date], people: pd.Series, origins: Collection[date]) -> Iterator[_Known]:
    tails, day_tails = release_tails(store, days), release_day_tails(store, days)
    distinct = {id(tail): tail for origin in origins for tail in tails[origin]}  # nearby origins have most in common
    targets = {key: as_target(store, tail, people) for key, tail in distinct.items()}
    names = list(dict.fromkeys([*store.project.sources, *store.project.covariates]))
    histories = (store.signals[name].as_of(days) for name in names)
    for day, related, *tables in zip(days, related_snapshots(store, days), *histories, strict=True):
        own = [targets[id(tail)] for tail in tails[day]] if day in origins else []
        yield _Known(day, dict(zip(names, tables, strict=True)), related, tails[day], day_tails[day], own)


def _add_day(snapshots: Snapshots, store: Store, known: _Known, people: pd.Series, origins: Collection[date]) -> None:
    """Add the day's snapshot, if it has a region to forecast, and for an origin its record."""
    project, day, notes = store.project, known.day, list[Note]()
    table, mended = _target_periods(store, known, notes.append)
    if table.empty:
        return
    treat = partial(take_snapshot, table, project, day, () if is_ratio(project) else known.tails, mended)
    treated = treat()
    if not ((snapshot := _derived_snapshot(store, treated.snapshot, people)) and snapshot.regions):
        return
    snapshot, on_others = _with_other_signals(store, snapshot, known)
    snapshots.add(snapshot)
    published = known.signals[project.source]
    if origins and (so_far := unfinished_period(store, published, day, people, known.day_tails)) is not None:
        snapshots.unfinished[day] = so_far
    if day not in origins:
        return
    reported = ratio_table(store, known.signals, day) if is_ratio(project) else as_target(store, table, people)
    snapshots.revised[day] = revised_at(project, snapshot, reported, known.target_tails)
    used = [*(name for name, values in known.signals.items() if len(values)), *known.related]
    snapshots.records[day] = OriginRecord(
        origin=day,
        definition=store.forecasts.definition,
        assumed=[name for name in used if store.signals[name].is_assumed(day)],
        last_values=_last_values(snapshot, reported, treated.completeness, table),
        treatments=[*notes, *treated.notes, *on_others],
        composition=composition_at(store, table, people),
    )
    if treated.doubts:
        real = treat(trust_latest=True).snapshot
        _record_doubts(snapshots.records[day], treated.doubts, snapshot, _derived_snapshot(store, real, people) or real)


def _target_periods(
    store: Store, known: _Known, tell: Callable[[Note], object]
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The target in the project's periods. Where those are sums of days, also with the lacking days estimated."""
    project = store.project
    if is_ratio(project):
        return ratio_table(store, known.signals, known.day, treated=True), None
    periods = partial(periods_of, store, store.target, known.signals[project.source], known.day)
    table = periods(tell=tell)
    if table.empty or store.target.calendar.days >= project.calendar.days:
        return table, None
    mended = periods(mend=True)
    if known.day_tails and table.iloc[-1].isna().any():  # the last period's days are incomplete too
        mended = mended.where(table.reindex_like(mended).notna(), periods(mend=True, day_tails=known.day_tails))
    return table, mended


def _with_other_signals(store: Store, snapshot: Snapshot, known: _Known) -> tuple[Snapshot, list[Note]]:
    """The snapshot with its covariates and related histories, and the notes on those."""
    notes = []
    for stored in (store.signals[name] for name in store.project.covariates):
        published = known.signals[stored.name]
        snapshot, more = with_covariate(snapshot, stored.name, stored.signal, published, stored.calendar)
        notes += more
    notes += [
        Note(f"[related.{name}] had no value yet.") for name in store.project.related if name not in known.related
    ]
    return replace(snapshot, related=known.related), notes


def _log_treatments(record: OriginRecord, labels: Labels) -> None:
    for note in record.treatments or ():
        log.log(logging.INFO if note.routine else logging.WARNING, f"At {record.origin}: {labels.within(note.text)}")
    for doubt in record.doubts:
        log.warning(labels.within(doubt))


def _last_values(
    snapshot: Snapshot, reported: pd.DataFrame, completeness: Completeness | None, table: pd.DataFrame
) -> LastValues:
    """The last periods for the record. The completeness is averaged over the regions of `table`, by their size."""
    dates = snapshot.dates[-RECORDED_PERIODS[snapshot.calendar.frequency] :]
    tables = snapshot.values[-len(dates) :], reindexed(reported, dates, pd.Index(snapshot.regions))
    seen, as_reported = (dict(zip(snapshot.regions, each.T.tolist(), strict=True)) for each in tables)
    sizes = np.nansum(abs(table.tail(len(dates) // 2).to_numpy()), axis=0) + 1e-9
    return LastValues(
        seen=seen,
        reported=as_reported,
        total=snapshot.total,
        counts=snapshot.unit == 1,
        periods_late=statistics.median_low(snapshot.gaps[~is_sum(snapshot)].tolist() or snapshot.gaps.tolist()),
        completeness=np.average(completeness.share, axis=1, weights=sizes).tolist() if completeness else None,
    )


def _record_doubts(
    record: OriginRecord, doubts: Sequence[tuple[str, date, float]], snapshot: Snapshot, real: Snapshot
) -> None:
    """Record each jump that may be an error, and what it would raise. `real` is the snapshot that believes them."""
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
    """The target's trailing sum, mean or rate, if it is one. A ratio has been worked out before its treatment."""
    derived = store.project.derivation
    return derive_snapshot(snapshot, derived, people) if derived and not is_ratio(store.project) else snapshot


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
