"""A reading of a table as it takes shape: its keys with their evidence, and the doubts that stop it."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from epiflow.core.finding import Finding
from epiflow.project.signals import as_list

log = logging.getLogger(__name__)

Keys = Mapping[str, Any]  # of a project file's top level and of its signal, in one table


class Role(StrEnum):
    """What a column is for, as `init` shows it."""

    DATE = "date"
    REPORT_DATE = "report date"
    REGION = "region"
    STRATUM = "stratum"
    VALUE = "value"
    MEASURE_NAME = "name of the measure"
    FILTER = "filter"
    CASE_ID = "case id"
    LABEL = "label"
    POPULATION = "population"
    OTHER_MEASURE = "other measure"
    IGNORED = "ignored"


class Choice(NamedTuple):
    """The `keys` that make a reading, and what it means where they do not say so.

    One that can be forecast beside the other choices has the name of its `target`.
    """

    keys: Keys
    meaning: str = ""
    target: str = ""


class SeveralTargets(Exception):
    """Each of the `choices` is to be read, with the keys that were `given` or answered so far."""

    def __init__(self, given: Keys, choices: Sequence[Choice]) -> None:
        self.given, self.choices = given, choices


class Doubt(Exception):
    """Several readings are plausible. `understand` tries each, and asks if they give different numbers.

    Attributes:
        about: what is not clear, as the end of a sentence.
        choices: the likeliest first.
        is_of_form: whether just one can be true of the file, so that one that fails is ruled out. That is not so
            where the user is to choose a part of it.
        cause: the fault that the reader found, if that is what it is `about`.
    """

    def __init__(
        self, about: str, choices: Sequence[Choice], is_of_form: bool = False, cause: Finding | None = None
    ) -> None:
        self.about, self.choices, self.is_of_form, self.cause = about, choices, is_of_form, cause


class Ratio(NamedTuple):
    """A column is the sum of the `numerators` over the `denominator`, `per` so many."""

    numerators: tuple[str, ...]
    denominator: str
    per: int

    def __str__(self) -> str:
        factor = f", times {self.per:,}" if self.per > 1 else ""
        return f"{' + '.join(self.numerators)} over {self.denominator}{factor}"


@dataclass
class Reading:
    """What has been decided so far.

    Attributes:
        given: the keys that the user gave, which stand.
        is_frame: whether it is of a DataFrame. Its caller names the columns and the total, and cannot be asked.
        keys: the `given` ones, and those that were decided.
        evidence: for each of the latter.
        roles: of the columns that no key names.
        descriptions: the texts that say what every row is, such as a unit, by column.
        units: by column, from a row of them below the header.
        ratio: what the value is made of, if other columns show that.
        is_weighted: whether the totals are to be made from that ratio.
        omits_unknown: whether its publisher leaves out the rows of missing reports, as it does those of zeros.
    """

    given: Keys
    is_frame: bool
    keys: dict[str, Any] = field(default_factory=dict)
    evidence: dict[str, str] = field(default_factory=dict)
    roles: dict[str, Role] = field(default_factory=dict)
    descriptions: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    ratio: Ratio | None = None
    is_weighted: bool = False
    omits_unknown: bool = False

    def __post_init__(self) -> None:
        self.keys = dict(self.given)
        if strata := self.keys.get("strata"):
            self.keys["strata"] = strata if isinstance(strata, dict) else dict.fromkeys(as_list(strata), "")

    @property
    def is_line_list(self) -> bool:
        return not (self.keys.get("value") or self.keys.get("wide"))

    def decide(self, key: str, value: Any, evidence: str) -> None:
        """Set a key, with its evidence. A table, such as `where`, is added to. Any other key that was given stays."""
        is_table = isinstance(value, dict)
        if is_table or key not in self.given:
            self.keys = merged(self.keys, {key: value})
            earlier = self.evidence.get(key) if is_table else ""
            self.evidence[key] = "; ".join(filter(None, [earlier, evidence]))

    def ask_or_warn(self, doubt: Doubt, warning: str) -> None:
        """Raise a slight doubt about a file. A DataFrame keeps the usual reading, on which programs rely."""
        if not self.is_frame:
            raise doubt
        self.warn_if_frame(warning)

    def warn_if_frame(self, warning: str) -> None:
        """Log a warning for a DataFrame, which has no project file that would show the evidence."""
        if self.is_frame:
            log.warning(warning)

    def columns(self, *keys: str) -> list[str]:
        """The columns that those keys name."""
        named = (self.keys.get(key) for key in keys)
        return [name for own in named if own for name in (own if isinstance(own, dict) else as_list(own))]

    def role_of(self, column: str) -> Role:
        named = (role for key, role in _ROLES.items() if column in self.columns(key))
        return self.roles.get(column) or next(named, Role.IGNORED)


_ROLES = {
    "date": Role.DATE,
    "vintage": Role.REPORT_DATE,
    "region": Role.REGION,
    "within": Role.REGION,
    "strata": Role.STRATUM,
    "value": Role.VALUE,
    "case_id": Role.CASE_ID,
    "label": Role.LABEL,
    "where": Role.FILTER,
    "exclude": Role.FILTER,
}


def merged(keys: Keys, more: Keys) -> dict[str, Any]:
    """The keys with `more`, whose tables add to those that are there. So do the lists in `exclude`."""
    tables = {key: {**keys[key], **own} for key, own in more.items() if isinstance(own, dict) and key in keys}
    for column in keys.get("exclude", {}).keys() & more.get("exclude", {}).keys():
        tables["exclude"][column] = [*as_list(keys["exclude"][column]), *as_list(more["exclude"][column])]
    return {**keys, **more, **tables}
