"""Wordings by kind of finding."""

from collections.abc import Callable

from epiflow.core.finding import Finding

WORDINGS: dict[str, Callable[[Finding, Callable[[str], str]], str]] = {}
