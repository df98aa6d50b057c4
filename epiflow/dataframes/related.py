"""The keyword `related`, where it gives tables of their own."""

from collections.abc import Mapping
from typing import Any

from epiflow.dataframes.columns import COLUMN_KEYWORDS, with_plain_columns
from epiflow.dataframes.keywords import Keywords
from epiflow.errors import EpiflowError
from epiflow.meaning.data import FrameData
from epiflow.meaning.understand import understand
from epiflow.project.signals import as_list

_INHERITED = ("lag_days", "week_dated")  # from the target, or an origin could see a related value too early


def related_tables(keys: Mapping[str, Any]) -> dict[str, tuple[FrameData, dict[str, Any]]]:
    """By name: the table, and the keys of its signal. One that is given as a pair has its own keywords."""
    related = keys.get("related")
    found = {}
    for name, given in related.items() if isinstance(related, Mapping) else ():
        table, own = given if isinstance(given, tuple) and len(given) == 2 else (given, {})
        try:
            found[str(name)] = _read(str(name), table, own, keys)
        except EpiflowError as error:
            raise type(error)(f'In `related`, "{name}": {error}', findings=error.findings) from None
    return found


def _read(name: str, table: Any, own: Mapping[str, Any], target: Mapping[str, Any]) -> tuple[FrameData, dict[str, Any]]:
    """One related table, and its signal's keys. Its columns are named as the target's are, or else as usual."""
    keys = {key: target[key] for key in _INHERITED if key in target} | dict(own)
    table = with_plain_columns(table, by_start=keys.get("week_dated") == "start")
    alike = [key for key in COLUMN_KEYWORDS if target.get(key) and set(as_list(target[key])) <= set(table)]
    keywords = Keywords(table, {key: target[key] for key in alike} | keys)
    data = FrameData(name, table)
    understanding = understand(data, keywords.reading, keywords.allow_shorter)
    return data, understanding.keys["signals"][understanding.outcome.project.source]
