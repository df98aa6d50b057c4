"""What a study asks of the pipeline, and what it gives back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiflow.evaluation.explanations import Explanation
from epiflow.models.registry import ModelSpec
from epiflow.outputs.pages import Section

RESULT_COLUMNS = ["experiment", "model", "metric", "value", "published"]


class Trial(NamedTuple):
    """Models to run from some origins. The `members` among them are combined as in a live run."""

    specs: Sequence[ModelSpec]
    origins: Sequence[date]
    regions: Sequence[str] | None = None  # all
    members: Sequence[str] = ()


class Explain(NamedTuple):
    specs: Sequence[ModelSpec]
    origin: date
    region: str


@dataclass(frozen=True)
class Forecasts:
    """A trial's forecasts by model, and their truth: each (origins, horizon, regions)."""

    origins: Sequence[date]
    regions: Sequence[str]
    paths: Mapping[str, np.ndarray]
    truth: np.ndarray


class Study(NamedTuple):
    title: str
    lead: str
    project_file: Path
    trials: Mapping[str, Trial]
    explain: Explain
    results: Callable[[Mapping[str, Forecasts], Sequence[Explanation]], pd.DataFrame]
    sections: Callable[[pd.DataFrame, Sequence[Explanation]], list[Section]]
