"""The project file: what to forecast, and how to read each signal."""

import datetime
import math
import re
import zoneinfo
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, Field, PrivateAttr, field_validator, model_validator

from epiflow.core.calendar import CALENDARS, WEEKDAYS, WEEKLY, Calendar
from epiflow.core.hierarchy import Hierarchy
from epiflow.core.kind import Kind
from epiflow.core.stays import Stay
from epiflow.core.target import Covariate, Derivation, Target, TreatmentName
from epiflow.files import file_name
from epiflow.project.bulletin import Bulletin
from epiflow.project.checks import check_names, check_target
from epiflow.project.decisions import Threshold
from epiflow.project.narrowing import narrowed_keys
from epiflow.project.operations import Keep, Notify
from epiflow.project.signals import Derived, Map, Population, Signal, Texts, Zone, as_list
from epiflow.project.targets import (
    Settings,
    TargetKeys,
    sources_of,
    with_parts,
)


class Paths(BaseModel):
    """Where a project lives. These come from the caller and not from the file."""

    file: Path
    data: Path
    workspace: Path
    chosen: list[str] = []  # some of several targets

    @property
    def report(self) -> Path:
        return self._page("report")

    @property
    def bulletin(self) -> Path:
        return self._page("bulletin")

    def _page(self, name: str) -> Path:
        """A page's file. One of some targets has their names, so that it never replaces that of all."""
        stem = "-".join([name, *map(file_name, self.chosen)])
        return self.workspace / f"{stem}.html"


class Project(Settings):
    """A checked project file. Make one with `load_project`.

    Attributes:
        target: the signal or derived series to forecast, or the first of several `targets`. Every other key of the
            file is an attribute too, as docs/project-file.md describes it.
        paths: the project's `file`, its `data` folder and its `workspace`.

    Examples:
        >>> import epiflow
        >>> project = epiflow.load_project("epiflow.toml")
        >>> project.target, project.frequency
        ('cases', 'daily')
    """

    target: str
    targets: Texts = []
    hub_horizon_offset: int | None = Field(None, ge=-52, le=52)
    hub_deadline: int | None = Field(None, ge=-366, le=366)
    schedule: str = "0 7 * * *"
    timezone: Zone = None
    signals: dict[str, Signal]
    related: dict[str, Signal] = {}
    derived: dict[str, Derived] = {}
    population: Population | None = None
    map: Map | None = None
    bulletin: Bulletin = Bulletin()
    keep: Keep = Keep()
    notify: Notify | None = None
    per_target: dict[str, TargetKeys] = {}
    paths: Paths
    _whole: "Project | None" = PrivateAttr(None)  # of which this is one target, or a part of one

    @model_validator(mode="before")
    @classmethod
    def _first_of_targets(cls, keys: Any) -> Any:
        if not isinstance(keys, dict) or not keys.get("targets"):
            return keys
        first = as_list(keys["targets"])[0]
        if keys.get("target", first) != first:
            raise ValueError("give `target` or `targets`, and not both.")
        return {"target": first} | keys

    @field_validator("map", mode="before")
    @classmethod
    def _as_table(cls, given: object) -> object:
        return {"path": given} if isinstance(given, str) else given

    @field_validator("schedule")
    @classmethod
    def _as_cron(cls, text: str) -> str:
        time = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", text)
        return f"{int(time[2])} {int(time[1])} * * *" if time else text

    @model_validator(mode="after")
    def _names_exist(self) -> Self:
        check_names(self)
        return self

    @model_validator(mode="after")
    def _keys_fit_each_target(self) -> Self:
        for each in self.each_target():
            check_target(each, is_named=each is not self)
        return self

    def each_target(self) -> list["Project"]:
        """A project for each target, in the order of the file. One that has a single `target` is its own."""
        return [self._narrowed(name) for name in self.paths.chosen or self.targets] if self.targets else [self]

    @property
    def parts(self) -> list["Project"]:
        """A project for each target that this one is combined from."""
        derived = self.derived.get(self.target)
        return [self.whole._narrowed(name) for name in derived.parts] if derived else []

    @property
    def forecast_parts(self) -> list["Project"]:
        """The parts, at any depth, that models forecast. A target without parts is its own."""
        found = {each.target: each for part in self.parts for each in part.forecast_parts}
        return list(found.values()) or [self]

    @property
    def wholes(self) -> list[str]:
        """The project's other targets that are combined from this one, at any depth."""
        whole = self.whole
        return [name for name in whole.targets if self.target in with_parts([name], whole.derived)[:-1]]

    @property
    def depth(self) -> int:
        """How many levels of parts the target has. In order of depth, each target comes after its parts."""
        return max((1 + part.depth for part in self.parts), default=0)

    @property
    def whole(self) -> "Project":
        """The project as its file has it, of which this may be one target."""
        return self._whole or self

    @property
    def is_one_of_several(self) -> bool:
        """Whether it is one target of a project that lists `targets`."""
        return bool(self._whole and self._whole.targets)

    @property
    def is_listed(self) -> bool:
        """Whether the target is among the project's `targets`, and not just a part of one."""
        return bool(self._whole and self.target in self._whole.targets)

    @property
    def hub_target(self) -> str | None:
        own = self._whole.per_target.get(self.target) if self._whole else None
        return own.hub_target if own else None

    def shares_url(self, signal: Signal) -> bool:
        """Whether another feed, of whichever target, has the signal's address."""
        return sum(each.url == signal.url for each in self.whole.feeds.values()) > 1

    def reader_of(self, feed: str) -> "Project":
        """The target whose keys say how a feed is read: the first that is made from it, or else that reads it."""
        whole = self.whole
        if not (whole.targets or whole.parts):
            return whole
        names = with_parts(whole.targets or [whole.target], whole.derived)
        readers = [each for each in map(whole._narrowed, names) if feed in each.feeds and not each.parts]
        return min(readers, key=lambda each: (feed != each.source, feed not in each.sources))

    def _narrowed(self, name: str) -> "Project":
        """The project of one target. Its keys are not validated again: they were as a part of this one."""
        narrowed = Project.model_construct(**narrowed_keys(self, name))
        narrowed._whole = self
        return narrowed

    def to_target(self) -> Target:
        """What the engine needs to know of the project."""
        derived = self.derivation
        return Target(
            name=self.target,
            source=self.source,
            kind=self.kind,
            calendar=self.calendar,
            horizon=self.horizon,
            hierarchy=self.hierarchy,
            derivation=Derivation(derived.over, derived.sum, derived.mean, derived.per) if derived else None,
            ceiling=self.ceiling,
            lag_days=self.signal.lag_days,
            has_vintages=bool(self.signal.vintage),
            covariates=[_covariate(name, self.signals[name]) for name in self.covariates],
            related=list(self.related),
            skip=self.skip,
            confirm=self.confirm,
            reject=self.reject,
            treatments_off=self.treatments_off,
            restarts_on=self.restarts_on,
            intervals=self.intervals,
            stay=self.stay,
        ).made_of([part.to_target() for part in self.parts])

    @property
    def feeds(self) -> dict[str, Signal]:
        """All that is ingested: the signals and the related histories."""
        return self.signals | self.related

    def table_of(self, feed: str) -> str:
        """The title of a feed's table, as a message gives it: `[signals.cases]`."""
        return f"[{'related' if feed in self.related else 'signals'}.{feed}]"

    @property
    def derivation(self) -> Derived | None:
        """How the target is worked out from signals. None if it is one, or is combined from other targets."""
        derived = self.derived.get(self.target)
        return None if derived is None or derived.parts else derived

    @property
    def stay(self) -> Stay | None:
        derived = self.derived.get(self.target)
        return Stay(derived.stay.mean, derived.stay.sd) if derived and derived.stay else None

    @property
    def source(self) -> str:
        """The signal that the target is, or is derived from. Of a combined target, that of its first part."""
        return self.sources[0]

    @property
    def sources(self) -> list[str]:
        """The `source`, and a ratio's denominator. Of a combined target, those of all its parts."""
        return sources_of([self.target], self.derived)

    @property
    def signal(self) -> Signal:
        return self.signals[self.source]

    @property
    def covariates(self) -> list[str]:
        """Every signal but surveys and the target's source. A ratio does not show its numerator, so that is one too."""
        if self.parts:
            return []
        hidden = None if self.derivation and self.derivation.over else self.source
        return sorted(name for name, signal in self.signals.items() if name != hidden and not signal.survey)

    @property
    def ceiling(self) -> float:
        """The most that a region's target can be. The top of `range` holds for a mean of values, but not for a sum."""
        if self.parts:
            return math.inf
        if self.derivation:
            return (self.derivation.per or 1) if self.derivation.over else math.inf
        return self.signal.range[1] if self.signal.range and self.signal.merge != "sum" else math.inf

    @property
    def name(self) -> str:
        """The file's name, or its folder's where the file has the default name."""
        file = self.paths.file
        return file.parent.name if file.stem == "epiflow" and file.parent.name else file.stem

    @property
    def kind(self) -> Kind:
        """The kind of the target's values."""
        if self.parts:
            return Kind.LEVEL if self.stay else self.parts[0].kind
        if self.derivation:
            return Kind.RATIO if self.derivation.over else Kind.MEAN
        return self.signal.measure.of_increments

    @property
    def is_level(self) -> bool:
        """Whether the target is averaged over days, as a rate is, and not added up."""
        return self.kind is not Kind.COUNT

    @property
    def is_rate(self) -> bool:
        """Whether the target is relative to something already, so that it has no rate per head."""
        if self.parts:
            return self.parts[0].is_rate
        derived = self.derivation
        return not self.signal.measure.adds_up or bool(derived and (derived.per or derived.over))

    @property
    def levels(self) -> dict[str, Threshold]:
        """Each level that can be passed, by name, with the table of its threshold."""
        return {level: each for name, each in self.thresholds.items() for level in each.names(name)}

    def treats(self, treatment: TreatmentName) -> bool:
        return treatment not in self.treatments_off

    def today(self) -> datetime.date:
        """The date in the project's time zone, or else in the machine's."""
        return datetime.datetime.now(zoneinfo.ZoneInfo(self.timezone) if self.timezone else None).date()

    @property
    def calendar(self) -> Calendar:
        weeks = Calendar(WEEKLY.days, WEEKDAYS.index(self.week_ends))
        return weeks if self.frequency == "weekly" else CALENDARS[self.frequency]

    @property
    def hierarchy(self) -> Hierarchy:
        return Hierarchy(self.total, list(self.signal.strata))

    def skips(self, series: str) -> bool:
        """Whether a series is not forecast. A region that is skipped takes its strata with it."""
        return series in self.skip or self.hierarchy.region(series) in self.skip


def _covariate(name: str, signal: Signal) -> Covariate:
    """The engine's view of a signal. It is averaged, unless its `kind` or its summed rows say that it adds up."""
    adds_up = signal.kind != "rate" if signal.kind else signal.merge == "sum"
    kind = signal.measure.of_increments if adds_up else Kind.MEAN
    return Covariate(name, kind, signal.by_region, signal.fill or "forward", signal.fill_days, signal.known_ahead)
