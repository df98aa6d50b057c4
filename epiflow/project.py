"""The project file: what to forecast, and how to read each signal."""

import datetime
import math
import re
import tomllib
import zoneinfo
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    field_serializer,
    field_validator,
    model_validator,
)

from epiflow.errors import ProjectError, suggest
from epiflow.periods import WEEKDAYS, Calendar

Texts = Annotated[list[str], BeforeValidator(lambda value: value if isinstance(value, list) else [value])]
Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]


def _known_zone(name: str | None) -> str | None:
    try:
        return name and zoneinfo.ZoneInfo(name).key
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        hint = suggest(str(name), sorted(zoneinfo.available_timezones()))
        raise ValueError(f'there is no time zone "{name}". {hint}') from None


Zone = Annotated[str | None, AfterValidator(_known_zone)]


class _Table(BaseModel):
    """A TOML table that refuses unknown keys."""

    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        for key in table if isinstance(table, dict) else ():
            if key not in cls.model_fields:
                known = [name for name in cls.model_fields if name != "paths"]
                raise ValueError(f'unknown key "{key}". {suggest(key, known)}')
        return table


class Source(_Table):
    """How to read a table from a file. docs/project-file.md describes each key."""

    inside: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    where: dict[str, Texts] = {}
    regions: dict[str, Texts] = {}

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        names = [name for names in self.regions.values() for name in names]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f'`regions` lists "{twice[0]}" twice. Give it to one region.')
        return self


class Population(Source):
    path: str = Field(min_length=1)
    region: str
    value: str
    label: str | None = None


class Signal(Source):
    """Where one series by region comes from."""

    path: str | None = Field(None, min_length=1)
    url: str | None = Field(None, repr=False)
    headers: dict[str, str] = Field({}, repr=False)
    max_megabytes: float = Field(2000, gt=0, le=2000)
    region: str | None = None
    date: str | Annotated[list[str], Field(min_length=1)] | None = None
    value: str | Annotated[list[str], Field(min_length=1)] | None = None
    wide: Literal["dates", "regions"] | None = None
    ignore: Texts = []
    first_date: datetime.date | None = None
    from_region: str | None = None
    recode: dict[str, str] = {}
    aggregate: Literal["sum", "mean"] | None = None
    cumulative: bool = False
    survey: bool = False
    lag_days: int = Field(0, ge=0, le=366)
    vintage: str | None = None
    range: tuple[float, float] | None = None
    date_format: str | None = None
    timezone: Zone = None
    week_dated: Literal["start", "end"] = "end"
    fill: Literal["forward", "day-kind", "spline", "trailing-mean"] | None = None
    fill_days: int | None = Field(None, ge=0, le=3660)

    @model_validator(mode="after")
    def _shape_is_given(self) -> Self:
        if self.wide and (given := self.value or (self.date if self.wide == "dates" else self.region)):
            raise ValueError(
                f'with wide = "{self.wide}", the header names the {self.wide}. Remove the key for "{given}".'
            )
        if not (self.wide or self.value):
            raise ValueError('the key "value" is missing. Add it, or `wide` for a column per date or per region.')
        if [bool(self.date), bool(self.first_date), self.wide == "dates"].count(True) != 1:
            raise ValueError("remove `first_date`." if self.first_date else 'the key "date" is missing. Add it.')
        if self.ignore and not self.wide:
            raise ValueError("`ignore` needs `wide`.")
        return self

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if not (self.path or self.url):
            raise ValueError('the key "path" is missing. Add it, or a `url`.')
        if self.url and not re.match(r"https?://[^/\s\[]\S*$|https?://\[[\d:a-f]+\]\S*$|\$\{\w+\}", self.url):
            raise ValueError("`url` should start with https:// or http://, and have no spaces.")
        if re.match(r"\w+://[^/@:]*:(?!\$\{\w+\}@)[^/@]*@", self.url or ""):
            raise ValueError("`url` holds a password. Put it in an environment variable, and write ${NAME} for it.")
        if self.url and self.region == "filename":
            raise ValueError('a `url` is one file, so it cannot have region = "filename".')
        if len(self.value_columns) > 1 and not self.aggregate:
            raise ValueError('several `value` columns need aggregate = "sum" or "mean".')
        if not self.region and (self.from_region or (self.regions and self.wide != "regions")):
            raise ValueError("`regions` and `from_region` need `region`.")
        return self

    @field_serializer("url")
    def _hide_query(self, _: str | None) -> str | None:
        return self.public_url

    @field_serializer("headers")
    def _hide_values(self, headers: dict[str, str]) -> dict[str, str]:
        return dict.fromkeys(headers, "hidden")

    @property
    def public_url(self) -> str | None:
        """The address without the parts in which a key may have been written. Runs and messages get no other."""
        return self.url and re.sub(r"(?<=://)[^/]*@|[?#].*", "", self.url)

    @property
    def date_columns(self) -> list[str]:
        return [self.date] if isinstance(self.date, str) else self.date or []

    @property
    def date_label(self) -> str:
        return "-".join(self.date_columns) or "a column's name"

    @property
    def value_columns(self) -> list[str]:
        return [self.value] if isinstance(self.value, str) else self.value or []

    @property
    def by_region(self) -> bool:
        return bool(self.region) or self.wide == "regions"

    @property
    def merge(self) -> str | None:
        """How the rows of one region and date become one value. Flows into a region add up."""
        return self.aggregate or ("sum" if self.from_region else None)


class Derived(_Table):
    """A target that is worked out from the signal `of`."""

    of: str
    over: str | None = None
    sum: int | None = Field(None, ge=1, le=366)
    mean: int | None = Field(None, ge=1, le=366)
    per: float | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.sum and self.mean:
            raise ValueError("give `sum` or `mean`, and not both.")
        if self.over and (self.sum or self.per):
            raise ValueError("a ratio takes `mean`, and neither `sum` nor `per`.")
        return self

    @property
    def window(self) -> int:
        return self.sum or self.mean or 1


class Paths(BaseModel):
    """Where a project lives. These come from the caller and not from the file."""

    file: Path
    data: Path
    workspace: Path

    @property
    def report(self) -> Path:
        return self.workspace / "report.html"


class Project(_Table):
    """A checked project file. Make one with `load_project`."""

    target: str
    frequency: Literal["daily", "weekly"] = "daily"
    week_ends: Weekday = "saturday"
    horizon: int = Field(default_factory=lambda keys: 4 if keys.get("frequency") == "weekly" else 14, ge=1, le=366)
    total: str | None = None
    skip: Texts = []
    members: Texts = []
    models: dict[str, dict[str, Any]] = {}
    intervals: Literal["calibrated", "poisson-gamma"] = "calibrated"
    schedule: str = "0 7 * * *"
    timezone: Zone = None
    signals: dict[str, Signal]
    derived: dict[str, Derived] = {}
    population: Population | None = None
    paths: Paths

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
            if derived.per and not self.population:
                raise ValueError(f"in [derived.{name}], `per` needs a [population] table.")
        if self.source not in self.covariates and (self.signal.fill or self.signal.fill_days is not None):
            raise ValueError(f"`fill` is for covariates. Remove it from [signals.{self.source}].")
        if self.intervals == "poisson-gamma" and self.ceiling <= 1:
            raise ValueError('intervals = "poisson-gamma" is for counts, and the target is a proportion.')
        return self

    @property
    def derivation(self) -> Derived | None:
        return self.derived.get(self.target)

    @property
    def source(self) -> str:
        """The signal that the target is, or is derived from."""
        return self.derivation.of if self.derivation else self.target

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
            return 1 if self.derivation.over else math.inf
        return self.signal.range[1] if self.signal.range and self.signal.merge != "sum" else math.inf

    @property
    def name(self) -> str:
        """The file's name, or its folder's where the file has the default name."""
        file = self.paths.file
        return file.parent.name or file.stem if file.stem == "epiflow" else file.stem

    @property
    def is_level(self) -> bool:
        """Whether the target is averaged over days and regions, as a rate is, and not added up."""
        return bool(self.derivation) or self.signal.aggregate == "mean"

    def today(self) -> datetime.date:
        """The date in the project's time zone, or else in the machine's."""
        return datetime.datetime.now(zoneinfo.ZoneInfo(self.timezone) if self.timezone else None).date()

    @property
    def calendar(self) -> Calendar:
        return Calendar(7, WEEKDAYS.index(self.week_ends)) if self.frequency == "weekly" else Calendar()


def load_project(
    file: str | Path = "epiflow.toml", *, data: str | Path | None = None, workspace: str | Path | None = None
) -> Project:
    """Read and check a project file.

    `data` is the base of the file's relative paths, by default its own folder. `workspace` is the folder
    that epiflow writes to, by default `NAME.workspace` beside `NAME.toml`.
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
        raise ProjectError(f"{file} is not valid TOML: {error}.") from None
    if "paths" in table:
        raise ProjectError(f'{file}: unknown key "paths". Use --data and --workspace.')
    paths = Paths(
        file=file.resolve(),
        data=Path(data or file.parent).expanduser().resolve(),
        workspace=Path(workspace or file.with_suffix(".workspace")).expanduser().resolve(),
    )
    try:
        return Project.model_validate(table | {"paths": paths})
    except ValidationError as error:
        raise ProjectError(f"{file}: {_in_words(error.errors()[0])}") from None


def _in_words(fault: Any) -> str:
    place = ".".join(map(str, fault["loc"]))
    if fault["type"] == "missing":
        return f'the key "{place}" is missing. Add it.'
    if fault["type"] == "value_error":
        return (f"in [{place}], " if "." in place or place == "population" else "") + str(fault["ctx"]["error"])
    if ".headers" in place:
        return f'"{place}" should be a table of texts, such as {{ Authorization = "Bearer ${{TOKEN}}" }}.'
    return f'"{place}" is {fault["input"]!r}, but {fault["msg"].replace("Input", "it", 1)}.'
