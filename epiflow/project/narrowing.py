"""One target's keys, out of those of a project that has several. Each target is then run as a project of its own."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from epiflow.project.signals import Derived
from epiflow.project.targets import FROM_PARTS, TargetKeys, is_combined, sources_of, with_parts

if TYPE_CHECKING:
    from epiflow.project.schema import Project

_NO_KEYS = TargetKeys()  # of a target that has no table in [per_target]


def narrowed_keys(project: "Project", name: str) -> dict[str, Any]:
    """The keys of a project with that target alone, its own settings, and only the feeds that it reads."""
    keys = {key: getattr(project, key) for key in project.model_fields_set - {"targets", "per_target"}}
    keys |= _overrides(name, project.per_target, project.derived)
    signals, related = _feeds_read_by(project, name)
    return keys | {
        "target": name,
        "models": project.models | keys.get("models", {}),
        "bulletin": project.bulletin.for_target(project.per_target.get(name, _NO_KEYS).bulletin, _unit(project, name)),
        "signals": _only(project.signals, signals),
        "related": _only(project.related, related),
        "derived": _only(project.derived, with_parts([name], project.derived)),
    }


def _unit(project: "Project", name: str) -> str:
    """That of a target whose own table gives none. Among several targets, beds and ratios are not in the project's."""
    derived = project.derived.get(name)
    if not (derived and project.targets):
        return project.bulletin.unit
    if derived.stay:
        return "beds"
    if derived.parts:
        return _unit(project, derived.parts[0])
    return "" if derived.over or derived.per else project.bulletin.unit


def _overrides(name: str, per_target: Mapping[str, TargetKeys], derived: Mapping[str, Derived]) -> dict[str, Any]:
    """The keys in which a target differs from the project: its own, and some on which all its parts agree."""
    own = per_target.get(name, _NO_KEYS).overrides
    if not is_combined(name, derived):
        return own
    first, *others = (_overrides(part, per_target, derived) for part in derived[name].parts)
    inherited = {key: first[key] for key in FROM_PARTS if key in first}
    agreed = {key: value for key, value in inherited.items() if all((key, value) in each.items() for each in others)}
    return agreed | own


def _feeds_read_by(project: "Project", name: str) -> tuple[list[str], list[str]]:
    """The signals and the related histories that a target, or any of its parts, is made from or learns from."""
    sources_of_all = sources_of(project.targets or [project.target], project.derived)
    usual_covariates = [signal for signal in project.signals if signal not in sources_of_all]
    signals, related = sources_of([name], project.derived), list[str]()
    for part in with_parts([name], project.derived):
        if not is_combined(part, project.derived):
            own = project.per_target.get(part, _NO_KEYS)
            signals += usual_covariates if own.covariates is None else own.covariates
            related += project.related if own.related is None else own.related
    return signals, related


def _only(tables: dict[str, Any], names: Sequence[str]) -> dict[str, Any]:
    return {name: table for name, table in tables.items() if name in names}
