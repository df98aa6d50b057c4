"""Running named checks as one Great Expectations suite."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import great_expectations as gx
import pandas as pd
from great_expectations import expectations as gxe
from great_expectations.data_context.types.base import ProgressBarsConfig
from great_expectations.expectations.expectation import Expectation
from great_expectations.expectations.metadata_types import FailureSeverity

from epiflow.errors import plural

logging.getLogger(ProgressBarsConfig.__module__).setLevel(logging.WARNING)  # it announces every temporary folder


@dataclass(frozen=True)
class Check:
    """An expectation, how to describe a row that fails it, and what follows from that."""

    name: str
    expectation: Expectation
    describe: Callable[[pd.Series], str]
    advice: str
    fatal: bool = True
    unit: str = "line"
    common_advice: str = ""  # instead, where most rows fail


def at_most(column: str, limit: float) -> Expectation:
    return gxe.ExpectColumnValuesToBeBetween(column=column, max_value=limit)


def never(column: str) -> Expectation:
    """For a column that marks the rows at fault."""
    return gxe.ExpectColumnValuesToBeInSet(column=column, value_set=[False])


@dataclass
class Verdict:
    """What the suites found. `results` are Great Expectations' own, by suite."""

    faults: list[str] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    results: dict[str, Any] = field(default_factory=dict)

    def check(self, suite_name: str, checks: Sequence[Check], table: pd.DataFrame) -> None:
        """Validate `table`, which has the columns `file` and `line` to say where a row came from."""
        table = table.reset_index(drop=True)
        context = gx.get_context(mode="ephemeral")
        context.variables.progress_bars = ProgressBarsConfig(globally=False)
        tested = table[list({check.expectation.column: None for check in checks})]  # type: ignore[attr-defined]
        batch = context.data_sources.pandas_default.read_dataframe(tested, asset_name=suite_name)
        suite = gx.ExpectationSuite(name=suite_name)
        for check in checks:
            check.expectation.meta = {"check": check.name}
            check.expectation.severity = FailureSeverity.CRITICAL if check.fatal else FailureSeverity.WARNING
            check.expectation.catch_exceptions = False
            suite.add_expectation(check.expectation)
        validation = batch.validate(suite, result_format="SUMMARY")
        self.results[suite_name] = validation.to_json_dict()

        outcomes = {r.expectation_config.meta["check"]: r for r in validation.results if r.expectation_config}
        for check in checks:
            if not (outcome := outcomes[check.name]).success:
                self._report(check, table, outcome.result)

    def _report(self, check: Check, table: pd.DataFrame, result: dict[str, Any]) -> None:
        row = table.loc[result["partial_unexpected_index_list"][0]]
        place = row["file"] if pd.isna(row["line"]) else f"{row['file']}, line {int(row['line'])}"
        others = result["unexpected_count"] - 1
        more = f" ({plural(others, f'more such {check.unit}')})" if others else ""
        sentence = f"{place}: {check.describe(row)}{more}."
        if not check.fatal:
            self.warnings.append(f"{sentence} {check.advice}")
            return
        self.faults.append(sentence)
        advice = (check.common_advice if others >= len(table) / 2 else "") or check.advice
        if advice not in self.advice:
            self.advice.append(advice)
