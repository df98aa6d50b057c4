"""The project file's tables of data: signals, derived targets and populations."""

import datetime
import re
import zoneinfo
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, field_serializer, model_validator

from epiflow.errors import suggest


def as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


Texts = Annotated[list[str], BeforeValidator(as_list)]


def _known_zone(name: str | None) -> str | None:
    try:
        return name and zoneinfo.ZoneInfo(name).key
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        hint = suggest(str(name), sorted(zoneinfo.available_timezones()))
        raise ValueError(f'there is no time zone "{name}". {hint}') from None


Zone = Annotated[str | None, AfterValidator(_known_zone)]


class Keys(BaseModel):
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


class Source(Keys):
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
    rolling_window: bool | None = None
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
    def averaged(self) -> bool:
        """Whether days are averaged into weeks and regions into the total, as for rates, and not added up."""
        return self.aggregate == "mean"

    @property
    def lists_changes(self) -> bool:
        """Whether a release may hold only the values that changed, as with a vintage column."""
        return self.vintage not in (None, "filename")

    @property
    def merge(self) -> str | None:
        """How the rows of one region and date become one value. Flows into a region add up."""
        return self.aggregate or ("sum" if self.from_region else None)


class Derived(Keys):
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
        if self.over and self.per:
            raise ValueError("a ratio takes `sum` or `mean`, and not `per`.")
        return self

    @property
    def window(self) -> int:
        return self.sum or self.mean or 1
