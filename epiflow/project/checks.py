"""Whether the keys of a project file agree with each other. A fault is a ValueError, as pydantic expects."""

from typing import TYPE_CHECKING

from epiflow.core.calendar import RECORDED_PERIODS
from epiflow.core.kind import Kind
from epiflow.errors import suggest
from epiflow.project.seasons import day_of_year
from epiflow.project.targets import COMBINED_KEYS, check_derived, is_combined, require_among, sources_of, with_parts

if TYPE_CHECKING:
    from epiflow.project.schema import Project

_MOST_UNRECORDED = 0.1  # of the beds: so many may be taken by patients from before a forecast's recorded periods


def check_names(project: "Project") -> None:
    """Refuse a name that stands for no table or for two, and a table for a target that is not there."""
    names = project.targets or [project.target]
    for name in names:
        if name not in project.signals | project.derived:
            hint = suggest(name, [*project.signals, *project.derived])
            raise ValueError(f'the target "{name}" has no [signals.{name}] table. {hint}')
    if len(set(names)) < len(names):
        raise ValueError("`targets` has a name twice. Remove one.")
    check_derived(project.derived, project.signals)
    if taken := project.related.keys() & {*project.signals, *project.derived}:
        raise ValueError(f"[related.{min(taken)}] has the name of a signal. Choose another.")
    for name, derived in project.derived.items():
        if derived.per and not (derived.over or project.population):
            raise ValueError(f"in [derived.{name}], `per` needs a [population] table.")
    if project.target in project.per_target and not project.targets:
        raise ValueError(f"[per_target.{project.target}] goes with `targets`. Move its keys to the top of the file.")
    require_among(list(project.per_target), with_parts(names, project.derived), "in [per_target]", "target")
    for name, own in project.per_target.items():
        if is_combined(name, project.derived) and (idle := own.model_fields_set - COMBINED_KEYS):
            raise ValueError(f"in [per_target.{name}], `{min(idle)}` has no effect. Give it to the parts of {name}.")
        others = project.signals.keys() - {name, *sources_of([name], project.derived)[:1]}
        require_among(own.covariates or [], sorted(others), f"in [per_target.{name}]", "other signal")
        require_among(own.related or [], project.related, f"in [per_target.{name}]", "related history")


def check_target(project: "Project", is_named: bool = True) -> None:
    """Check the keys of one target and of its parts. If it `is_named`, an error starts with its name."""
    for part in project.parts:
        check_target(part)
    try:
        if project.parts:
            _check_parts(project)
        else:
            _check_signals(project)
            _check_restarts(project)
        _check_thresholds(project)
        _check_season(project)
    except ValueError as error:
        raise ValueError(f"for {project.target}: {error}" if is_named else str(error)) from None


def _check_parts(project: "Project") -> None:
    parts, place = project.parts, f"in [derived.{project.target}]"
    for part in parts:
        must_agree = {
            "`frequency` and `week_ends`": (part.calendar, project.calendar),
            "`total`": (part.total, project.total),
            "`strata`": (part.hierarchy.strata, project.hierarchy.strata),
        }
        for key, (its, own) in must_agree.items():
            if its != own:
                raise ValueError(f"{place}, {part.target} differs in its {key}. Give it and all its parts the same.")
        if _unit(part) != _unit(parts[0]):
            raise ValueError(
                f"{place}, {part.target} and {parts[0].target} are of different kinds or units, and do not add up."
            )
    if not project.stay:
        return
    if parts[0].kind is not Kind.COUNT:
        raise ValueError(f"{place}, `stay` is for counts of admissions, and {parts[0].target} is none.")
    beds, recorded = project.stay.beds_per_admission(project.calendar), RECORDED_PERIODS[project.frequency]
    if beds[recorded:].sum() > _MOST_UNRECORDED * beds.sum():
        period = project.calendar.noun
        raise ValueError(f"{place}, many stays last over {recorded} {period}s. Choose a longer `frequency`.")


def _unit(project: "Project") -> tuple[object, ...]:
    """What a target's values are measured in. Targets can be added up if it is the same."""
    if project.parts and not project.stay:
        return _unit(project.parts[0])
    derived = project.derivation
    return project.kind, project.is_rate, derived and (bool(derived.over), derived.per, derived.sum, derived.mean)


def _check_signals(project: "Project") -> None:
    if project.source not in project.covariates and (project.signal.fill or project.signal.fill_days is not None):
        raise ValueError(f"`fill` is for covariates. Remove it from [signals.{project.source}].")
    for name, other in {**project.signals, **project.related}.items():
        if other.known_ahead and name not in project.covariates:
            raise ValueError(f'`known_ahead` is for covariates, and "{name}" is none. Remove it.')
    for name, other in project.signals.items():
        if list(other.strata) != list(project.signal.strata) and (other.strata or name in project.sources):
            raise ValueError(f"[signals.{name}] has other `strata` than the target. Give it the same.")
    if project.intervals == "poisson-gamma" and (project.ceiling <= 1 or project.kind is Kind.RATIO):
        raise ValueError('intervals = "poisson-gamma" is for counts, and the target is a proportion.')


def _check_restarts(project: "Project") -> None:
    if project.restarts_on is None:
        return
    if not project.signal.cumulative:
        raise ValueError("restarts_on is for a running total. Set cumulative = true, or remove it.")
    try:
        day_of_year(project.restarts_on)
    except ValueError:
        raise ValueError(
            f'restarts_on is "{project.restarts_on}", and should be a day of every year, as "01-01" is.'
        ) from None


def _check_thresholds(project: "Project") -> None:
    for name, threshold in project.thresholds.items():
        if threshold.per and project.is_rate:
            raise ValueError(f"in [thresholds.{name}], remove `per`: the target is a rate, and so is the level.")
        if threshold.per and not project.population:
            raise ValueError(f"in [thresholds.{name}], `per` needs a [population] table.")
        if threshold.sum > (most := RECORDED_PERIODS[project.frequency]):
            raise ValueError(f"in [thresholds.{name}], `sum` can be at most {most}.")
        for level in threshold.names(name):
            if level != name and level in project.thresholds:
                raise ValueError(
                    f"[thresholds.{level}] has the name of a level of [thresholds.{name}]. Choose another."
                )
        if threshold.method and project.calendar.is_daily:
            raise ValueError(f'in [thresholds.{name}], a `method` needs weeks or months. Set frequency = "weekly".')
        if threshold.method == "mem" and not project.season:
            raise ValueError(f'in [thresholds.{name}], method = "mem" needs a [season] table.')


def _check_season(project: "Project") -> None:
    season, trends = project.season, project.trends
    if season and project.calendar.is_daily:
        raise ValueError('[season] needs weeks or months. Set frequency = "weekly".')
    if season and season.onset:
        of_one_period = [name for name, each in project.levels.items() if each.sum == 1]
        require_among([season.onset], of_one_period, "in [season]", "threshold for one period")
    if trends and trends.per and (project.is_rate or not project.population):
        raise ValueError("in [trends], `per` needs a [population] table, and a target that is no rate.")
