"""From the store to snapshots, and to the truth."""

import hashlib
import json
from collections.abc import Callable, Iterable, Sequence
from datetime import date

import numpy as np
import pandas as pd

from epiflow.errors import ProjectError, suggest
from epiflow.features.covariates import with_covariate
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
    return observations_of(project, project.target)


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
    tails = _release_tails(project, stored, days)
    covariates = [observations_of(project, name) for name in project.covariates]
    for day, published, *others in zip(days, *(each.as_of(days) for each in (stored, *covariates)), strict=True):
        table = per_period(published, stored.period, project, day)
        if table.empty:
            continue
        summed = stored.period < project.calendar.days
        mended = per_period(published, stored.period, project, day, mend=True) if summed else None
        snapshot, notes = take_snapshot(table, project, day, tails(day), mended)
        if snapshot.regions:
            for each, known in zip(covariates, others, strict=True):
                snapshot, more = with_covariate(
                    snapshot, each.name, each.signal, known, each.period if each.records else 1
                )
                notes += more
            snapshots.add(snapshot, notes)
    give_back(published.size if days else 0)
    return snapshots


@step
def load_truth(project: Project) -> pd.DataFrame:
    """The target as it is known now, dates by regions."""
    stored = target_of(project)
    if not stored.records:
        raise ProjectError(f"[signals.{project.target}] is not in the workspace. Run `epiflow ingest`.")
    [published] = stored.as_of([date.max])
    table = per_period(published, stored.period, project, stored.extent()["last_date"] or project.today())
    latest = stored.release_days[-1]
    return truth_of(table, project, _release_tails(project, stored, [latest])(latest))


def load_reported(project: Project, day: date) -> tuple[pd.DataFrame, np.ndarray | None]:
    """The target and its total as published by `day`, and the usual completeness of a value by its delay."""
    stored = target_of(project)
    table = per_period(next(stored.as_of([day])), stored.period, project, day)
    tails = _release_tails(project, stored, [day])(day)
    learnt = learn_completeness(tails, table, project.calendar.days, unit_of(table.to_numpy()))
    sizes = table.tail(28).abs().sum().to_numpy() + 1e-9
    return with_total(table, project), learnt and np.average(learnt.share, axis=1, weights=sizes)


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
