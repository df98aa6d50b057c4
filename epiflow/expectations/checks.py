"""Named checks, and their verdict in plain words."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from epiflow.errors import plural
from epiflow.expectations.rules import Breach, Rule


@dataclass(frozen=True)
class Check:
    """A rule, how to describe a row that fails it, and what follows from that."""

    name: str
    rule: Rule
    describe: Callable[[pd.Series], str]
    advice: str
    fatal: bool = True
    unit: str = "line"
    common_advice: str = ""  # instead, where most rows fail


@dataclass
class Verdict:
    """What the suites found. `results` are Great Expectations' own, by suite.

    Where they are not `kept`, as for a DataFrame, pandas applies the same rules: it is loaded already.
    """

    faults: list[str] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    results: dict[str, Any] = field(default_factory=dict)
    kept: bool = True

    def check(self, suite: str, checks: Sequence[Check], table: pd.DataFrame) -> None:
        """Validate `table`, which has the columns `file` and `line` to say where a row came from."""
        table = table.reset_index(drop=True)
        if self.kept:
            from epiflow.expectations.validation import validate  # seconds to import

            rules = [(check.name, check.rule, check.fatal) for check in checks]
            breaches, self.results[suite] = validate(suite, rules, table)
        else:
            breaches = [check.rule.breach(table) for check in checks]
        for check, breach in zip(checks, breaches, strict=True):
            if breach:
                self._report(check, table, breach)

    def _report(self, check: Check, table: pd.DataFrame, breach: Breach) -> None:
        row = table.loc[breach.first]
        place = row["file"] if pd.isna(row["line"]) else f"{row['file']}, line {int(row['line'])}"
        others = breach.rows - 1
        more = f" ({plural(others, f'more such {check.unit}')})" if others else ""
        sentence = f"{place}: {check.describe(row)}{more}."
        if not check.fatal:
            self.warnings.append(f"{sentence} {check.advice}")
            return
        self.faults.append(sentence)
        advice = (check.common_advice if others >= len(table) / 2 else "") or check.advice
        if advice not in self.advice:
            self.advice.append(advice)
