"""What is forecast."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.calendar import Calendar
from epiflow.core.hierarchy import Hierarchy
from epiflow.core.kind import Kind
from epiflow.core.population import people_in
from epiflow.core.stays import Stay

TreatmentName = Literal[
    "spikes",
    "negatives",
    "backlogs",
    "days-off",
    "late-reports",
    "collapses",
    "restarts",
    "weekly-reports",
    "successions",
    "ended-regions",
    "unfinished-periods",
]


class Derivation(NamedTuple):
    """How a target follows from its source: as a trailing `sum` or `mean`, `over` a signal, and `per` so many.

    Those are people, or what it is over.
    """

    over: str | None = None
    sum: int | None = None
    mean: int | None = None
    per: float | None = None

    @property
    def window(self) -> int:
        """The periods that one value rests on."""
        return self.sum or self.mean or 1


class Covariate(NamedTuple):
    """Another signal that models may read.

    Attributes:
        name: the signal's.
        kind: a count, a level, or else a mean, as which a rate is taken too.
        by_region: False where one series serves every region.
        fill: the way in which days without a value get one.
        fill_days: how far a value may reach past the last known one; None for the usual of that way.
        known_ahead: whether its values for dates after the origin may be used.
    """

    name: str
    kind: Kind = Kind.MEAN
    by_region: bool = True
    fill: str = "forward"
    fill_days: int | None = None
    known_ahead: bool = False


@dataclass(frozen=True)
class Target:
    """All that the engine knows of a project: what to forecast, from which signals, and how to treat them.

    Attributes:
        name: as in an export.
        source: the signal that it is, or is derived from.
        kind: what its values are.
        calendar: its periods.
        horizon: how many periods are forecast.
        hierarchy: which series are totals of which.
        derivation: how it follows from its source, if it is not the source itself.
        ceiling: the most that a region's value can be.
        lag_days: how long after its date a value is usually published.
        has_vintages: whether the source says when each value was published.
        covariates: the other signals that models may read.
        related: the names of histories of like diseases, only to learn from.
        skip: series that count in totals, and are not forecast.
        confirm: by series, the dates whose values no treatment may change.
        reject: by series, the dates whose values are wrong.
        treatments_off: the treatments that are not applied.
        restarts_on: the month and day, as "MM-DD", on which a running total starts again each year, if that is known.
        intervals: how quantiles are made.
        population: the figures for `people_in` by the year from which they hold, if the target is per head.
        definition: all that decides its values, under which a store keeps its forecasts.
        parts: the targets whose sum it is. Models then forecast those, and not this one.
        stay: if it is the beds that this sum of admissions takes.
    """

    name: str
    source: str
    kind: Kind
    calendar: Calendar
    horizon: int
    hierarchy: Hierarchy = field(default_factory=Hierarchy)
    derivation: Derivation | None = None
    ceiling: float = math.inf
    lag_days: int = 0
    has_vintages: bool = False
    covariates: Sequence[Covariate] = ()
    related: Sequence[str] = ()
    skip: Sequence[str] = ()
    confirm: Mapping[str, Sequence[date]] = field(default_factory=dict)
    reject: Mapping[str, Sequence[date]] = field(default_factory=dict)
    treatments_off: Sequence[TreatmentName] = ()
    restarts_on: str | None = None
    intervals: Literal["calibrated", "poisson-gamma"] = "calibrated"
    population: Mapping[int, Mapping[str, float]] = field(default_factory=dict)
    definition: Mapping[str, Any] = field(default_factory=dict)
    parts: Sequence["Target"] = ()
    stay: Stay | None = None

    def made_of(self, parts: Sequence["Target"]) -> "Target":
        """The target with those parts, which at every depth are given its horizon."""
        return replace(self, parts=[replace(part, horizon=self.horizon).made_of(part.parts) for part in parts])

    @property
    def key(self) -> str:
        """A hash of all that decides its values."""
        return hashlib.sha256(json.dumps(self.definition, sort_keys=True).encode()).hexdigest()[:16]

    @property
    def sources(self) -> list[str]:
        """The source, and a ratio's denominator."""
        over = self.derivation.over if self.derivation else None
        return [self.source, over] if over else [self.source]

    @property
    def is_count(self) -> bool:
        """Whether it adds up over days and regions."""
        return self.kind is Kind.COUNT

    @property
    def is_per_head(self) -> bool:
        return bool(self.derivation and self.derivation.per and not self.derivation.over)

    def people_in(
        self, series: Sequence[str], dates: pd.DatetimeIndex, counted: np.ndarray | None = None
    ) -> np.ndarray:
        """The (dates, series) populations. A total has the people of its `counted` parts among the `series`."""
        people = np.full((len(dates), len(series)), np.nan)
        for place, (year, figures) in enumerate(sorted(self.population.items())):
            rows = (dates.year >= year) | (place == 0)
            people[rows] = people_in(series, figures, self.hierarchy, None if counted is None else counted[rows])
        return people

    def treats(self, treatment: TreatmentName) -> bool:
        return treatment not in self.treatments_off

    def skips(self, series: str) -> bool:
        """Whether a series is not forecast. A region that is skipped takes its strata with it."""
        return series in self.skip or self.hierarchy.region(series) in self.skip
