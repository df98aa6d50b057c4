"""A table's cells as text, and what can be asked of its columns before their roles are known."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import pandas as pd

from epiflow.core.dtypes import TEXT
from epiflow.errors import AmbiguityError
from epiflow.sources.cells import spread, used
from epiflow.sources.numbers import MISSING, is_number, parse_numbers

_SAMPLE, _GLANCE = 300, 12  # rows; and texts among them, of which one must pass for the others to be tested
_MOSTLY_NUMBERS = 0.8
_RANGE = re.compile(r"\d ?(-|\u2013|to) ?\d|^<|\+$")
_DENSE = 1 << 26  # combinations that are counted by marking them
_MOST_CELLS = 100_000  # of a wide table's values, that are evidence enough
HEADING, CELL = "(heading)", "(cell)"  # in the long form of a wide table: a value's column, and the value


class Columns:
    """A table's `cells`: a categorical column for each that a project file could name, with no unused category."""

    def __init__(self, cells: pd.DataFrame, decimal: str | None = None) -> None:
        self.cells = cells
        self.names: list[str] = cells.columns.tolist()
        self._decimal = decimal
        self._combinations = cache(self._combine)

    def __getitem__(self, name: str) -> pd.Series:
        return self.cells[name]

    def __len__(self) -> int:
        return len(self.cells)

    def rows(self, kept: np.ndarray) -> "Columns":
        return self.with_cells(self.cells[kept].apply(used))

    def with_cells(self, cells: pd.DataFrame) -> "Columns":
        return Columns(cells, self._decimal)

    def levels(self, name: str) -> list[str]:
        """A column's distinct texts, in the file's order."""
        return list(self.cells[name].unique())

    def is_numeric(self, name: str) -> bool:
        """Whether a column is mostly numbers. Ranges such as 1-4 are suppressed counts only among others."""
        column = self.cells[name]
        return share(column, is_number) > _MOSTLY_NUMBERS and share(column, _RANGE.search) < 1

    def sample_numbers(self, names: Sequence[str]) -> pd.DataFrame:
        """The columns' numbers in rows from all over the table, in their order."""
        return self.numbers(names, _sampled(len(self)))

    def numbers(self, names: Sequence[str], rows: slice | np.ndarray) -> pd.DataFrame:
        """The columns' numbers, NaN where a cell is none. The reader will ask about an unclear decimal mark."""

        def parsed(cells: pd.Series) -> np.ndarray:
            try:
                return parse_numbers(cells, "", self._decimal).values
            except AmbiguityError:
                return parse_numbers(cells, "", ".").values

        return pd.DataFrame({name: parsed(self.cells[name].iloc[rows]) for name in names})

    def distinct(self, names: Sequence[str]) -> int:
        """How many combinations their cells have."""
        return self._combinations(tuple(names))[1]

    def splits(self, name: str, others: Sequence[str]) -> bool:
        """Whether a column tells apart some rows that are alike in the `others`."""
        before, levels = self.distinct(others), self.distinct([name])
        return before < len(self) and levels > 1 and (levels > before or self.distinct([*others, name]) > before)

    def by_level(self, name: str, others: Sequence[str], value: str, most_rows: int) -> pd.DataFrame:
        """The `value` with a column for each level of `name`, and a row for the last combinations of the `others`."""
        groups = pd.factorize(self._combinations(tuple(others))[0])[0]
        rows = np.flatnonzero(groups > groups.max() - most_rows)
        cells = {"row": groups[rows], "level": self.cells[name].iloc[rows].astype(TEXT).to_numpy()}
        table = self.numbers([value], rows).set_axis(["value"], axis=1).assign(**cells)
        wide = table.drop_duplicates(["row", "level"]).pivot(index="row", columns="level", values="value")
        return wide[table["level"].unique()]

    def _combine(self, names: tuple[str, ...]) -> tuple[np.ndarray, int]:
        """A number from 0 for each row's combination, and how many there are."""
        if not names:
            return np.zeros(len(self), "int32"), 1
        before, count = self._combinations(names[:-1])
        column = self.cells[names[-1]].cat
        if len(names) == 1:
            return column.codes.to_numpy(), len(column.categories)
        codes = before.astype("int64") * len(column.categories) + column.codes.to_numpy()
        if count * len(column.categories) > _DENSE:
            codes, distinct = pd.factorize(codes)
            return codes.astype("int32"), len(distinct)
        is_present = np.zeros(count * len(column.categories), bool)
        is_present[codes] = True
        ranks = is_present.cumsum(dtype="int32")
        return ranks[codes] - 1, int(ranks[-1])


def in_long_form(labels: pd.DataFrame, values: pd.DataFrame) -> pd.DataFrame:
    """The rows of a wide table's `labels`, once for each of its last columns of `values` that are filled in."""
    filled = [name for name, cells in values.items() if not is_missing(cells).all()] or list(values)
    names = filled[-max(_MOST_CELLS // len(values), 1) :]
    rows = labels.take(np.tile(np.arange(len(labels)), len(names))).reset_index(drop=True)
    rows[HEADING] = pd.Categorical.from_codes(np.arange(len(names)).repeat(len(labels)), pd.Index(names, dtype=TEXT))
    rows[CELL] = used(pd.Series(pd.api.types.union_categoricals([values[name] for name in names])))
    return rows


def share(column: pd.Series, test: Callable[[str], object]) -> float:
    """The share of a column's cells that pass the `test`, among those of a sample that are not missing."""
    counts = Counter(np.asarray(column.array[_sampled(len(column))]))
    texts = [text for text in counts if text.lower() not in MISSING]
    if not any(map(test, texts[:: max(len(texts) // _GLANCE, 1)])):
        return 0
    return sum(counts[text] for text in texts if test(text)) / sum(map(counts.__getitem__, texts))


@cache
def _sampled(rows: int) -> np.ndarray:
    """A random sample of the rows, in order and always the same. Every nth row could be of one age group."""
    return np.sort(np.random.default_rng(0).choice(rows, min(rows, _SAMPLE), replace=False))


def is_missing(column: pd.Series) -> np.ndarray:
    return spread(column, column.cat.categories.str.lower().isin(MISSING))


def is_running_number(column: pd.Series) -> bool:
    """Whether a column only numbers the rows, from 0 or from 1."""
    first = list(column[:20])
    return any(first == [str(start + row) for row in range(len(first))] for start in (0, 1))
