"""The paper's protocol: train on 2021 up to 1 September, validate on the next 30 days, test on the rest."""

from dataclasses import replace
from datetime import date
from itertools import combinations
from typing import Any

from epiflow.models.registry import CURVES, LEARNERS, MODELS, POOLED, ModelSpec
from epiflow.studies.protocol import Explain, Trial, built_in, days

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


def family(names: tuple[str, ...], label: str) -> list[str]:
    return [f"{name}/{label}" for name in names]


def _specs(names: tuple[str, ...], label: str, trained_on: date | None = None, **settings: Any) -> list[ModelSpec]:
    return [ModelSpec(f"{name}/{label}", MODELS[name], settings, trained_on) for name in names]


def _learners(label: str, **changes: Any) -> list[ModelSpec]:
    settings = {"growth": False, "since": FIRST_DAY, "covariates": COMBINATIONS[FULL]} | changes
    return _specs(LEARNERS, label, TRAINED_ON, **settings)


def _rolling(specs: list[ModelSpec], regions: list[str] | None) -> Trial:
    return Trial([replace(spec, trained_on=None) for spec in specs], TEST, regions, [spec.name for spec in specs])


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
]

TRIALS = {
    "everywhere": Trial(_EVERYWHERE, VALIDATION + TEST),
    "other-inputs": Trial(_OTHER_INPUTS, VALIDATION + TEST, [SPAIN]),
    "rolling": _rolling([*_WINDOW, *_learners(FULL)], [SPAIN]),
    "rolling-growth-cases": _rolling(_learners("growth", growth=True, covariates=[]), [SPAIN]),
    "rolling-growth-covariates": _rolling(_learners("growth-covariates", growth=True), [SPAIN]),
    "rolling-default-cases": _rolling(_specs(POOLED, "cases", covariates=[]), None),
    "rolling-default-covariates": _rolling(_specs(POOLED, "covariates"), None),
}
EXPLAIN = Explain(
    [replace(spec, name=name) for name, spec in zip(LEARNERS, _learners(FULL), strict=True)], TEST[-1], SPAIN
)
