"""Findings as sentences. Only the edges use it: the terminal, the log, errors, records and the report."""

from collections.abc import Callable

from epiflow.core.finding import Finding
from epiflow.wording import files, models, treatments
from epiflow.wording.sentences import Label

WORDINGS: dict[str, Callable[[Finding, Label], str]] = files.WORDINGS | models.WORDINGS | treatments.WORDINGS


def describe(finding: Finding, label: Label = str) -> str:
    """The finding as a sentence, with each series under its `label`. One of a combined target's part names that."""
    sentence = WORDINGS[finding.kind](finding, label)
    return f"In {finding.details['part']}: {sentence}" if "part" in finding.details else sentence
