"""The targets that a user names, as a table's columns or as the levels of one."""

from collections.abc import Iterator, Sequence

from epiflow.errors import DataError, suggest
from epiflow.meaning.columns import CELL, HEADING, Columns
from epiflow.meaning.data import Data
from epiflow.meaning.reading import Choice, Keys, Reading
from epiflow.meaning.words import slug

_MOST_LEVELS = 1000  # of a column that may name diseases


def named_targets(data: Data, given: Keys, names: Sequence[str]) -> list[Choice]:
    """A choice for each of the `names`, with the keys that read it."""
    if not names:
        return []
    columns = data.columns(Reading(given, data.is_frame))
    sets = _sets_of_targets(columns) if columns is not None else ()
    closest = max(sets, key=lambda keys: sum(slug(name) in keys for name in names), default={})
    for name in names:
        if slug(name) not in closest:
            advice = f"Name columns of numbers, or texts of one column. {suggest(name, closest)}"
            raise DataError(f'{data.label} has no target "{name}". {advice}')
    return [Choice(closest[slug(name)], target=name if data.is_frame else slug(name)) for name in names]


def _sets_of_targets(columns: Columns) -> Iterator[dict[str, Keys]]:
    """The columns of numbers, and then each other column's levels: the keys that read them, by their names."""
    names = [name for name in columns.names if name not in (HEADING, CELL)]
    yield {slug(name): {"value": name} for name in names if columns.is_numeric(name)}
    for name in names:
        if columns.distinct([name]) <= _MOST_LEVELS:
            yield {slug(level): {"where": {name: level}} for level in columns.levels(name)}
