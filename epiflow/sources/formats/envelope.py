"""An API's JSON: where its rows are, and what is around them."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from epiflow.sources.formats.claims import Fact

Place = tuple[str, ...]  # the keys that lead to a value

_USUAL_PLACES = ("features", "result.records", "records", "results", "data", "value", "items", "rows")
_NAMES_KEYS = ("headers", "columns", "fields", "column_names")  # beside rows that are lists
_LISTS_KEYS = ("rows", "data", "values", "records")
_NO_ROWS = {"links", "_links", *_NAMES_KEYS}
_DEEPEST = 8  # objects within objects that are looked into


def as_one_object(document: Any) -> Any:
    """`[facts, rows]`, as the World Bank sends it, becomes an object with `rows`. Any other document stays."""
    is_pair = isinstance(document, list) and len(document) == 2 and isinstance(document[0], dict)
    has_rows = is_pair and (document[1] is None or are_records(document[1]))
    return document[0] | {"rows": document[1] or []} if has_rows else document


def are_records(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(each, dict) for each in value)


class Envelope:
    """A JSON object that may hold rows. A later page is given the `place` in which the first had them."""

    def __init__(self, document: dict[str, Any], place: Place | None = None) -> None:
        self.document = document
        self.place = self._find_rows() if place is None else place

    def at(self, place: Place) -> Any:
        value: Any = self.document
        for key in place:
            value = value.get(key) if isinstance(value, dict) else None
        return value

    @cached_property
    def columns(self) -> list[Any] | None:
        """The names or descriptions of the columns, if each row is a list of cells."""
        return self._columns_of(self.place) if self.place else None

    @cached_property
    def names(self) -> list[str]:
        return [_name_of(each) or "" for each in self.columns or ()]

    @cached_property
    def rows(self) -> list[Any] | None:
        """Objects, or lists under `columns`. None if there are neither."""
        rows = self.at(self.place) if self.place else None
        return rows if self.columns or are_records(rows) else None

    def facts(self) -> Iterator[Fact]:
        """The plain values outside the rows. Those of a table, such as a total for each region, are data."""
        for place, value in _walk(self.document, (), into_tables=False):
            if not isinstance(value, list | dict):
                yield Fact(place[-2] if len(place) > 1 else "", place[-1], value)

    def _find_rows(self) -> Place:
        """The rows' place: lists under named columns; objects under a usual name; or the most objects."""
        lists = {place: value for place, value in _walk(self.document, ()) if isinstance(value, list)}
        if named := [place for place in lists if self._columns_of(place)]:
            return max(named, key=lambda place: len(lists[place]))
        sizes = {place: len(value) for place, value in lists.items() if are_records(value)}
        sizes = {place: size for place, size in sizes.items() if _NO_ROWS.isdisjoint(place)}
        usual = (place for name in _USUAL_PLACES if (place := tuple(name.split("."))) in sizes)
        return next(usual, max(sizes, key=sizes.__getitem__, default=()))

    def _columns_of(self, place: Place) -> list[Any] | None:
        rows = self.at(place)
        if place[-1] not in _LISTS_KEYS or not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
            return None
        beside = (self.at((*place[:-1], key)) for key in _NAMES_KEYS)
        return next((each for each in beside if isinstance(each, list) and each and all(map(_name_of, each))), None)


def _name_of(column: object) -> str | None:
    name = column.get("name", column.get("id")) if isinstance(column, dict) else column
    return name if isinstance(name, str) else None


def _walk(value: dict[str, Any], place: Place, into_tables: bool = True) -> Iterator[tuple[Place, Any]]:
    for key, inner in value.items():
        yield (*place, key), inner
        if isinstance(inner, dict) and len(place) < _DEEPEST and (into_tables or not _is_table(inner)):
            yield from _walk(inner, (*place, key), into_tables)


def _is_table(value: dict[str, Any]) -> bool:
    """Whether it holds several objects with the same keys. Links are such objects too, and are no table."""
    shapes = {frozenset(each) if isinstance(each, dict) else None for each in value.values()}
    return len(value) > 1 and len(shapes) == 1 and None not in shapes and "next" not in value
