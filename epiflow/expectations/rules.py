"""What a check asks of a column. A missing value breaks no rule but `present`."""

from typing import Literal, NamedTuple

import pandas as pd


class Breach(NamedTuple):
    """The `first` row that breaks a rule, and the number of `rows` that do."""

    first: int
    rows: int


class Rule(NamedTuple):
    column: str
    kind: Literal["present", "never", "between"]
    low: float | None = None
    high: float | None = None

    def breach(self, table: pd.DataFrame) -> Breach | None:
        values = table[self.column]
        if self.kind == "present":
            wrong = values.index[values.isna()]
        elif self.kind == "never":
            wrong = values.index[values.notna() & values.ne(False)]
        else:
            known = values.dropna()
            wrong = known.index[known != known.clip(self.low, self.high)]
        return Breach(wrong[0], len(wrong)) if len(wrong) else None


def present(column: str) -> Rule:
    return Rule(column, "present")


def never(column: str) -> Rule:
    """For a column that marks the rows at fault."""
    return Rule(column, "never")


def between(column: str, low: float | None, high: float | None) -> Rule:
    return Rule(column, "between", low, high)


def at_most(column: str, limit: float) -> Rule:
    return between(column, None, limit)
