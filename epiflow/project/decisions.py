"""The project file's keys for what a planner asks: levels that matter, and the generation time behind R."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from epiflow.project.signals import Keys

Level = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]

_USUAL_SPREAD = 0.5  # of a generation time, over its mean: about that of influenza and of COVID-19


class Threshold(Keys):
    """The level `value` in every series, but for those in `regions`. It is for the `sum` of so many periods."""

    value: Level | None = None
    regions: dict[str, Level] = Field({})
    per: Positive | None = None
    sum: int = Field(1, ge=1)

    @model_validator(mode="before")
    @classmethod
    def _a_number_is_its_value(cls, table: Any) -> Any:
        return table if isinstance(table, dict | cls) else {"value": table}

    @model_validator(mode="after")
    def _has_a_level(self) -> Self:
        if self.value is None and not self.regions:
            raise ValueError("give the level as `value`, or by region as `regions = { North = 500 }`.")
        return self

    def given(self, series: Sequence[str]) -> np.ndarray:
        """The levels as the project file has them, NaN for a series that has none."""
        return np.array([self.regions.get(name, self.value) for name in series], float)

    def levels(self, series: Sequence[str], people: pd.Series) -> np.ndarray:
        """In the target's units."""
        return self.given(series) * (people.reindex(series).to_numpy() / self.per if self.per else 1)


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
        return self.mean, self.mean * _USUAL_SPREAD if self.sd is None else self.sd
