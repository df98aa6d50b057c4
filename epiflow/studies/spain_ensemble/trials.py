"""The paper's protocol: train on 2021 up to 1 September, validate on the next 30 days, test on the rest."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from itertools import combinations
from typing import Any

from epiflow.models.registry import CURVES, LEARNERS, ModelSpec
from epiflow.studies.protocol import Explain, Trial, built_in, days, default_trial, own_model
from epiflow.studies.spain_ensemble.learners import PaperLearner

SPAIN = "ES"
FIRST_DAY, TRAINED_ON = date(2021, 1, 1), date(2021, 9, 1)
VALIDATION = days("2021-09-01", "2021-09-17")  # their horizons end by the first test origin
TEST = days("2021-10-01", "2021-12-17")
OMICRON = date(2021, 11, 15)  # the paper's "mid November"

GROUPS = {
    "vaccination": ["first_doses", "second_doses"],
    "mobility": ["mobility"],
    "weather": ["temperature", "precipitation"],
}
COMBINATIONS = {
    "+".join(groups) or "cases": [name for group in groups for name in GROUPS[group]]
    for size in range(len(GROUPS) + 1)
    for groups in combinations(GROUPS, size)
}
SCENARIOS = {1: "cases", 2: "vaccination", 3: "vaccination+mobility", 4: "vaccination+mobility+weather"}
FULL = SCENARIOS[4]
VARIANTS: dict[str, dict[str, Any]] = {  # each is scenario 4 with one change
    "direct": {"direct": True},
    "weekday": {"features": ["weekday"]},
    "cumulative-doses": {"accumulate": GROUPS["vaccination"]},
    "velocity-acceleration": {"features": ["velocity", "acceleration"]},
}


_OURS: dict[str, dict[str, Any]] = {
    "epiflow's trees": {"own_trees": True},
    "epiflow's grids": {"own_grids": True},
    "scaled target": {"scaled_target": True},
    "time-ordered folds": {"folds": "ordered"},
}
CHOICES: dict[str, dict[str, Any]] = {  # what the paper leaves open: each is its form with one change
    **_OURS,
    "all four of those": {key: value for change in _OURS.values() for key, value in change.items()},
    "shuffled folds": {"folds": "shuffled"},
    "trained up to the test": {"trained_on": TEST[0]},
    "trained from 2020": {"since": None},
}
SEEDS = range(1, 5)  # beside 0. Only the forest is random.
COMPARED = (1, 4)  # the scenarios in which choices and seeds are


def family(names: tuple[str, ...], label: str) -> list[str]:
    return [f"{name}/{label}" for name in names]


def _specs(names: tuple[str, ...], label: str, **settings: Any) -> list[ModelSpec]:
    return [built_in(name, f"{name}/{label}", **settings) for name in names]


def _learners(
    label: str, trained_on: date | None = TRAINED_ON, kinds: tuple[str, ...] = LEARNERS, **changes: Any
) -> list[ModelSpec]:
    settings = {"since": FIRST_DAY, "covariates": COMBINATIONS[FULL]} | changes
    specs = (own_model(PaperLearner, f"{kind}/{label}", kind=kind, **settings) for kind in kinds)
    return [replace(spec, trained_on=trained_on) for spec in specs]


def _open_choices(number: int) -> Iterator[ModelSpec]:
    covariates = COMBINATIONS[SCENARIOS[number]]
    for label, change in CHOICES.items():
        yield from _learners(f"{number}/{label}", covariates=covariates, **change)
    for seed in SEEDS:
        yield from _learners(f"{number}/{seed}", kinds=("random-forest",), covariates=covariates, seed=seed)


def _rolling(specs: list[ModelSpec]) -> Trial:
    return Trial(specs, TEST, [SPAIN], [spec.name for spec in specs])


_WINDOW = _specs(CURVES, "window", count_from="window")
_EVERYWHERE = [
    built_in("naive"),
    *_WINDOW,
    *_specs(CURVES, "epidemic", count_from="epidemic"),
    *_learners(FULL),
]
_OTHER_INPUTS = [
    *(spec for label, names in COMBINATIONS.items() if label != FULL for spec in _learners(label, covariates=names)),
    *(spec for label, change in VARIANTS.items() for spec in _learners(label, **change)),
    *(spec for number in COMPARED for spec in _open_choices(number)),
]

TRIALS = {
    "everywhere": Trial(_EVERYWHERE, VALIDATION + TEST),
    "other-inputs": Trial(_OTHER_INPUTS, VALIDATION + TEST, [SPAIN]),
    "rolling": _rolling([*_WINDOW, *_learners(FULL, None)]),
    "rolling-growth-cases": _rolling(_specs(LEARNERS, "growth", since=FIRST_DAY, covariates=[])),
    "rolling-growth-covariates": _rolling(_specs(LEARNERS, "growth-covariates", since=FIRST_DAY)),
    "rolling-default-cases": default_trial(TEST, covariates=[]),
    "rolling-default-covariates": default_trial(TEST),
}
EXPLAIN = Explain(
    [replace(spec, name=name) for name, spec in zip(LEARNERS, _learners(FULL), strict=True)], TEST[-1], SPAIN
)
