"""A table with several things to forecast, in its columns or in the levels of one. Each is understood on its own."""

from functools import partial

from epiflow.errors import ProjectError, option, suggest
from epiflow.meaning.data import Data
from epiflow.meaning.reading import Keys, SeveralTargets, merged
from epiflow.meaning.understand import Ask, Understanding, understand


def understand_each(
    data: Data, given: Keys, allow_shorter: bool = False, ask: Ask | None = None
) -> list[Understanding]:
    """One for each of the `targets` that are given or chosen, and otherwise just one.

    A key such as `flu.kind` is for that target alone.
    """
    found = _each(partial(understand, data, allow_shorter=allow_shorter, ask=ask), given, "")
    require_targets(given, [each.keys["target"] for each in found])
    return found


def _each(read: partial[Understanding], given: Keys, name: str) -> list[Understanding]:
    try:
        return [read(given, name=name)]
    except SeveralTargets as several:
        found = []
        for choice in several.choices:
            own = "_".join(filter(None, [name, choice.target]))
            found += _each(read, merged(several.given, choice.keys), own)
        return found


def require_targets(given: Keys, names: list[str]) -> None:
    """Each key that is for one target names one, and no two have the same name."""
    for name in (name for name in names if names.count(name) > 1):
        raise ProjectError(f'Two targets would be named "{name}". Choose one of them with {option("where")}.')
    for name, _, key in (key.rpartition(".") for key in given if "." in key):
        if name not in names:
            raise ProjectError(f'`{key}` is given for "{name}", which is no target. {suggest(name, names)}')
