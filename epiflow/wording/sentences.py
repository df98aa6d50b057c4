"""The parts of a sentence about a file, and how they are put together."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import NamedTuple

from epiflow.core.finding import Finding
from epiflow.errors import plural

Label = Callable[[str], str]  # gives the name by which people know a series


class Words(NamedTuple):
    """`what` was found, and the `advice` that follows. With a `unit`, the sentence says how many more there are."""

    what: str
    advice: str = ""
    unit: str | None = "line"


# Given a finding's details, and its `count`, `key`, `severity`, `region`, `regions` and `date`, as attributes.
Wording = Callable[[SimpleNamespace], Words]


def words_of(finding: Finding, wording: Wording, label: Label = str) -> Words:
    """The finding's words, with its first series under its `label`."""
    facts = SimpleNamespace(**finding.details, count=finding.count, key=finding.key, severity=finding.severity)
    facts.region = label(finding.series[0]) if finding.series else None
    facts.regions = list(map(label, finding.series))
    facts.date = finding.dates[0] if finding.dates else None
    return wording(facts)


def statement(finding: Finding, words: Words) -> str:
    """What was found, and where: `cases.csv, line 3: "n" is "few", which is not a number (2 more such lines).`"""
    place = finding.file if finding.line is None else f"{finding.file}, line {finding.line}"
    others = finding.count - 1
    more = f" ({plural(others, f'more such {words.unit}')})" if others and words.unit else ""
    return f"{place}: {words.what}{more}."
