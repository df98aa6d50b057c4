"""Whether a file is a line list, and which of its columns to read. Its first rows tell, so that no other is read."""

from typing import Any

import pandas as pd

from epiflow.onboarding.words import DATE, REGION, REPORT, STRATUM, ask, is_label, is_running_number, says, share
from epiflow.sources.dates import is_date
from epiflow.sources.numbers import is_number
from epiflow.sources.shapes.line_lists import names_an_id
from epiflow.sources.tables import Table

_COUNT = (
    r"\b(cases|casos|f(ä|ae)lle|casi|count|counts|deaths|admissions)\b"
    r"|^(n|value|total|freq\w*|anzahl\w*|number( of .*)?)$"
)
_PERSON = r"patient|person|case ?(id|no|num)|birth|\bdob\b|nacim|geburt|naiss|(sur|first ?|last ?|full ?)name|outcome"
_PRIVATE = f"{_PERSON}|address|street|phone|mail|post ?code|zip|^name$|^(lat|lon|lng)|isolat|specimen|work|travel"
_EVENTS = (
    "onset|symptom|s[ií]ntoma|erkrank|inicio|d[ée]but",
    "event|reference|diagnos|specimen|sampl|swab|test|collect",
)
_UNIQUE = 0.9  # share of a column's cells, for it to name the rows


def line_list_keys(found: Table, sample: pd.DataFrame, region: str | None, date: str | None) -> dict[str, Any] | None:
    """None if the file is a table of counts."""
    dated = [name for name in sample if share(sample[name], is_date) > 0.6]
    dated = [name for name in dated if says(name, DATE) or share(sample[name], is_number) < 0.5]
    if not (dated or date) or not _lists_cases(sample.drop(columns=dated), sample[dated]):
        return None
    dated = [name for name in dated if not says(name, r"birth|\bdob\b|nacim|geburt|naiss")]
    reports = [name for name in dated if says(name, REPORT) and not says(name, _EVENTS[0])]
    events = [name for name in dated if name not in reports] or reports
    events = next(filter(None, ([name for name in events if says(name, words)] for words in _EVENTS)), events)
    if not date and len(events) != 1:
        raise ask(found, "the cases' dates", events or list(sample), "--date")
    names = [found.names[found.place(name)] for name in date.split("+")] if date else events
    keys: dict[str, Any] = {"date": names if len(names) > 1 else names[0]}
    reports = [name for name in reports if name not in names]
    reports = [name for name in reports if says(name, "report|notif|melde")] or reports

    places = [name for name in sample if says(name, REGION) and not says(name, f"{_PRIVATE}|{STRATUM}")]
    places = [name for name in places if name not in dated]
    # The largest regions: the smallest could point to a person, and have too few cases to forecast.
    places.sort(key=lambda name: (sample[name].nunique() == 1, sample[name].nunique(), share(sample[name], is_number)))
    region = found.names[found.place(region)] if region else next(iter(places), None)
    return ({"region": region} if region else {}) | keys | ({"vintage": reports[0]} if reports else {})


def _lists_cases(others: pd.DataFrame, dates: pd.DataFrame) -> bool:
    """With no column of counts, and either no other measure, or personal details and dates that repeat."""
    if any(says(name, _COUNT) and not names_an_id(name) and set(others[name]) != {"1"} for name in others):
        return False
    ids = [name for name in others if names_an_id(name) or (len(others) > 9 and is_running_number(others[name]))]
    ids = [name for name in ids if others[name].nunique() > _UNIQUE * len(others) and not says(name, REGION)]
    numeric = [name for name in others if name not in ids and share(others[name], is_number) > 0.5]
    numeric = [name for name in numeric if not (is_label(others[name]) or says(name, f"{STRATUM}|{_PRIVATE}"))]
    measures = [name for name in numeric if not set(others[name]) <= {"", "0", "1"}]
    personal = any(says(name, f"{_PERSON}|{_EVENTS[0]}") for name in [*others, *dates])
    repeats = dates.join(others.drop(columns=[*ids, *numeric])).duplicated().any()
    if measures:
        return bool(ids) and personal
    return repeats or (personal and not numeric) or (bool(ids) and (personal or dates.duplicated().any()))
