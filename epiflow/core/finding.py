"""What was detected, treated or refused, as a value. `epiflow.wording` makes sentences of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum
from typing import Any


class Severity(StrEnum):
    """A routine finding is shown and logged, a warning needs a look, and an error stops what was being done."""

    ROUTINE = "routine"
    WARNING = "warning"
    ERROR = "error"


@dataclass(frozen=True)
class Finding:
    """Something about the data or a model that the user should know.

    Attributes:
        kind: what was found, such as "spike". Each kind has one wording.
        severity: how much it matters.
        count: how many values, lines or forecasts it concerns.
        series: the series in which it was found.
        dates: the first and last date that it concerns, or the only one.
        file: the file in which it was found.
        line: the first line of that file that shows it.
        key: the key of the project file that settles it.
        details: whatever else its wording needs, as values that JSON can hold.
    """

    kind: str
    severity: Severity = Severity.WARNING
    count: int = 1
    series: tuple[str, ...] = ()
    dates: tuple[date, ...] = ()
    file: str | None = None
    line: int | None = None
    key: str | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
