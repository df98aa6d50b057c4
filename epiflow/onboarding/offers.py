"""The columns of a file that could be covariates or a population, as tables of a project file."""

from typing import Any

from epiflow.meaning.reading import Role
from epiflow.meaning.understand import Understanding
from epiflow.meaning.words import CASES, COUNTED, LEVEL, NEW, RATE, RUNNING, says, slug
from epiflow.project.signals import Population

_OF_THE_VALUE = ("value", "kind", "cumulative", "omitted_zeros", "days_summed", "increments", "range", "label")
_MOST_COVARIATES = 6


def offers_of(understanding: Understanding) -> dict[str, dict[str, Any]]:
    """The tables that could be added to the project, by title, such as `signals.rainfall`."""
    signals = understanding.keys["signals"]
    shared = {key: value for key, value in next(iter(signals.values())).items() if key not in _OF_THE_VALUE}
    used = [signal.get("value") for signal in signals.values()]
    roles = {name: role for name, role in understanding.reading.roles.items() if name not in used}
    measures = [name for name, role in roles.items() if role is Role.OTHER_MEASURE]
    is_running = understanding.outcome.project.signal.cumulative
    offers = {}
    for name in measures[:_MOST_COVARIATES]:
        is_taken = slug(name) in (*signals, understanding.keys["target"])
        title = f"{slug(name)}_2" if is_taken else slug(name)
        offers[f"signals.{title}"] = shared | {"value": name, "kind": _kind_by_name(name, is_running)}
    people = next((name for name, role in roles.items() if role is Role.POPULATION), None)
    if people and shared.get("region") and "aggregate" not in shared:
        keys = {key: value for key, value in shared.items() if key in Population.model_fields}
        dates = understanding.reading.columns("date")
        offers["population"] = keys | {"value": people, "date": dates[0]}
    return offers


def _kind_by_name(name: str, is_beside_running_totals: bool) -> str:
    """A covariate's `kind`. All that is not counted, as the weather is not, is averaged as a rate is."""
    if says(name, RATE) or not says(name, f"{CASES}|{COUNTED}|{LEVEL}"):
        return "rate"
    if says(name, LEVEL):
        return "level"
    return "running-total" if says(name, RUNNING) or (is_beside_running_totals and not says(name, NEW)) else "count"
