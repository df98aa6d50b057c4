"""What a forecasting run has to make: which models, at which origins, from which snapshots."""

import logging
import sys
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Literal, NamedTuple

from epiflow.commands.hub_members import with_submissions
from epiflow.core.calendar import Calendar
from epiflow.errors import DataError, ProjectError, listing, suggest
from epiflow.models.ensembles.combinations import ALWAYS, ENSEMBLES
from epiflow.models.registry import BASELINE, DEFAULT_MEMBERS, POOLED, ModelSpec, resolve
from epiflow.models.training import training_days
from epiflow.project import Project
from epiflow.store.store import Store

log = logging.getLogger(__name__)

_PAST_ORIGINS = {"daily": 56, "weekly": 16, "monthly": 18}  # whose errors set the intervals


class Lineup(NamedTuple):
    """The models to run by name, those of them that are members, and the ensembles to make of those."""

    specs: Mapping[str, ModelSpec]
    members: Sequence[str] = ()
    ensembles: Sequence[str] = ()


def choose_models(project: Project, models: Sequence[str] | None) -> Lineup:
    """The members that were named, or else the project's or the default ones, and the baselines beside them."""
    if project.signal.survey:
        raise ProjectError(f"The target {project.target} is a survey, too sparse to forecast. Run `epiflow estimate`.")
    if str(project.paths.file.parent) not in sys.path:
        sys.path.append(str(project.paths.file.parent))  # where a user's own models may lie
    for name, settings in project.models.items():
        if name in ENSEMBLES:
            raise ProjectError(f"[models.{name}]: that is an ensemble's name. Choose another.")
        if resolve(name, project.models).built_in:
            for covariate in {
                *settings.get("covariates", ()),
                *settings.get("accumulate", ()),
                *filter(None, [settings.get("incidence")]),
            } - {*project.covariates}:
                hint = suggest(covariate, project.covariates) if project.covariates else "Add it as a signal."
                raise ProjectError(f'In [models.{name}], "{covariate}" is no covariate. {hint}')
    asked = [models or (), project.members]
    named = next(filter(None, ([name for name in names if name not in ENSEMBLES] for names in asked)), None)
    members = sorted(set(named or DEFAULT_MEMBERS[project.frequency]))  # the order of a sum changes its last digit
    if not named and (unused := [name for name in POOLED if name in project.models and name not in members]):
        log.warning(f"The settings of {listing(unused)} have no effect: the default members are {listing(members)}.")
    baselines = [BASELINE] if named else [BASELINE, "seasonal-naive"]
    ensembles = [name for name in ENSEMBLES if name in ALWAYS or name in (models or project.members)]
    specs = {name: with_submissions(resolve(name, project.models), project) for name in [*members, *baselines]}
    return Lineup(specs, members, ensembles)


class Plan:
    """The origins that were asked for, and the earlier ones whose errors their weights and intervals need."""

    def __init__(self, project: Project, lineup: Lineup, origins: Sequence[date]) -> None:
        self.project, self.origins = project, origins
        self.specs, self.members, self.ensembles = lineup
        self.all_origins = sorted({day for origin in origins for day in (origin, *self.past(origin))})

    def past(self, origin: date) -> list[date]:
        count = _PAST_ORIGINS[self.project.frequency] if self.ensembles else 0
        return [self.project.calendar.shift(origin, -back) for back in range(1, count + 1)]

    def snapshot_days(self) -> set[date]:
        calendar = self.project.calendar
        training = (training_days(spec, day, calendar) for spec in self.specs.values() for day in self.all_origins)
        return {*self.all_origins, *(day for days in training for day in days)}


def latest_origin(store: Store) -> date:
    """The latest day on which target data became available."""
    if day := store.target.extent()["last_available"]:
        return day
    raise DataError(f"{store.project.signal.path} holds no value to forecast from.")


def single_origin(store: Store, origin: date | None) -> list[date]:
    day = origin or latest_origin(store)
    return origins_between(store, day, day, None)


def origins_between(store: Store, start: date, end: date, every: int | Literal["vintage"] | None) -> list[date]:
    project = store.project
    if start > end:
        raise ProjectError(f"--from {start} is after --to {end}.")
    if end > (latest := max(project.today(), latest_origin(store))):
        raise ProjectError(f"The origin {end} is in the future. Choose {latest} or earlier.")
    if start < (first := store.target.extent()["first_date"]):
        raise DataError(f"Nothing had been published by {start}: the data starts on {first}. Start later.")
    if every != "vintage":
        if every is not None and every < 1:
            raise ProjectError(f"--every is {every}, but it should be at least 1.")
        return list((Calendar(int(every)) if every else project.calendar).between(start, end).date)
    if not project.signal.vintage:
        raise ProjectError(f"--every vintage needs `vintage` in [signals.{project.source}].")
    days = list(store.target.releases)
    if origins := [day for day in days if start <= day <= end]:
        return origins
    raise DataError(f"No vintage appeared from {start} to {end}. They run from {days[0]} to {days[-1]}.")
