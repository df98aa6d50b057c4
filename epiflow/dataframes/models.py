"""The keywords `models` and `compare`, as the names and the [models] tables that a project file would have."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from epiflow.engine.plan import DEFAULT
from epiflow.errors import ProjectError
from epiflow.models.ensembles.combinations import ENSEMBLES
from epiflow.models.registry import DEFAULT_MEMBERS

Tables = dict[str, dict[str, Any]]


class Models(NamedTuple):
    """The names of the `members` and of those that are only `compared`, and the `tables` of some."""

    members: list[str]
    compared: list[str]
    tables: Tables


def read_models(models: Any, compare: Any) -> Models:
    members, compared = _by_name(models), _by_name(compare)
    taken = {*members, *ENSEMBLES, DEFAULT}
    if DEFAULT in members or not members:
        taken = taken.union(*DEFAULT_MEMBERS.values())
    for name, table in compared.items():
        if name in taken and (table or name in ENSEMBLES):
            raise ProjectError(
                f'`compare` has "{name}", which may be part of the ensemble. Give it a name of its own, as in '
                f'{{"mine": {{"model": "{name}"}}}}.'
            )
    tables = {name: table for name, table in [*members.items(), *compared.items()] if table}
    return Models(list(members), list(compared), tables)


def _by_name(models: Any) -> Tables:
    """Each model's [models.NAME] table, by name.

    A model is a name, a class or an object. In a dict it has a name of the caller's, and may be its settings.
    """
    if isinstance(models, Mapping):
        return {str(name): _table_of(name, model) for name, model in models.items()}
    if models is None:
        return {}
    is_one = isinstance(models, str) or hasattr(models, "fit") or not hasattr(models, "__iter__")
    tables = Tables()
    for model in [models] if is_one else models:
        name = model if isinstance(model, str) else _unused(getattr(model, "__name__", type(model).__name__), tables)
        tables[name] = _table_of(name, model)
    return tables


def _table_of(name: str, model: Any) -> dict[str, Any]:
    if isinstance(model, Mapping):
        return dict(model)
    return {} if model is None or (isinstance(model, str) and model == name) else {"model": model}


def _unused(name: str, taken: Tables) -> str:
    """The name, with a number after it if it is `taken`."""
    numbered = (f"{name}-{number}" for number in range(2, len(taken) + 2))
    return next(each for each in (name, *numbered) if each not in taken)
