"""The keys that can differ between a project's targets, and how targets rest on signals and on each other."""

import datetime
from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SerializerFunctionWrapHandler, model_serializer

from epiflow.core.calendar import CALENDARS
from epiflow.core.target import TreatmentName
from epiflow.errors import suggest
from epiflow.limits import HORIZON
from epiflow.project.bulletin import Bulletin
from epiflow.project.decisions import GenerationTime, Threshold
from epiflow.project.seasons import SeasonKeys, Trends
from epiflow.project.signals import Derived, Keys, Signal, Texts, as_list

Frequency = Literal["daily", "weekly", "monthly"]
Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
Dates = dict[str, Annotated[list[datetime.date], BeforeValidator(as_list)]]  # by region
Treatments = Annotated[list[TreatmentName], BeforeValidator(as_list)]

ALL_TARGETS = "all"  # in place of their names
FROM_PARTS = ("frequency", "week_ends", "horizon", "total")  # a combined target has these if all its parts do
# All that [per_target.NAME] can give a combined target.
COMBINED_KEYS = {*FROM_PARTS, "thresholds", "generation_time", "season", "trends", "bulletin", "hub_target"}


class Settings(Keys):
    """The keys that a project sets for all its targets, and that [per_target.NAME] may set for one."""

    frequency: Frequency = "daily"
    week_ends: Weekday = "saturday"
    horizon: int = Field(
        default_factory=lambda keys: CALENDARS[keys.get("frequency", "daily")].horizon, ge=1, le=HORIZON
    )
    total: str | None = None
    skip: Texts = []
    members: Texts = []
    models: dict[str, dict[str, Any]] = {}
    intervals: Literal["calibrated", "poisson-gamma"] = "calibrated"
    confirm: Dates = {}
    reject: Dates = {}
    treatments_off: Treatments = []
    restarts_on: str | None = None
    thresholds: dict[str, Threshold] = {}
    generation_time: GenerationTime | None = None
    season: SeasonKeys | None = None
    trends: Trends | None = None


class TargetKeys(Settings):
    """A [per_target.NAME] table. Each key that it gives takes the place of the project's; the defaults never do.

    Attributes:
        bulletin: how its part of the bulletin addresses the readers.
        covariates: the signals that its models read. By default all that are no target, nor a part of one.
        related: the related histories that they learn from. By default all.
        hub_target: its name in a hub.
    """

    bulletin: Bulletin | None = None
    covariates: Texts | None = None
    related: Texts | None = None
    hub_target: str | None = None

    @model_serializer(mode="wrap")
    def _only_given(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Leave out the defaults, which would take the place of the project's keys once they are read back."""
        return {name: value for name, value in serialise(self).items() if name in self.model_fields_set}

    @property
    def overrides(self) -> dict[str, Any]:
        """The project's keys that it sets. An empty `total` says that the target has none."""
        keys = {name: getattr(self, name) for name in self.model_fields_set if name in Settings.model_fields}
        return keys | {"total": None} if self.total == "" else keys


def is_combined(name: str, derived: Mapping[str, Derived]) -> bool:
    """Whether a target is combined from other targets' forecasts, as a sum or as beds."""
    return name in derived and bool(derived[name].parts)


def with_parts(names: Sequence[str], derived: Mapping[str, Derived], wholes: Sequence[str] = ()) -> list[str]:
    """The targets of those `names` and all that they are combined from, each after its parts."""
    ordered = []
    for name in names:
        if name in wholes:
            raise ValueError(f"[derived.{name}] is made of itself. Correct its `of`.")
        parts = derived[name].parts if name in derived else []
        ordered += [*with_parts(parts, derived, [*wholes, name]), name]
    return list(dict.fromkeys(ordered))


def sources_of(names: Sequence[str], derived: Mapping[str, Derived]) -> list[str]:
    """The signals that those targets are, or are worked out from."""
    each = (derived[name].signals if name in derived else [name] for name in with_parts(names, derived))
    return list(dict.fromkeys(signal for signals in each for signal in signals))


def check_derived(derived: Mapping[str, Derived], signals: Mapping[str, Signal]) -> None:
    """Refuse a derived target that rests on an unknown name, or on itself."""
    for name, own in derived.items():
        if name in signals:
            raise ValueError(f"[derived.{name}] has the name of a signal. Choose another.")
        require_among(own.signals, signals, f"in [derived.{name}]", "signal")
        require_among(own.parts, [*signals, *derived], f"in [derived.{name}]", "signal")
    with_parts(list(derived), derived)


def require_among(names: Sequence[str], known: Collection[str], place: str, noun: str) -> None:
    """Refuse a name that is not `known`. The message says that, at that `place`, it is no such `noun`."""
    for name in names:
        if name not in known:
            raise ValueError(f'{place}, "{name}" is no {noun}. {suggest(name, known)}')


def merge_projects(projects: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The keys of one project with all the targets of these. What differs between them goes under `per_target`."""
    if len(projects) == 1:
        return dict(projects[0])
    whole: dict[str, Any] = {"targets": [each["target"] for each in projects], "signals": {}}
    for keys in projects:
        for key, value in _with_own_signals(keys, whole["signals"]).items():
            if key in ("signals", "derived"):
                whole[key] = whole.get(key, {}) | value
            elif key in TargetKeys.model_fields and any(other.get(key) != value for other in projects):
                whole.setdefault("per_target", {}).setdefault(keys["target"], {})[key] = value
            elif key != "target":
                whole.setdefault(key, value)
    return whole


def _with_own_signals(keys: Mapping[str, Any], taken: Mapping[str, Any]) -> dict[str, Any]:
    """One target's keys, with its name before that of any signal whose name is `taken` by another."""
    target, signals = keys["target"], keys["signals"]
    names = {name: name if taken.get(name, own) == own else f"{target}_{name}" for name, own in signals.items()}
    renamed = {**keys, "signals": {names[name]: own for name, own in signals.items()}}
    for name, own in keys.get("derived", {}).items():
        renamed["derived"] = {name: own | {key: names[own[key]] for key in ("of", "over")}}
    return renamed
