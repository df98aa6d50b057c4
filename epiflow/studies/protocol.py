"""What a study asks of the pipeline, and what it gives back."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiflow.evaluation.explanations import Explanation
from epiflow.features.packing import Packed
from epiflow.models.registry import MODELS, ModelSpec
from epiflow.reports.numbers import format_cell
from epiflow.reports.pages import Section

RESULT_COLUMNS = ["experiment", "model", "metric", "value", "published"]

Works = Mapping[tuple[Any, ...], Callable[[], Any]]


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
class TrialForecasts:
    """A trial's forecasts by model, and their truth: each (origins, horizon, regions).

    Where the project asks for Poisson-Gamma intervals, `intervals` has them by model and origin.
    """

    origins: Sequence[date]
    regions: Sequence[str]
    paths: Mapping[str, np.ndarray]
    truth: np.ndarray
    intervals: Mapping[str, Sequence[Any]] = field(default_factory=dict)


class Inputs(NamedTuple):
    """For what a paper does outside the pipeline. `signals` and `truth` are final data, so they can leak."""

    snapshots: Mapping[date, Packed]
    signals: Mapping[str, pd.DataFrame]
    truth: pd.DataFrame
    people: pd.Series
    seeds: int


class Evidence(NamedTuple):
    inputs: Inputs
    trials: Mapping[str, TrialForecasts]
    worked: Mapping[tuple[Any, ...], Any]
    explanations: Sequence[Explanation]


class Study(NamedTuple):
    """`works` gives functions to run in parallel, under keys. `seeds` is the default number, or 0 if none is used."""

    title: str
    lead: str
    project_file: Path
    results: Callable[[Evidence], pd.DataFrame]
    sections: Callable[[pd.DataFrame, Evidence], list[Section]]
    trials: Mapping[str, Trial] = {}
    works: Callable[[Inputs], Works] = lambda _: {}
    explain: Explain | None = None
    seeds: int = 0


def built_in(name: str, label: str = "", **settings: Any) -> ModelSpec:
    return ModelSpec(label or name, MODELS[name], settings)


def days(first: str, last: str, every: int = 1) -> list[date]:
    return list(pd.date_range(first, last, freq=f"{every}D").date)


def tabulate(
    rows: Iterable[tuple[str, str, str, float]], published: Mapping[tuple[str, str, str], float]
) -> pd.DataFrame:
    return pd.DataFrame([(*row, published.get(row[:3], np.nan)) for row in rows], columns=RESULT_COLUMNS)


def beside_published(
    results: pd.DataFrame, experiments: str, rows: str = "model", columns: str = "metric"
) -> pd.DataFrame:
    """The `experiments` that match a pattern, as a table in which a published figure stands in brackets."""
    own = results[results["experiment"].str.fullmatch(experiments)]
    theirs = own["published"].map(lambda value: "" if pd.isna(value) else f" ({value:.4g})")
    cells = own.assign(
        cell=own["value"].map(lambda value: f"{value:.3g}" if abs(value) < 100 else format_cell(value)) + theirs
    )
    keys = rows.split("+")
    table = cells.groupby([*keys, columns], sort=False)["cell"].first().unstack(sort=False)
    return table.reset_index().rename_axis(columns=None).rename(columns={key: key.capitalize() for key in keys})
