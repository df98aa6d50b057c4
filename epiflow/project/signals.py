"""The project file's tables of data: signals, derived targets and populations."""

import datetime
import re
import zoneinfo
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, field_serializer, model_validator

from epiflow.core.kind import Kind
from epiflow.errors import suggest

DELAYS = "delays"  # the `vintage` of a triangle with a column per delay
RUNNING_TOTAL = "running-total"  # a `kind`
SHEET = "(sheet)"  # the column that names each row's sheet, or its file in a zip

_DELAY_NAME = re.compile(
    r"(?P<word>delay|lag|verzug|retraso|d\u00e9lai)\D{0,9}\d|(?<![a-z])(d|w|wk|t|day|week)[-_ +<>=]*\d"
    r"|\d[-_ +]*(d|w|wks?|days?|weeks?)(?![a-z])",
    re.IGNORECASE,
)
EXPORTED = {  # the columns of an export
    *("model_id", "origin_date", "target", "location", "horizon"),
    *("target_end_date", "output_type", "output_type_id", "value"),
}


def as_list(value: object) -> Sequence[Any]:
    return value if isinstance(value, list | tuple) else [value]


Texts = Annotated[list[str], BeforeValidator(as_list)]


def _known_zone(name: str | None) -> str | None:
    try:
        return name and zoneinfo.ZoneInfo(name).key
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        hint = suggest(str(name), sorted(zoneinfo.available_timezones()))
        raise ValueError(f'there is no time zone "{name}". {hint}') from None


Zone = Annotated[str | None, AfterValidator(_known_zone)]


def _by_stratum(strata: object) -> object:
    """`strata` as a table, in order of name, since the names of stored series rest on that order."""
    columns = strata if isinstance(strata, dict) else dict.fromkeys(map(str, as_list(strata)), "")
    if taken := columns.keys() & EXPORTED:
        name = min(taken)
        raise ValueError(f'an export has a column "{name}" of its own, so no stratum can have that name. Rename it.')
    return dict(sorted(columns.items()))


def names_delays(names: Sequence[str]) -> bool:
    """Whether columns are named for the delays of a reporting triangle, as `d0` and `d1` or `value_1w` are."""
    found = [match for name in names if (match := _DELAY_NAME.search(name))]
    numbers = [int(number[0]) for name in names if (number := re.search(r"-?\d+", name))]
    first = 1 if all(match["word"] for match in found) else 0  # `d1` to `d3` could be doses
    return len(found) == len(names) > 1 and min(numbers) <= first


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
    whole: bool = False
    decimal: Literal[".", ","] | None = None
    where: dict[str, Texts] = {}
    exclude: dict[str, Texts] = {}
    fill_down: Texts = []
    region: str | None = None
    within: str | None = None
    regions: dict[str, Texts] = {}
    strata: Annotated[dict[str, str], BeforeValidator(_by_stratum)] = {}  # by column: the level that is its total

    @model_validator(mode="before")
    @classmethod
    def _further_regions_are_strata(cls, table: Any) -> Any:
        if isinstance(table, dict) and isinstance(columns := table.get("region"), list) and columns:
            return {"strata": columns[1:]} | table | {"region": columns[0]}
        return table

    @property
    def filter_columns(self) -> list[str]:
        """The columns that decide which rows are read, and what they are of."""
        return [*self.where, *self.exclude, *self.fill_down]

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        names = [name for names in self.regions.values() for name in names]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f'`regions` lists "{twice[0]}" twice. Give it to one region.')
        return self


class Population(Source):
    """The [population] table: a file with a figure for each region."""

    path: str = Field(min_length=1)
    region: str
    value: str
    label: str | None = None
    date: str | None = None


class Map(Keys):
    """A GeoJSON file for the report, and the property of its features that has the `region`."""

    path: str = Field(min_length=1)
    region: str | None = None


class Signal(Source):
    """A [signals.NAME] or [related.NAME] table: where one measure by region comes from, and how it is read."""

    path: str | None = Field(None, min_length=1)
    url: str | None = Field(None, repr=False)
    headers: dict[str, str] = Field({}, repr=False)
    max_megabytes: float = Field(2000, gt=0, le=2000)
    max_pages: int = Field(1000, ge=1)
    label: str | None = None
    date: str | Annotated[list[str], Field(min_length=1)] | None = None
    value: str | Annotated[list[str], Field(min_length=1)] | None = None
    wide: Literal["dates", "regions", "vintages"] | None = None
    ignore: Texts = []
    first_date: datetime.date | None = None
    from_region: str | None = None
    recode: dict[str, str] = {}
    case_id: str | None = None
    kind: Literal["count", "running-total", "level", "rate"] | None = None
    aggregate: Literal["sum", "mean"] | None = None
    cumulative: bool = False
    survey: bool = False
    lag_days: int = Field(0, ge=0, le=366)
    vintage: str | None = None
    backdated_lag_days: int | None = Field(None, ge=1, le=366)
    first_release_lag_days: int = Field(0, ge=0, le=366)
    increments: bool | None = None
    omitted_zeros: bool | None = None
    days_summed: int | None = Field(None, ge=1, le=366)
    rolling_window: bool | None = None
    range: tuple[float, float] | None = None
    date_format: str | None = None
    timezone: Zone = None
    week_dated: Literal["start", "end"] = "end"
    fill: Literal["forward", "day-kind", "spline", "trailing-mean"] | None = None
    fill_days: int | None = Field(None, ge=0, le=3660)
    known_ahead: bool = False

    @model_validator(mode="before")
    @classmethod
    def _delays_are_vintages(cls, table: Any) -> Any:
        """Columns that are named for delays imply a `vintage`, unless vintage = "" says that there is none."""
        if not isinstance(table, dict):
            return table
        if table.get("wide") == "vintages":
            return table | {"vintage": DELAYS}
        if "vintage" in table:
            return table | {"vintage": table["vintage"] or None}
        values = table.get("value")
        are_delays = isinstance(values, list) and names_delays(list(map(str, values)))
        return table | {"vintage": DELAYS} if are_delays else table

    @model_validator(mode="before")
    @classmethod
    def _running_totals_are_cumulative(cls, table: Any) -> Any:
        is_running = isinstance(table, dict) and table.get("kind") == RUNNING_TOTAL
        return {"cumulative": True} | table if is_running else table

    @model_validator(mode="after")
    def _kind_fits(self) -> Self:
        if self.kind in (RUNNING_TOTAL, "level") and self.cumulative != (self.kind == RUNNING_TOTAL):
            raise ValueError(f'kind = "{self.kind}" contradicts `cumulative`. Remove one of them.')
        if self.kind == "rate" and self.merge == "sum":
            raise ValueError("rates cannot be added up. Choose among the rows with `where`, or name `strata`.")
        if self.is_line_list and self.kind not in (None, "count"):
            raise ValueError('without `value`, rows are counted, so `kind` can only be "count".')
        if self.case_id and not self.is_line_list:
            raise ValueError("`case_id` is for a line list, which has no `value`.")
        return self

    @model_validator(mode="after")
    def _shape_is_given(self) -> Self:
        if self.wide and (given := self.value or (self.wide == "regions" and self.region)):
            raise ValueError(
                f'with wide = "{self.wide}", the header names the {self.wide}. Remove the key for "{given}".'
            )
        if self.is_line_list and (self.aggregate == "mean" or self.cumulative or self.survey or self.first_date):
            raise ValueError('the key "value" is missing. Add it, or `wide` for a column per date or per region.')
        if self.increments and not self.lists_changes:
            raise ValueError("`increments` needs a column of report dates as `vintage`.")
        if bool(self.date or self.wide == "dates") == bool(self.first_date):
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
        for key in ("backdated_lag_days", "first_release_lag_days"):
            if getattr(self, key) and not self.vintage:
                raise ValueError(f"`{key}` needs `vintage`. Without one, use `lag_days`.")
        if self.url and self.region == "filename":
            raise ValueError('a `url` is one file, so it cannot have region = "filename".')
        if len(self.value_columns) > 1 and not (self.aggregate or self.is_wide_triangle):
            raise ValueError('several `value` columns need aggregate = "sum" or "mean".')
        needs_region = self.from_region or self.label or self.within or (self.regions and self.wide != "regions")
        if needs_region and not self.region:
            raise ValueError("`regions`, `within`, `label` and `from_region` need `region`.")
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
        """How a message names the column of dates."""
        return "-".join(self.date_columns) or "a column's name"

    @property
    def value_columns(self) -> list[str]:
        return [self.value] if isinstance(self.value, str) else self.value or []

    @property
    def by_region(self) -> bool:
        return bool(self.region) or self.wide == "regions"

    @property
    def is_line_list(self) -> bool:
        """Whether each row is one case."""
        return not (self.value or self.wide)

    @property
    def is_year_grid(self) -> bool:
        """Whether a column's name and the `date` make a date together, as a week and a year do."""
        return self.wide == "dates" and bool(self.date)

    @property
    def is_wide_triangle(self) -> bool:
        return self.vintage == DELAYS and (len(self.value_columns) > 1 or self.wide == "vintages")

    @property
    def key_columns(self) -> list[str]:
        """The columns that are read, but for those of values."""
        region, vintage = (None if key == "filename" else key for key in (self.region, self.vintage))
        vintage = None if self.is_wide_triangle else vintage
        keys = [region, self.within, self.label, *self.strata, self.from_region, *self.date_columns, vintage]
        return list(filter(None, [*keys, self.case_id, *self.filter_columns]))

    @property
    def measure(self) -> Kind:
        """The `kind`. Without that key, aggregate = "mean" also averages days and regions."""
        unstated = Kind.MEAN if self.aggregate == "mean" else Kind.COUNT
        kind = Kind.COUNT if self.kind == RUNNING_TOTAL else Kind(self.kind or unstated)
        return kind.running if self.cumulative else kind

    @property
    def lists_changes(self) -> bool:
        """Whether a release may hold only the values that changed, as with a vintage column."""
        return self.vintage not in (None, "filename")

    @property
    def merges_rows(self) -> bool:
        """Whether several rows for one region and date are expected."""
        return bool(self.aggregate) or self.is_line_list

    @property
    def merge(self) -> str | None:
        """How the rows of one region and date become one value. Flows into a region add up."""
        return self.aggregate or ("sum" if self.from_region or self.is_line_list else None)


class LengthOfStay(Keys):
    """The mean and the standard deviation of a stay in hospital, in days."""

    mean: float = Field(gt=0, le=365)
    sd: float = Field(ge=0, le=365)


class Derived(Keys):
    """A target that is worked out from the signal `of`; or is combined from the targets `of`, as a sum or as beds."""

    of: str | Annotated[list[str], Field(min_length=1)]
    over: str | None = None
    sum: int | None = Field(None, ge=1, le=366)
    mean: int | None = Field(None, ge=1, le=366)
    per: float | None = Field(None, gt=0)
    stay: LengthOfStay | None = None

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.sum and self.mean:
            raise ValueError("give `sum` or `mean`, and not both.")
        if self.parts and (self.over or self.sum or self.mean or self.per):
            raise ValueError("`over`, `sum`, `mean` and `per` are for one signal, without `stay`.")
        if len(set(self.parts)) < len(self.parts):
            raise ValueError("`of` has a name twice. Remove one.")
        return self

    @property
    def parts(self) -> list[str]:
        """The targets whose forecasts it is combined from. Empty if it is forecast itself."""
        return list(as_list(self.of)) if self.stay or isinstance(self.of, list) else []

    @property
    def signals(self) -> list[str]:
        """The source, and a ratio's denominator. Empty if it is combined from `parts`."""
        return [] if self.parts else [str(self.of), *filter(None, [self.over])]

    @property
    def window(self) -> int:
        return self.sum or self.mean or 1
