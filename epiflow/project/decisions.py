"""The project file's keys for what a planner asks: levels that matter, and the generation time behind R."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from epiflow.project.signals import Keys, as_list

Level = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]

MEM_LEVELS = ("epidemic", "medium", "high", "very_high")
_USUAL_SPREAD = 0.5  # of a generation time, over its mean: about that of influenza and of COVID-19


class Threshold(Keys):
    """A [thresholds.NAME] table: the level `value`, or those of `regions`, for the `sum` of so many periods.

    In their place, the levels may be in the file at `path`, or be worked out by a `method` from past seasons, but for
    those that start in the years to `leave_out`. A channel has an `average`.
    """

    value: Level | None = None
    regions: dict[str, Level] = Field({})
    per: Positive | None = None
    sum: int = Field(1, ge=1)
    path: str | None = Field(None, min_length=1)
    method: Literal["mem", "channel"] | None = None
    average: Literal["quartiles", "geometric"] = "quartiles"
    leave_out: Annotated[list[int], BeforeValidator(as_list)] = Field([])

    @model_validator(mode="before")
    @classmethod
    def _a_number_is_its_value(cls, table: Any) -> Any:
        return table if isinstance(table, dict | cls) else {"value": table}

    @model_validator(mode="after")
    def _has_a_level(self) -> Self:
        sources = [self.value is not None or self.regions, self.path, self.method]
        if not any(sources):
            raise ValueError("give the level as `value`, or by region as `regions = { North = 500 }`.")
        if sum(map(bool, sources)) > 1:
            raise ValueError("give the levels in one way: `value` and `regions`, or `path`, or `method`.")
        if self.method and (self.per or self.sum > 1):
            raise ValueError("a `method` gives levels for one period in the target's unit. Remove `per` and `sum`.")
        if (self.leave_out and not self.method) or (self.average != "quartiles" and self.method != "channel"):
            raise ValueError('`leave_out` goes with a `method`, and `average` with method = "channel".')
        return self

    @property
    def is_typed(self) -> bool:
        """Whether the project file itself has the levels."""
        return not (self.path or self.method)

    def given(self, series: Sequence[str]) -> np.ndarray:
        """The levels that the project file has, NaN for a series that has none."""
        return np.array([self.regions.get(name, self.value) for name in series], float)

    def names(self, name: str) -> list[str]:
        """The names of the levels that can be passed, where this table has that `name`."""
        return [f"{name}_{level}" for level in MEM_LEVELS] if self.method == "mem" else [name]


class GenerationTime(Keys):
    """The days from one infection to those that it causes."""

    mean: Positive
    sd: Level | None = None

    @model_validator(mode="before")
    @classmethod
    def _a_number_is_its_mean(cls, table: Any) -> Any:
        return table if isinstance(table, dict | cls) else {"mean": table}

    @property
    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation."""
        return self.mean, self.mean * _USUAL_SPREAD if self.sd is None else self.sd
