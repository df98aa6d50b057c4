"""A table with several things to forecast, in its columns or in the levels of one. Each is understood on its own."""

from functools import partial

from epiflow.core.hierarchy import ALL
from epiflow.errors import ProjectError, option, suggest
from epiflow.meaning.data import Data
from epiflow.meaning.reading import Keys, Role, SeveralTargets, merged
from epiflow.meaning.understand import Ask, Understanding, understand
from epiflow.meaning.words import INDICATOR, says
from epiflow.project.targets import ALL_TARGETS
from epiflow.runtime.logs import naming


def understand_each(
    data: Data, given: Keys, allow_shorter: bool = False, ask: Ask | None = None
) -> list[Understanding]:
    """A reading for each of the `targets` that are given or chosen, and otherwise just one.

    A key such as `flu.kind` is for that target alone.
    """
    read = partial(understand, data, allow_shorter=allow_shorter, ask=ask)
    found = _each(read, given, "")
    if given.get("targets") == [ALL_TARGETS] and len(found) == 1 and len(names := _measures_of(found[0])) > 1:
        found = _each(read, {**given, "targets": names}, "")
    require_targets(given, [each.keys["target"] for each in found])
    return found


def _each(read: partial[Understanding], given: Keys, name: str) -> list[Understanding]:
    try:
        with naming(name):
            return [read(given, name=name)]
    except SeveralTargets as several:
        found = []
        for choice in several.choices:
            own = "_".join(filter(None, [name, choice.target]))
            found += _each(read, merged(several.given, choice.keys), own)
        return found


def _measures_of(only: Understanding) -> list[str]:
    """The other things to forecast in a table that needed no question: a stratum's diseases, or its measures."""
    reading, hierarchy = only.reading, only.outcome.project.hierarchy
    for place, stratum in enumerate(hierarchy.strata, 1):
        if says(stratum, INDICATOR):
            levels = dict.fromkeys(hierarchy.split(series)[place] for series in only.periods.series)
            return [name for name in levels if name != ALL]
    others = [name for name in only.columns if reading.role_of(name) is Role.OTHER_MEASURE]
    return [*reading.columns("value"), *others] if len(reading.columns("value")) == 1 else []


def require_targets(given: Keys, names: list[str]) -> None:
    """Refuse two targets of one name, and a key that is for a target that is not there."""
    for name in names:
        if names.count(name) > 1:
            raise ProjectError(f'Two targets would be named "{name}". Choose one of them with {option("where")}.')
    for name, _, key in (key.rpartition(".") for key in given if "." in key):
        if name not in names:
            raise ProjectError(f'`{key}` is given for "{name}", which is no target. {suggest(name, names)}')
