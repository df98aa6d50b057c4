"""What a study asks of the pipeline, and what it gives back."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.panel import Panel
from epiflow.engine.snapshot_set import SnapshotSet
from epiflow.evaluation.explanations import Explanation
from epiflow.models.registry import BASELINE, DEFAULT_MEMBERS, MODELS, POOLED, ModelSpec
from epiflow.reports.pages import Section

Key = tuple[str, str, str]  # experiment, model, metric
Row = tuple[str, str, str, float]
Figures = Mapping[Key, float]
Computations = Mapping[tuple[Any, ...], Callable[[], tuple[np.ndarray, ...]]]


class Trial(NamedTuple):
    """Models to run from some origins. The `members` among them are combined as in a live run."""

    specs: Sequence[ModelSpec]
    origins: Sequence[date]
    regions: Sequence[str] | None = None  # all
    members: Sequence[str] = ()


class Explain(NamedTuple):
    """The learners whose SHAP values a study shows, and at which origin and region."""

    specs: Sequence[ModelSpec]
    origin: date
    region: str


@dataclass(frozen=True)
class TrialForecasts:
    """A trial's point forecasts by model, and their truth: each (origins, horizon, regions).

    Where the project asks for Poisson-Gamma intervals, `intervals` has them by model and origin.
    """

    origins: Sequence[date]
    regions: Sequence[str]
    points: Mapping[str, np.ndarray]
    truth: np.ndarray
    intervals: Mapping[str, Sequence[Any]] = field(default_factory=dict)


class Inputs(NamedTuple):
    """The data for what a paper does outside the engine. `signals` and `truth` are final, so they can leak."""

    snapshots: SnapshotSet
    signals: Mapping[str, Panel]
    truth: pd.DataFrame
    people: pd.Series
    seeds: int


class Evidence(NamedTuple):
    """All that a study has computed, from which its results and report are made."""

    inputs: Inputs
    trials: Mapping[str, TrialForecasts]
    computed: Mapping[tuple[Any, ...], tuple[np.ndarray, ...]]
    explanations: Sequence[Explanation]


class Claim(NamedTuple):
    """A paper's claim, tested here."""

    claim: str
    holds: bool
    evidence: str


class Study(NamedTuple):
    """A paper's protocol. Its project file is `NAME.toml` in its package.

    Attributes:
        rows: its results. `published` has the paper's figures for some of them.
        claims: the paper's claims, judged on the results by key.
        rolling: the title of a score under rolling origins, and the result that holds it for each method.
        causes: why figures differ from the published, by a pattern for "experiment, model, metric".
        computations: what it computes outside the engine, as functions by key, which run in parallel.
        seeds: the default number, or 0 if none is used.
    """

    title: str
    lead: str
    rows: Callable[[Evidence], Iterable[Row]]
    published: Mapping[Key, float]
    claims: Callable[[Figures], list[Claim]]
    rolling: tuple[str, Mapping[str, Key]]
    causes: Mapping[str, str]
    sections: Callable[[pd.DataFrame, Evidence], list[Section]]
    trials: Mapping[str, Trial] = {}
    computations: Callable[[Inputs], Computations] = lambda _: {}
    explain: Explain | None = None
    seeds: int = 0


def built_in(name: str, label: str = "", **settings: Any) -> ModelSpec:
    return ModelSpec(label or name, MODELS[name], settings)


def own_model(cls: type, label: str, **settings: Any) -> ModelSpec:
    """The spec of a model that only a study uses."""
    return ModelSpec(label, f"{cls.__module__}:{cls.__name__}", settings)


def default_trial(origins: Sequence[date], covariates: list[str] | None = None) -> Trial:
    """`naive`, and epiflow's default `ensemble` for daily data."""
    members = DEFAULT_MEMBERS["daily"]
    specs = [built_in(name, covariates=covariates) if name in POOLED else built_in(name) for name in members]
    return Trial([built_in(BASELINE), *specs], origins, members=members)


def as_rows(experiment: str, model: str, figures: "Mapping[str, float] | pd.Series") -> list[Row]:
    """A row of results for each of a model's `figures`, which are by metric."""
    return [(experiment, model, str(metric), value) for metric, value in figures.items()]


def days(first: str, last: str, every: int = 1) -> list[date]:
    return list(pd.date_range(first, last, freq=f"{every}D").date)
