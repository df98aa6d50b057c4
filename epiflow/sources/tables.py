"""A table with named columns: a DataFrame, or what `headers` finds in a file."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from string import ascii_uppercase

import numpy as np
import pandas as pd
import pyarrow as pa

from epiflow import limits
from epiflow.core.dtypes import TEXT
from epiflow.errors import DataError, suggest
from epiflow.project.signals import Signal, Source
from epiflow.sources.cells import clean, fold, from_arrow, holds, is_empty
from epiflow.sources.formats.grid import HEAD_LINES, as_text
from epiflow.sources.formats.typed import texts_of
from epiflow.sources.names import placed_within

_DATED = re.compile(r"\d{4}|\d[-/.]\w+[-/.]\d")
_NAMES_NO_COLUMN = Signal.model_validate({"path": "any", "wide": "dates"})  # for a table whose roles are not known


class EmptyError(DataError):
    """A table has no row of data."""


class NoRowError(DataError):
    """No row of a file is one that `where` asks for."""


class Table(ABC):
    """Columns that are found by name and read by place.

    Attributes:
        label: how messages name the table.
        line: that of its header.
        names: of its columns.
        has_records: whether the names are the keys of records, and no line of the file.
        personal: whether its rows are people, so that no message may quote one.
    """

    has_records = False
    personal = False

    def __init__(self, label: str, line: int, names: Sequence[str]) -> None:
        self.label = label
        self.line = line
        self.names = clean(names)
        if len(names) > limits.COLUMNS:
            raise DataError(f"{label} has {len(names):,} columns, and the limit is {limits.COLUMNS:,}.")

    @abstractmethod
    def read(self, places: Sequence[int], dates: Sequence[int], values: Sequence[int]) -> pd.DataFrame:
        """The columns at `places`, under their places and indexed by line. Some hold the `dates` and `values`."""

    @abstractmethod
    def first_cells(self) -> Iterator[str]:
        """The cells of the first rows, in every column. They may show how the table writes its numbers."""

    def place(self, name: str) -> int:
        """A column's place. Names match in any letter case, unless only that tells two apart."""
        places = [at for at, own in enumerate(self.names) if fold(own) == fold(name)]
        places = [at for at in places if self.names[at] == name] or places
        if not places:
            what = f'no record has the key "{name}"' if self.has_records else f'there is no column "{name}"'
            hint = suggest(name, (own[:40] for own in self.names if own))
            if self.personal and self.line and not self.has_records and _DATED.search(" ".join(self.names)):
                hint = "That line looks like a case, and not like a header."
            raise DataError(f"{self.label}, line {self.line}: {what}. {hint}")
        if len(places) > 1:
            raise DataError(f'{self.label}, line {self.line}: two columns are named "{name}". Rename one.')
        return places[0]

    def selected(self, table: pd.DataFrame, source: Source) -> pd.DataFrame:
        """Of what was `read`, the rows that `where` asks for and `exclude` leaves, once `fill_down` has filled them."""
        table = table.copy(deep=False)
        for place in map(self.place, source.fill_down):
            table[place] = filled_down(table[place])
        for name, wanted in source.where.items():
            column = table[self.place(name)]
            table = table[holds(column, among(wanted))]
            if table.empty:
                hint = suggest(wanted[0] if wanted else "", column.unique())
                raise NoRowError(f'{self.label}: no row has "{name}" in {wanted}, as `where` asks. {hint}')
        if source.within and source.region:
            region = self.place(source.region)
            table[region] = placed_within(table[region], table[self.place(source.within)])
        for name, unwanted in source.exclude.items():
            table = table[~holds(table[self.place(name)], among(unwanted))]
            if table.empty:
                raise NoRowError(f'{self.label}: `exclude` leaves no row. Check its entry for "{name}".')
        return table

    @abstractmethod
    def _lines_with_content(self) -> np.ndarray:
        """The lines that have a cell that is not empty, in any column."""

    def _without_fillers(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows without blank ones and repeats of the header. A case counts though its columns are empty."""
        is_blank, is_header = np.ones((2, len(table)), bool)
        for at, column in table.items():
            is_blank &= is_empty(column).to_numpy()
            is_header &= (column == ("" if is_nameless(self.names[at]) else self.names[at])).to_numpy()
        if self.personal and is_blank.any():
            is_blank &= ~table.index.isin(self._lines_with_content())
        is_filler = is_blank | is_header
        return table[~is_filler] if is_filler.any() else table

    def _require_rows(self, table: pd.DataFrame) -> None:
        if table.empty:
            raise EmptyError(f"{self.label} has a header and no rows.")


class FrameTable(Table):
    """A DataFrame, whose lines are its rows from 1.

    Its dates and numbers stay so, unless the signal has a key that says how they are spelt. All else is read as text.
    """

    def __init__(self, label: str, frame: pd.DataFrame, signal: Signal = _NAMES_NO_COLUMN) -> None:
        super().__init__(label, 0, list(frame))
        self._columns = [column for _, column in frame.items()]
        self._signal = signal
        self.personal = signal.is_line_list

    def read(self, places: Sequence[int], dates: Sequence[int], values: Sequence[int]) -> pd.DataFrame:
        typed_dates = self._typed_dates()
        typed_values = self._typed_values(values)
        columns = {}
        for at in sorted(set(places)):
            if at in typed_dates:
                columns[at] = self._columns[at].to_numpy()
            elif at in typed_values:
                columns[at] = self._columns[at].to_numpy(float, na_value=np.nan)
            else:
                columns[at] = as_texts(self._columns[at])
        lines = np.arange(1, len(self._columns[0]) + 1, dtype="int32")
        table = self._without_fillers(pd.DataFrame(columns, lines, copy=False))
        self._require_rows(table)
        return table

    def first_cells(self) -> Iterator[str]:
        for column in self._columns:
            yield from as_texts(column[:HEAD_LINES])

    def _lines_with_content(self) -> np.ndarray:
        return np.flatnonzero(np.any([as_texts(column) != "" for column in self._columns], axis=0)) + 1

    def _typed_dates(self) -> set[int]:
        """The places of the columns of dates that need no parsing."""
        signal = self._signal
        if signal.date_format or signal.is_line_list or len(signal.date_columns) > 1:
            return set()
        dated = [*signal.date_columns, signal.vintage]
        named = [signal.region, signal.label, signal.from_region, *signal.strata, *signal.where, *signal.exclude]
        places = {self.place(name) for name in signal.key_columns if name in dated and name not in named}
        return {at for at in places if pd.api.types.is_datetime64_dtype(self._columns[at].dtype)}

    def _typed_values(self, values: Sequence[int]) -> set[int]:
        """The `values`, if none needs parsing. A narrower float is read as the text that it prints as."""
        signal = self._signal
        kinds = [self._columns[at].dtype for at in values]
        are_numbers = all(kind.kind in "iu" or (kind.kind == "f" and kind.itemsize == 8) for kind in kinds)
        are_keys = not set(values).isdisjoint(map(self.place, signal.key_columns))
        return set(values) if are_numbers and not (are_keys or signal.recode or signal.decimal) else set()


def as_texts(column: pd.Series) -> pd.Categorical:
    """A DataFrame's column of any type as cleaned text, as a file would have it."""
    if column.dtype.kind in "iufM":
        return from_arrow(pa.chunked_array([texts_of(pa.table({"cells": column})["cells"].combine_chunks())]))
    if not isinstance(column.dtype, pd.StringDtype):  # a categorical one is mapped by category
        column = column.map(as_text, na_action="ignore").astype(TEXT)
    return from_arrow(pa.table({"cells": column})["cells"].fill_null("").dictionary_encode())


def column_letters(place: int) -> str:
    """A column's name in a spreadsheet."""
    before, last = divmod(place, len(ascii_uppercase))
    return (column_letters(before - 1) if before else "") + ascii_uppercase[last]


def with_first_named(names: Sequence[str]) -> list[str]:
    """The names, with `(column A)` and so on for the columns before the first that has one."""
    first = next((at for at, name in enumerate(names) if name), 0)
    return [*(f"(column {column_letters(at)})" for at in range(first)), *names[first:]]


def is_nameless(name: str) -> bool:
    return not name or bool(re.fullmatch(r"\(column [a-z]+\)", name, re.IGNORECASE))


def among(texts: Sequence[str]) -> Callable[[str], bool]:
    """A test of whether a text is one of those, in any letter case."""
    folded = set(map(fold, texts))
    return lambda text: fold(text) in folded


def filled_down(column: pd.Series) -> pd.Series:
    """The column with each empty cell filled from the one above it, as where a sheet has merged them."""
    return column.mask(is_empty(column)).ffill().fillna(column)
