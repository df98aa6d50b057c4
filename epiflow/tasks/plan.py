"""What a forecasting run has to make: which models, at which origins, from which snapshots."""

import sys
from collections.abc import Sequence
from datetime import date, timedelta
from typing import Literal

from epiflow.errors import DataError, ProjectError
from epiflow.models.ensembles import ENSEMBLES
from epiflow.models.registry import BASELINE, DEFAULT_MEMBERS, resolve
from epiflow.models.training import training_days
from epiflow.project import Project
from epiflow.tasks.snapshots import target_of

_PAST_ORIGINS = {1: 28, 7: 12}  # by days in a period


class Lineup:
    """The members of the ensembles, and the baselines that run beside them."""

    def __init__(self, project: Project, models: Sequence[str] | None) -> None:
        if str(project.paths.file.parent) not in sys.path:
            sys.path.append(str(project.paths.file.parent))  # where a user's own models may lie
        for name in project.models:
            if name in ENSEMBLES:
                raise ProjectError(f"[models.{name}]: that is an ensemble's name. Choose another.")
            resolve(name, project.models)
        named = [name for name in models or () if name not in ENSEMBLES] or project.members
        # Sorted, because the order of a sum changes its last digit.
        self.members = sorted(set(named or DEFAULT_MEMBERS))
        baselines = [BASELINE] if named else [BASELINE, "seasonal-naive"]
        self.specs = {name: resolve(name, project.models) for name in [*self.members, *baselines]}


class Plan:
    """The origins that were asked for, and the earlier ones whose errors their ensembles need."""

    def __init__(self, project: Project, lineup: Lineup, origins: Sequence[date]) -> None:
        self.project, self.members, self.specs, self.origins = project, lineup.members, lineup.specs, origins
        self.all_origins = sorted({day for origin in origins for day in (origin, *self.past(origin))})

    def past(self, origin: date) -> list[date]:
        period = self.project.calendar.days
        return [origin - timedelta(period * back) for back in range(1, _PAST_ORIGINS[period] + 1)]

    def snapshot_days(self) -> set[date]:
        models, period = [spec.build() for spec in self.specs.values()], self.project.calendar.days
        training = (training_days(model, origin, period) for model in models for origin in self.all_origins)
        return {*self.all_origins, *(day for days in training for day in days)}


def latest_origin(project: Project) -> date:
    """The latest day on which target data became available."""
    if day := target_of(project).extent()["last_available"]:
        return day
    raise DataError(f"{project.signals[project.target].path} holds no value to forecast from.")


def origins_between(project: Project, start: date, end: date, every: int | Literal["vintage"] | None) -> list[date]:
    if start > end:
        raise ProjectError(f"--from {start} is after --to {end}.")
    if end > (latest := max(date.today(), latest_origin(project))):
        raise ProjectError(f"The origin {end} is in the future. Choose {latest} or earlier.")
    if start < (first := target_of(project).extent()["first_date"]):
        raise DataError(f"Nothing had been published by {start}: the data starts on {first}. Start later.")
    if every != "vintage":
        if every is not None and every < 1:
            raise ProjectError(f"--every is {every}, but it should be at least 1.")
        return [start + timedelta(day) for day in range(0, (end - start).days + 1, every or project.calendar.days)]
    if not project.signals[project.target].vintage:
        raise ProjectError(f"--every vintage needs `vintage` in [signals.{project.target}].")
    days = target_of(project).release_days
    if origins := [day for day in days if start <= day <= end]:
        return origins
    raise DataError(f"No vintage appeared from {start} to {end}. They run from {days[0]} to {days[-1]}.")
