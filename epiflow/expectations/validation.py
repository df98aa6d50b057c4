"""Rules as one Great Expectations suite."""

import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import great_expectations as gx
import pandas as pd
from great_expectations import expectations as gxe
from great_expectations.data_context.types.base import ProgressBarsConfig
from great_expectations.expectations.metadata_types import FailureSeverity

if TYPE_CHECKING:
    from epiflow.expectations.checks import Breach, Rule

logging.getLogger(ProgressBarsConfig.__module__).setLevel(logging.WARNING)  # it announces every temporary folder

_MANY_ROWS = 500_000


def validate(
    name: str, rules: Sequence[tuple[str, "Rule", bool]], table: pd.DataFrame
) -> tuple[list["Breach | None"], dict[str, Any]]:
    """Run the rules, each with its name and whether it is fatal. Returns their breaches, and the library's results."""
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    tested = table[list({rule.column: None for _, rule, _ in rules})]
    batch = context.data_sources.pandas_default.read_dataframe(tested, asset_name=name)
    suite = gx.ExpectationSuite(name=name)
    for check, rule, fatal in rules:
        expectation = _expectation(rule)
        expectation.meta, expectation.catch_exceptions = {"check": check}, False
        expectation.severity = FailureSeverity.CRITICAL if fatal else FailureSeverity.WARNING
        suite.add_expectation(expectation)
    validation = batch.validate(suite, result_format="SUMMARY")
    if len(table) > _MANY_ROWS:
        gx.get_context(mode="ephemeral")  # the library holds on to the latest context, and so to its table
    breaches = {
        config.meta["check"]: (each.result["partial_unexpected_index_list"][0], each.result["unexpected_count"])
        for each in validation.results
        if (config := each.expectation_config) and not each.success
    }
    return [breaches.get(check) for check, _, _ in rules], validation.to_json_dict()


def _expectation(rule: "Rule") -> gxe.Expectation:
    if rule.kind == "present":
        return gxe.ExpectColumnValuesToNotBeNull(column=rule.column)
    if rule.kind == "never":
        return gxe.ExpectColumnValuesToBeInSet(column=rule.column, value_set=[False])
    return gxe.ExpectColumnValuesToBeBetween(column=rule.column, min_value=rule.low, max_value=rule.high)
