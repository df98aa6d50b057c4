"""What a forecasting run has to make: which models, at which origins, from which snapshots."""

import logging
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

from epiflow.core.archive import Archive
from epiflow.core.target import Target
from epiflow.errors import ProjectError, listing, suggest
from epiflow.models.ensembles.combinations import DEFAULT_ENSEMBLES, ENSEMBLES
from epiflow.models.registry import BASELINE, DEFAULT_MEMBERS, POOLED, ModelSpec, resolve
from epiflow.models.training import training_days
from epiflow.project import Project

log = logging.getLogger(__name__)
DEFAULT = "default"  # among the members, it stands for the default ones
_PAST_ORIGINS = {"daily": 56, "weekly": 16, "monthly": 18}  # whose errors set the intervals


class Lineup(NamedTuple):
    """The models to run by name, those of them that are members, and the ensembles to make of those.

    A combined target runs no model, and has the lineup of each of its `parts`.
    """

    specs: Mapping[str, ModelSpec]
    members: Sequence[str] = ()
    ensembles: Sequence[str] = ()
    parts: Mapping[str, "Lineup"] = {}

    @property
    def all_specs(self) -> list[ModelSpec]:
        """The models to run, with those of its parts."""
        return [*self.specs.values(), *(spec for part in self.parts.values() for spec in part.all_specs)]


class Plan:
    """The `origins` that were asked for, and the earlier ones whose errors their weights and intervals need."""

    def __init__(self, target: Target, lineup: Lineup, origins: Sequence[date]) -> None:
        self.target = target
        self.lineup = lineup
        self.origins = origins
        self.all_origins = sorted({day for origin in origins for day in (origin, *self.past(origin))})

    def past(self, origin: date) -> list[date]:
        """The origins of 1, 2, ... periods before."""
        calendar = self.target.calendar
        count = _PAST_ORIGINS[calendar.frequency] if self.lineup.ensembles else 0
        return [calendar.shift(origin, -back) for back in range(1, count + 1)]

    def snapshot_days(self) -> list[date]:
        """All the origins, and the days on which their models are tuned and fitted."""
        days = set(self.all_origins)
        for spec in self.lineup.specs.values():
            for origin in self.all_origins:
                days.update(training_days(spec, origin, self.target.calendar))
        return sorted(days)


def choose_models(project: Project, models: Sequence[str] | None, compared: Sequence[str] = ()) -> Lineup:
    """The members that were named, or else the project's or the default ones; and the baselines and `compared`."""
    if project.parts:
        parts = {part.target: choose_models(part, models) for part in project.parts}
        return Lineup({}, sorted({name for part in parts.values() for name in part.members}), ["ensemble"], parts)
    if project.signal.survey:
        raise ProjectError(f"The target {project.target} is a survey, too sparse to forecast. Run `epiflow estimate`.")
    if str(project.paths.file.parent) not in sys.path:
        sys.path.append(str(project.paths.file.parent))  # where a user's own models may lie
    _check_model_tables(project)
    named = _named(project, models)
    members = member_names(project, models)
    unused = [name for name in POOLED if name in project.models and name not in (*members, *compared)]
    if unused and not named:
        log.warning(f"The settings of {listing(unused)} have no effect: the default members are {listing(members)}.")
    if "ensemble" in (models or project.members) and not _has_defaults(project, named):
        log.warning(
            f"`ensemble` is no member: it is made of {listing(members)} alone. To add to the default members, name "
            f'"{DEFAULT}" in its place.'
        )
    baselines = [BASELINE, "seasonal-naive"] if _has_defaults(project, named) else [BASELINE]
    ensembles = [name for name in ENSEMBLES if name in DEFAULT_ENSEMBLES or name in (models or project.members)]
    specs = {name: _with_weights(resolve(name, project.models), project) for name in [*members, *baselines, *compared]}
    return Lineup(specs, members, ensembles)


def _with_weights(spec: ModelSpec, project: Project) -> ModelSpec:
    """The spec with its `weights` found, so that a lack shows before any work is done.

    A folder of weights may lie beside the project.
    """
    weights = spec.trait("weights", None) if spec.built_in else None
    if weights is None:
        return spec
    folder = project.paths.file.parent / weights
    if folder.is_dir():
        spec = replace(spec, settings={**spec.settings, "weights": str(folder.resolve())})
    spec.build().prepare()
    return spec


def member_names(project: Project, models: Sequence[str] | None = None) -> list[str]:
    """The names of a run's members. They are sorted, since the order of a sum changes its last digit."""
    named = _named(project, models)
    if _has_defaults(project, named):
        named = [*DEFAULT_MEMBERS[project.frequency], *(name for name in named if name != DEFAULT)]
    return sorted(set(named))


def _named(project: Project, models: Sequence[str] | None) -> list[str]:
    """The members among `models`, or else among the project's."""
    named = [name for name in models or () if name not in ENSEMBLES]
    return named or [name for name in project.members if name not in ENSEMBLES]


def _has_defaults(project: Project, named: Sequence[str]) -> bool:
    return not named or (DEFAULT in named and DEFAULT not in project.models)


def check_against_data(project: Project, source: Archive) -> None:
    """Refuse a project whose keys, which can be edited after an ingestion, do not fit the stored data."""
    file, native, published = project.paths.file.name, source.calendar, source.as_of()
    if not project.calendar.is_made_of(native):
        raise ProjectError(f'{file}: the target is {native.frequency}. Set frequency = "{native.frequency}".')
    if native.noun == "week" and not published.is_empty and published.dates[-1].weekday() != project.calendar.ends:
        raise ProjectError(f'{file}: the target\'s weeks need week_ends = "{published.dates[-1].day_name().lower()}".')
    names = set(published.series)
    if names and not project.total and all(map(project.skips, names)):
        raise ProjectError(f"{file}: `skip` names every region, so nothing is left to forecast.")
    if project.signal.strata:
        names |= project.hierarchy.totals(published.series).keys() - {project.total}
        names -= {project.total}
    for key in ("skip", "confirm", "reject"):
        unknown = [region for region in getattr(project, key) if region not in names]
        if unknown:
            hint = suggest(unknown[0], sorted(names))
            raise ProjectError(f'{file}: `{key}` names "{unknown[0]}", which is no region. {hint}')


def _check_model_tables(project: Project) -> None:
    """Refuse a [models.NAME] table that has an ensemble's name, or names an unknown covariate."""
    for name, settings in project.models.items():
        if name in ENSEMBLES:
            raise ProjectError(f"[models.{name}]: that is an ensemble's name. Choose another.")
        if not resolve(name, project.models).built_in:
            continue
        used = [*settings.get("covariates", ()), *settings.get("accumulate", ()), settings.get("incidence")]
        unknown = [covariate for covariate in used if covariate and covariate not in project.covariates]
        if unknown:
            hint = suggest(unknown[0], project.covariates) if project.covariates else "Add it as a signal."
            raise ProjectError(f'In [models.{name}], "{unknown[0]}" is no covariate. {hint}')
