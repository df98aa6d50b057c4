"""A check is a rule for a column, and the finding that a breach of it gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from epiflow.core.finding import Finding, Severity
from epiflow.sources.formats.grid import as_text

Breach = tuple[int, int]  # the first row that breaks a rule, and the number of rows that do
Column: TypeAlias = np.ndarray | pd.api.extensions.ExtensionArray
Details = Callable[[pd.Series], Mapping[str, Any]]  # of a finding, from the first row at fault


class Rule(NamedTuple):
    """What is asked of a column. A missing value breaks no rule but "present"."""

    column: str
    kind: Literal["present", "never", "between"]
    low: float | None = None
    high: float | None = None

    def breach(self, column: Column) -> Breach | None:
        """What Great Expectations would find, by pandas alone."""
        is_wrong = pd.isna(column)
        if self.kind != "present":
            is_wrong = ~is_wrong
            is_wrong[is_wrong] = self._are_wrong(np.asarray(column)[is_wrong])
        return (int(is_wrong.argmax()), int(is_wrong.sum())) if is_wrong.any() else None

    def _are_wrong(self, values: np.ndarray) -> np.ndarray:
        if self.kind == "never":
            return values.astype(bool)
        low = -np.inf if self.low is None else self.low
        high = np.inf if self.high is None else self.high
        return (values < low) | (values > high)


def present(column: str) -> Rule:
    return Rule(column, "present")


def never(column: str) -> Rule:
    """The rule for a column that marks the rows at fault."""
    return Rule(column, "never")


def between(column: str, low: float | None, high: float | None) -> Rule:
    return Rule(column, "between", low, high)


def at_most(column: str, limit: float) -> Rule:
    return between(column, None, limit)


def shown(*columns: str, **facts: object) -> Details:
    """Details that are the row's own `columns`, and some `facts`."""
    return lambda row: {name: _plain(row[name]) for name in columns} | facts


def quoted(cell: str, title: str | None, *columns: str, **facts: object) -> Details:
    """Details that also have the `text` of a `cell`, and the `title` that its `column` has in the file."""
    others = shown(*columns, **facts)
    return lambda row: {"column": title or row["column"], "text": as_text(row[cell]), **others(row)}


class Check(NamedTuple):
    """A `rule`, and the `kind`, `details`, `key` and `severity` of the finding that its breach gives."""

    kind: str
    rule: Rule
    details: Details = shown()
    key: str | None = None
    severity: Severity = Severity.ERROR


def warnings(*checks: Check) -> list[Check]:
    """The checks, as ones that stop nothing."""
    return [check._replace(severity=Severity.WARNING) for check in checks]


@dataclass
class Verdict:
    """What the suites found. `results` are Great Expectations' own, by suite.

    Where they are not `kept`, as for a DataFrame, pandas applies the same rules: it is loaded already.
    """

    kept: bool = True
    findings: list[Finding] = field(default_factory=list)
    results: dict[str, Any] = field(default_factory=dict)

    @property
    def faults(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.severity is Severity.ERROR]

    def check(self, suite: str, checks: Sequence[Check], table: Mapping[str, Column]) -> None:
        """Validate a `table`. A row's place is its `file`, and its `line`, `region` and `date` where it has them."""
        if self.kept:
            from epiflow.expectations.validation import validate  # seconds to import

            rules = [(check.kind, check.rule, check.severity is Severity.ERROR) for check in checks]
            breaches, self.results[suite] = validate(suite, rules, pd.DataFrame(table, copy=False))
        else:
            breaches = [check.rule.breach(table[check.rule.column]) for check in checks]
        for check, breach in zip(checks, breaches, strict=True):
            if breach:
                first, count = breach
                row = pd.Series({name: column[first] for name, column in table.items()}, dtype=object)
                self.findings.append(_finding(check, row, count))


def columns_of(table: pd.DataFrame) -> dict[str, Column]:
    """A table as `Verdict.check` takes it. A suite adds a dozen columns, for which a DataFrame is slow."""
    return {name: column.array for name, column in table.items()}


def _finding(check: Check, row: pd.Series, count: int) -> Finding:
    known = row.dropna()
    return Finding(
        check.kind,
        check.severity,
        count,
        series=(known["region"],) if "region" in known else (),
        dates=(known["date"].date(),) if "date" in known else (),
        file=known["file"],
        line=int(known["line"]) if "line" in known else None,
        key=check.key,
        details=check.details(row),
    )


def _plain(value: object) -> object:
    """A value as JSON can hold it."""
    if isinstance(value, date):
        return value.isoformat()[:10]
    return value.item() if isinstance(value, np.generic) else value
