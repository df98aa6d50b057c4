"""`${NAME}` in a project file: an environment variable, which keeps a secret out of the file."""

import os
import re
from urllib.parse import quote

from epiflow.errors import ProjectError

_VARIABLE = re.compile(r"\$\{(\w+)\}")


def expanded(text: str) -> str:
    """The text with each variable's value in its place."""
    return _VARIABLE.sub(lambda found: _value(found[1]), text)


def expanded_address(url: str) -> str:
    """An address with each variable's value in its place.

    A variable at the start is an address. Any other is a part of one, where `&`, `/` and `@` need escaping.
    """
    return _VARIABLE.sub(lambda found: quote(_value(found[1]), safe="") if found.start() else _value(found[1]), url)


def values_in(text: str) -> list[str]:
    """The values of the variables that a text names."""
    return [_value(name) for name in _VARIABLE.findall(text)]


def _value(name: str) -> str:
    if value := os.environ.get(name, "").strip():
        return value
    raise ProjectError(f"The project file uses the environment variable {name}, which is not set. Set it.")
