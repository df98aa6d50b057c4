"""From the store to snapshots, and to the truth."""

import logging
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from epiflow.errors import DataError, ProjectError, suggest
from epiflow.features.covariates import with_covariate
from epiflow.features.derived import derive_snapshot
from epiflow.features.nowcast import Completeness
from epiflow.features.packing import Blocks, Packed
from epiflow.features.periodic import per_period
from epiflow.features.snapshot import Note, Snapshot
from epiflow.features.target import take_snapshot, truth_of
from epiflow.periods import RECORDED_PERIODS
from epiflow.pipeline.decisions import check_thresholds
from epiflow.pipeline.nowcasts import revised_at
from epiflow.pipeline.published import (
    as_target,
    composition_at,
    derived_table,
    people_of,
    periods_of,
    ratio_table,
    release_day_tails,
    release_tails,
    unfinished_period,
)
from epiflow.pipeline.related import related_snapshots
from epiflow.runtime.memory import release_memory
from epiflow.store.records import LastValues, OriginRecord
from epiflow.store.store import Store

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
        self._blocks: Blocks = {}
        for snapshot in snapshots:
            self.add(snapshot)

    def add(self, snapshot: Snapshot) -> None:
        self.by_day[snapshot.origin] = Packed(snapshot, self._blocks)
        self.size = max(self.size, snapshot.values.size)


def load_snapshots(store: Store, days: Iterable[date], origins: Collection[date] = ()) -> Snapshots:
    """`origins` are those of the days that must have data, and get a record."""
    _check_against_data(store)
    check_thresholds(store)
    project, native, snapshots, days = store.project, store.target.calendar, Snapshots(), sorted(days)
    tails, day_tails, people = release_tails(store, days), release_day_tails(store, days), people_of(store)
    names = list(dict.fromkeys([*project.sources, *project.covariates]))
    histories = (store.signals[name].as_of(days) for name in names)
    for day, related, *tables in zip(days, related_snapshots(store, days), *histories, strict=True):
        known = dict(zip(names, tables, strict=True))
        is_ratio, published = len(project.sources) > 1, known[project.source]
        notes: list[Note] = []
        periods = partial(periods_of, store, store.target, published, day)
        table = ratio_table(store, known, day, treated=True) if is_ratio else periods(tell=notes.append)
        if table.empty:
            continue
        summed = not is_ratio and native.days < project.calendar.days
        mended = periods(mend=True) if summed else None
        if mended is not None and day_tails[day] and table.iloc[-1].isna().any():  # its days are incomplete too
            mended = mended.where(table.reindex_like(mended).notna(), periods(mend=True, day_tails=day_tails[day]))
        treat = partial(take_snapshot, table, project, day, () if is_ratio else tails[day], mended)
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
        if origins and (so_far := unfinished_period(store, published, day, people, day_tails[day])) is not None:
            snapshots.unfinished[day] = so_far
        if day in origins:
            used = [*(name for name in names if len(known[name])), *related]
            reported = ratio_table(store, known, day) if is_ratio else as_target(store, table, people)
            snapshots.revised[day] = revised_at(
                project, snapshot, reported, [as_target(store, each, people) for each in tails[day]]
            )
            snapshots.records[day] = OriginRecord(
                origin=day,
                definition=store.forecasts.definition,
                assumed=[name for name in used if store.signals[name].is_assumed(day)],
                last_values=_last_values(snapshot, reported, completeness, table),
                treatments=notes,
                composition=composition_at(store, table, people),
            )
            if doubts:
                real = treat(trust_latest=True).snapshot
                real = real if is_ratio else _derived_snapshot(store, real, people) or real
                _note_doubts(snapshots.records[day], doubts, snapshot, real)
    release_memory(snapshots.size)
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
        return ratio_table(store, {name: store.signals[name].on() for name in project.sources}, end)
    published = stored.on()
    truth = truth_of(periods_of(store, stored, published, end), project, release_tails(store, [latest])[latest])
    named = per_period(published, stored.calendar, project, end, days_summed=stored.days_summed)
    succeeded = named.drop(columns=truth.columns, errors="ignore")  # earlier forecasts were for these
    return derived_table(store, truth.join(succeeded), people_of(store))


def _last_values(
    snapshot: Snapshot, reported: pd.DataFrame, completeness: Completeness | None, table: pd.DataFrame
) -> LastValues:
    """The completeness is averaged over the regions of `table`, by their size."""
    dates = snapshot.dates[-RECORDED_PERIODS[snapshot.calendar.frequency] :]
    tables = snapshot.values[-len(dates) :], reported.reindex(dates, columns=list(snapshot.regions)).to_numpy()
    seen, as_reported = (dict(zip(snapshot.regions, each.T.tolist(), strict=True)) for each in tables)
    sizes = np.nansum(abs(table.tail(len(dates) // 2).to_numpy()), axis=0) + 1e-9
    return LastValues(
        seen=seen,
        reported=as_reported,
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
