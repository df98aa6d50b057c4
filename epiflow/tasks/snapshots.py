"""From the store to snapshots, and to the truth."""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date

import numpy as np
import pandas as pd

from epiflow.errors import DataError, ProjectError, listing, suggest
from epiflow.features.covariates import with_covariate
from epiflow.features.derived import derive_snapshot, derive_table, ratio_of
from epiflow.features.nowcast import DELAYS, learn_completeness
from epiflow.features.packing import Packed
from epiflow.features.snapshot import Note, Snapshot
from epiflow.features.target import per_period, take_snapshot, truth_of, unit_of, with_total
from epiflow.project import Project
from epiflow.store.observations import Observations
from epiflow.store.workspace import Workspace
from epiflow.tasks import step
from epiflow.tasks.memory import give_back
from epiflow.tasks.population import population_of

_RELEASES_TO_LEARN_FROM = 28


class Snapshots:
    """The snapshots of the days on which there was data, and the treatments that each needed."""

    def __init__(self) -> None:
        self.by_day: dict[date, Packed] = {}
        self.notes: dict[date, list[Note]] = {}
        self._blocks: dict[bytes, np.ndarray] = {}

    def add(self, snapshot: Snapshot, notes: list[Note]) -> None:
        self.by_day[snapshot.origin], self.notes[snapshot.origin] = Packed(snapshot, self._blocks), notes

    def select(self, regions: Sequence[str]) -> "Snapshots":
        narrow = Snapshots()
        for day, snapshot in self.by_day.items():
            narrow.add(snapshot.unpack().select(regions), self.notes[day])
        return narrow


def observations_of(project: Project, name: str) -> Observations:
    return Observations(Workspace(project.paths.workspace), name, project.signals[name])


def target_of(project: Project) -> Observations:
    return observations_of(project, project.source)


def data_fingerprint(project: Project) -> str:
    """A hash of the signals' definitions and of the files that stand for them now."""
    signals = [observations_of(project, name) for name in sorted(project.signals)]
    people = [population_of(project).to_dict()] if project.population else []
    sources = json.dumps([(stored.slug, stored.digests) for stored in signals] + people, sort_keys=True)
    return hashlib.sha256(sources.encode()).hexdigest()[:16]


@step
def load_snapshots(project: Project, days: Iterable[date]) -> Snapshots:
    stored, snapshots, days = target_of(project), Snapshots(), sorted(days)
    _check_against_data(project, stored)
    tails, people, derived = _release_tails(project, stored, days), _people(project), project.derivation
    covariates = [observations_of(project, name) for name in project.covariates]
    tables = zip(
        _ratios(project, days, treated=True), *(each.as_of(days) for each in (stored, *covariates)), strict=True
    )
    for day, (ratios, published, *others) in zip(days, tables, strict=True):
        table = per_period(published, stored.period, project, day) if ratios is None else ratios
        if table.empty:
            continue
        summed = ratios is None and stored.period < project.calendar.days
        mended = per_period(published, stored.period, project, day, mend=True) if summed else None
        whole, notes = take_snapshot(table, project, day, tails(day) if ratios is None else (), mended)
        snapshot = derive_snapshot(whole, derived, people) if derived and ratios is None else whole
        if snapshot and snapshot.regions:
            for each, known in zip(covariates, others, strict=True):
                native = each.period if each.records else 1
                snapshot, more = with_covariate(snapshot, each.name, each.signal, known, native)
                notes += more
            snapshots.add(snapshot, notes)
    give_back(published.size if days else 0)
    return snapshots


@step
def load_truth(project: Project) -> pd.DataFrame:
    """The target as it is known now, dates by regions."""
    stored = target_of(project)
    if not stored.records:
        raise ProjectError(f"[signals.{project.source}] is not in the workspace. Run `epiflow ingest`.")
    [published] = stored.as_of([date.max])
    end, latest = stored.extent()["last_date"] or project.today(), stored.release_days[-1]
    if (ratios := next(_ratios(project, [date.max], end))) is not None:
        return ratios
    table = per_period(published, stored.period, project, end)
    return _derived(project, truth_of(table, project, _release_tails(project, stored, [latest])(latest)))


def load_reported(project: Project, day: date) -> tuple[pd.DataFrame, np.ndarray | None]:
    """The target and its total as published by `day`, and the usual completeness of a value by its delay."""
    stored = target_of(project)
    if (ratios := next(_ratios(project, [day]))) is not None:
        return ratios, None
    table = per_period(next(stored.as_of([day])), stored.period, project, day)
    tails = _release_tails(project, stored, [day])(day)
    learnt = learn_completeness(tails, table, project.calendar.days, unit_of(table.to_numpy()))
    sizes = table.tail(28).abs().sum().to_numpy() + 1e-9
    return _derived(project, with_total(table, project)), learnt and np.average(learnt.share, axis=1, weights=sizes)


def load_signal(project: Project, name: str, day: date = date.max) -> pd.DataFrame:
    """Any signal as it was published by `day`, dates by regions."""
    return next(observations_of(project, name).as_of([day]))


def _ratios(
    project: Project, days: Sequence[date], end: date | None = None, treated: bool = False
) -> Iterator[pd.DataFrame | None]:
    """The target on each day if it is a ratio, and otherwise None."""
    if not (project.derivation and project.derivation.over):
        yield from [None] * len(days)
        return
    signals = [target_of(project), observations_of(project, project.derivation.over)]
    if not signals[1].records or signals[1].period > project.calendar.days:
        raise DataError(f"{project.target} needs {signals[1].name} for each period. Check [signals.{signals[1].name}].")
    for day, *published in zip(days, *(each.as_of(days) for each in signals), strict=True):
        top, bottom = (
            per_period(table, each.period, project, end or day, signal=each.signal)
            for table, each in zip(published, signals, strict=True)
        )
        yield ratio_of(top, bottom, project.derivation, project.total, project.calendar.days if treated else None)


def _derived(project: Project, table: pd.DataFrame) -> pd.DataFrame:
    return derive_table(table, project.derivation, _people(project)) if project.derivation else table


def _people(project: Project) -> pd.Series:
    if not (project.derivation and project.derivation.per):
        return pd.Series(dtype=float)
    people = population_of(project)
    if len(lacking := people.index[people.isna()].difference(project.skip)):
        raise DataError(f"{project.target} is a rate, and [population] has no figure for {listing(lacking)}. Add it.")
    return people


def _release_tails(
    project: Project, stored: Observations, days: Sequence[date]
) -> Callable[[date], list[pd.DataFrame]]:
    """A function that gives, for each of `days`, the last rows of the latest releases known by then."""
    releases = stored.release_days

    def known_by(day: date) -> list[date]:
        return [release for release in releases if release <= day][-_RELEASES_TO_LEARN_FROM:]

    needed, tails = sorted({release for day in days for release in known_by(day)}), {}
    for release, published in zip(needed, stored.as_of(needed), strict=True):
        table = per_period(published, stored.period, project, release)
        if not table.empty:
            tails[release] = table.loc[: table.last_valid_index()].tail(2 * DELAYS[project.calendar.days]).copy()
    return lambda day: [tails[release] for release in known_by(day) if release in tails]


def _check_against_data(project: Project, stored: Observations) -> None:
    """The keys that can be edited after an ingestion must still fit what it stored."""
    if stored.period > project.calendar.days:
        raise ProjectError(f'{project.paths.file.name}: the target is weekly. Set frequency = "weekly".')
    [published] = stored.as_of([date.max])
    if stored.period == 7 and len(published) and published.index[-1].weekday() != project.calendar.ends:
        day = f"{published.index[-1]:%A}".lower()
        raise ProjectError(f'{project.paths.file.name}: the target\'s weeks need week_ends = "{day}".')
    for region in project.skip:
        if region not in published:
            hint = suggest(region, published.columns)
            raise ProjectError(f'{project.paths.file.name}: `skip` names "{region}", which is no region. {hint}')
