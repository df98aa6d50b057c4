"""The short, commented project file that `init` writes."""

import json
from collections.abc import Mapping

_COMMENTS = {
    "horizon": "periods to forecast",
    "total": "the region of this name, or else the sum of all",
    "path": "relative to this file",
    "wide": "what the columns are named for",
    "ignore": "columns that are no region",
    "where": "only these rows are read",
    "aggregate": "how the rows of one region and date are merged",
    "cumulative": "true if the values are running totals",
    "week_dated": "the file dates a week by its first day",
    "vintage": "the column that says when a row was published",
}
_OFFERS = """\
# lag_days = 1  # days from a period's end until it is published
# url = "https://..."  # where `epiflow refresh` downloads the file
"""


def project_text(top: Mapping[str, object], name: str, signal: Mapping[str, object]) -> str:
    table = name if name.isascii() else _toml(name)
    head = "# Written by `epiflow init`. Check its guesses: docs/project-file.md has every key.\n"
    return f"{head}{_lines(top)}\n[signals.{table}]\n{_lines(signal)}{_OFFERS}"


def _lines(keys: Mapping[str, object]) -> str:
    comments = {key: f"  # {text}" for key, text in _COMMENTS.items()}
    return "".join(f"{key} = {_toml(value)}{comments.get(key, '')}\n" for key, value in keys.items())


def _toml(value: object) -> str:
    """JSON spells texts, numbers and lists as TOML does."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(each)}" for key, each in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)
