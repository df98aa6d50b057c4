"""Findings about a file or a table, as warnings and as errors."""

from collections.abc import Callable, Sequence

from epiflow.core.finding import Finding
from epiflow.errors import AmbiguityError, DataError, phrase
from epiflow.wording import checks, reading
from epiflow.wording.sentences import Label, statement, words_of

_WORDINGS = checks.WORDINGS | reading.WORDINGS


def _sentence(finding: Finding, label: Label = str) -> str:
    words = words_of(finding, _WORDINGS[finding.kind], label)
    return f"{statement(finding, words)} {words.advice}" if words.advice else statement(finding, words)


WORDINGS: dict[str, Callable[[Finding, Label], str]] = dict.fromkeys(_WORDINGS, _sentence)


def clause(finding: Finding) -> str:
    """What was found, without its place or its advice."""
    return words_of(finding, _WORDINGS[finding.kind]).what


def ambiguity(finding: Finding) -> AmbiguityError:
    """The error for a file that can be read in two ways."""
    return AmbiguityError(_sentence(finding) + _row_hint(finding), findings=[finding])


def refusal(faults: Sequence[Finding]) -> DataError:
    """The error for a release that failed its checks: a line for each fault, and then one of advice."""
    words = [words_of(fault, _WORDINGS[fault.kind]) for fault in faults]
    advice = " ".join(dict.fromkeys(each.advice for each in words))
    command = phrase("ingest", download="refresh")
    for_init = f"No project was written. {advice} Then run `epiflow init` again. It takes a key as --set KEY=VALUE."
    advice = phrase(f"Nothing was stored. {advice} Then run `epiflow {command}` again.", keywords=advice, init=for_init)
    lines = [*map(statement, faults, words), advice]
    return DataError("\n".join(lines) + _row_hint(faults[0]), findings=faults)


def _row_hint(finding: Finding) -> str:
    """For a DataFrame, which has no lines: the row that a finding's line is. Line 0 is its header."""
    if not finding.line:
        return ""
    hint = f"\nLines count the rows from 1, so line {finding.line} is `table.iloc[{finding.line - 1}]`."
    return phrase("", keywords=hint)
