"""The project file: what to forecast, and how to read each signal."""

import datetime
import math
import re
import tomllib
import zoneinfo
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, Field, ValidationError, field_validator, model_validator

from epiflow.core.calendar import CALENDARS, RECORDED_PERIODS, WEEKDAYS, WEEKLY, Calendar
from epiflow.core.hierarchy import Hierarchy
from epiflow.core.kind import Kind
from epiflow.core.target import Covariate, Derivation, Target, TreatmentName
from epiflow.errors import ProjectError, phrase, suggest
from epiflow.files import workspace_of
from epiflow.project.decisions import GenerationTime, Threshold
from epiflow.project.operations import Keep, Notify
from epiflow.project.signals import Derived, Keys, Map, Population, Signal, Texts, Zone, as_list

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
Dates = dict[str, Annotated[list[datetime.date], BeforeValidator(as_list)]]  # by region


class Paths(BaseModel):
    """Where a project lives. These come from the caller and not from the file."""

    file: Path
    data: Path
    workspace: Path

    @property
    def report(self) -> Path:
        return self.workspace / "report.html"


class Project(Keys):
    """A checked project file. Make one with `load_project`.

    Attributes:
        target: the signal or derived series to forecast. Every other key of the file is an attribute too, as
            docs/project-file.md describes it.
        paths: the project's `file`, its `data` folder and its `workspace`.

    Example:
        >>> import epiflow
        >>> project = epiflow.load_project("epiflow.toml")
        >>> project.target, project.frequency
        ('cases', 'daily')
    """

    target: str
    frequency: Literal["daily", "weekly", "monthly"] = "daily"
    week_ends: Weekday = "saturday"
    horizon: int = Field(default_factory=lambda keys: CALENDARS[keys.get("frequency", "daily")].horizon, ge=1, le=366)
    total: str | None = None
    skip: Texts = []
    members: Texts = []
    models: dict[str, dict[str, Any]] = {}
    intervals: Literal["calibrated", "poisson-gamma"] = "calibrated"
    confirm: Dates = {}
    reject: Dates = {}
    treatments_off: Annotated[list[TreatmentName], BeforeValidator(as_list)] = []
    restarts_on: str | None = None
    schedule: str = "0 7 * * *"
    timezone: Zone = None
    signals: dict[str, Signal]
    related: dict[str, Signal] = {}
    derived: dict[str, Derived] = {}
    population: Population | None = None
    map: Map | None = None
    thresholds: dict[str, Threshold] = {}
    generation_time: GenerationTime | None = None
    keep: Keep = Keep()
    notify: Notify | None = None
    paths: Paths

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
    def _target_is_a_signal(self) -> Self:
        if self.target not in self.signals | self.derived:
            hint = suggest(self.target, [*self.signals, *self.derived])
            raise ValueError(f'the target "{self.target}" has no [signals.{self.target}] table. {hint}')
        for name, derived in self.derived.items():
            if name in self.signals:
                raise ValueError(f"[derived.{name}] has the name of a signal. Choose another.")
            for signal in {derived.of, derived.over or derived.of} - self.signals.keys():
                raise ValueError(f'in [derived.{name}], "{signal}" is no signal. {suggest(signal, self.signals)}')
            if derived.per and not (derived.over or self.population):
                raise ValueError(f"in [derived.{name}], `per` needs a [population] table.")
        if self.source not in self.covariates and (self.signal.fill or self.signal.fill_days is not None):
            raise ValueError(f"`fill` is for covariates. Remove it from [signals.{self.source}].")
        for name, other in {**self.signals, **self.related}.items():
            if other.known_ahead and name not in self.covariates:
                raise ValueError(f'`known_ahead` is for covariates, and "{name}" is none. Remove it.')
        for name, other in self.signals.items():
            if list(other.strata) != list(self.signal.strata) and (other.strata or name in self.sources):
                raise ValueError(f"[signals.{name}] has other `strata` than the target. Give it the same.")
        for name in self.related.keys() & {*self.signals, *self.derived}:
            raise ValueError(f"[related.{name}] has the name of a signal. Choose another.")
        if self.intervals == "poisson-gamma" and (self.ceiling <= 1 or self.kind is Kind.RATIO):
            raise ValueError('intervals = "poisson-gamma" is for counts, and the target is a proportion.')
        return self

    @model_validator(mode="after")
    def _restarts_are_of_a_running_total(self) -> Self:
        if self.restarts_on is None:
            return self
        if not self.signal.cumulative:
            raise ValueError("restarts_on is for a running total. Set cumulative = true, or remove it.")
        try:
            datetime.datetime.strptime(f"2001-{self.restarts_on}", "%Y-%m-%d")
        except ValueError:
            raise ValueError(
                f'restarts_on is "{self.restarts_on}", and should be a day of every year, as "01-01" is.'
            ) from None
        return self

    @model_validator(mode="after")
    def _thresholds_fit_the_target(self) -> Self:
        for name, threshold in self.thresholds.items():
            if threshold.per and self.is_rate:
                raise ValueError(f"in [thresholds.{name}], remove `per`: the target is a rate, and so is the level.")
            if threshold.per and not self.population:
                raise ValueError(f"in [thresholds.{name}], `per` needs a [population] table.")
            if threshold.sum > (most := RECORDED_PERIODS[self.frequency]):
                raise ValueError(f"in [thresholds.{name}], `sum` can be at most {most}.")
        return self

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
        )

    @property
    def feeds(self) -> dict[str, Signal]:
        """All that is ingested: the signals and the related histories."""
        return self.signals | self.related

    def table_of(self, feed: str) -> str:
        """How a message names it."""
        return f"[{'related' if feed in self.related else 'signals'}.{feed}]"

    @property
    def derivation(self) -> Derived | None:
        return self.derived.get(self.target)

    @property
    def source(self) -> str:
        """The signal that the target is, or is derived from."""
        return self.derivation.of if self.derivation else self.target

    @property
    def sources(self) -> list[str]:
        """That signal, and a ratio's denominator."""
        return [self.source, *filter(None, [self.derivation.over if self.derivation else None])]

    @property
    def signal(self) -> Signal:
        return self.signals[self.source]

    @property
    def covariates(self) -> list[str]:
        """Every signal but surveys and the target's source. A ratio does not show its numerator, so that is one too."""
        hidden = None if self.derivation and self.derivation.over else self.source
        return sorted(name for name, signal in self.signals.items() if name != hidden and not signal.survey)

    @property
    def ceiling(self) -> float:
        """The most that a region's target can be. The top of `range` holds for a mean of values, but not for a sum."""
        if self.derivation:
            return (self.derivation.per or 1) if self.derivation.over else math.inf
        return self.signal.range[1] if self.signal.range and self.signal.merge != "sum" else math.inf

    @property
    def name(self) -> str:
        """The file's name, or its folder's where the file has the default name."""
        file = self.paths.file
        return file.parent.name or file.stem if file.stem == "epiflow" else file.stem

    @property
    def kind(self) -> Kind:
        """That of the target's values."""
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
        derived = self.derivation
        return not self.signal.measure.adds_up or bool(derived and (derived.per or derived.over))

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
        """A region that is skipped takes its strata with it."""
        return series in self.skip or self.hierarchy.region(series) in self.skip


def _covariate(name: str, signal: Signal) -> Covariate:
    is_count = signal.kind is None and signal.merge == "sum"
    kind = signal.measure.of_increments if is_count or signal.kind not in (None, "rate") else Kind.MEAN
    return Covariate(name, kind, signal.by_region, signal.fill or "forward", signal.fill_days, signal.known_ahead)


def load_project(
    file: str | Path = "epiflow.toml", *, data: str | Path | None = None, workspace: str | Path | None = None
) -> Project:
    """Read and check a project file.

    Args:
        file: its path.
        data: the base of the file's relative paths; by default its own folder.
        workspace: the folder that epiflow writes to; by default `NAME.workspace` beside `NAME.toml`.

    Returns:
        The project.

    Raises:
        EpiflowError: if the file cannot be read, or a key is unknown, missing or wrong.

    Example:
        >>> import epiflow
        >>> epiflow.load_project("epiflow.toml", workspace="elsewhere").paths.workspace.name
        'elsewhere'
    """
    file = Path(file)
    try:
        table = tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except FileNotFoundError:
        raise ProjectError(
            f"There is no project file {file}. Name yours with --project, or run `epiflow demo` to get an example."
        ) from None
    except OSError as error:
        raise ProjectError(f"{file} cannot be read: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise ProjectError(f"{file} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        escape = re.search("Unescaped|hex value|Unicode scalar", str(error))
        hint = r" Write a Windows path in single quotes, as 'C:\data\cases.csv'." if escape else ""
        raise ProjectError(f"{file} is not valid TOML: {error}.{hint}") from None
    if "paths" in table:
        raise ProjectError(f'{file}: unknown key "paths". Use --data and --workspace.')
    paths = Paths(
        file=file.resolve(),
        data=Path(data or file.parent).expanduser().resolve(),
        workspace=workspace_of(file, workspace),
    )
    return project_from(table, paths, str(file))


def project_from(keys: dict[str, Any], paths: Paths, label: str) -> Project:
    """Check a project's keys. `label` says in a message where they came from."""
    try:
        return Project.model_validate(keys | {"paths": paths})
    except ValidationError as error:
        raise ProjectError(f"{label}: {_in_words(error.errors()[0])}") from None


def _in_words(fault: Any) -> str:
    place = ".".join(map(str, fault["loc"]))
    if fault["type"] == "missing":
        return f'the key "{place}" is missing. Add it.'
    if fault["type"] == "value_error":
        is_a_table = "." in place or place in ("population", "map", "generation_time", "keep", "notify")
        return phrase(f"in [{place}], " if is_a_table else "", keywords="") + str(fault["ctx"]["error"])
    if place == "notify":  # its value may be the address, which is a secret
        return '"notify" should be a table: [notify], with the key `url`.'
    if place.startswith("keep."):
        return f'"keep.{fault["loc"][1]}" is {fault["input"]!r}, but it should be a whole number from 1, or "all".'
    if ".headers" in place:
        return f'"{place}" should be a table of texts, such as {{ Authorization = "Bearer ${{TOKEN}}" }}.'
    return f'"{place}" is {fault["input"]!r}, but {fault["msg"].replace("Input", "it", 1)}.'
