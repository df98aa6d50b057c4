"""Faults that a user can mend, and helpers for wording them."""

import difflib
import importlib.util
from collections.abc import Iterable


class EpiflowError(Exception):
    """A fault whose message names the place and the fix. The command line prints it and exits with 2."""


class ProjectError(EpiflowError):
    """The project file or an option is wrong."""


class DataError(EpiflowError):
    """A source file is wrong, or there is no data for what was asked."""


class AmbiguityError(DataError):
    """A file can be read in two ways. The message names the key that settles it."""


class NoFileError(DataError):
    """No file matches a signal's path."""


class DownloadError(DataError):
    """A signal's `url` did not give a usable file."""


class TransientDownloadError(DownloadError):
    """A download that may succeed when it is tried again."""


class WorkspaceError(EpiflowError):
    """The workspace, or a service that it needs, cannot be used."""


class DamageError(WorkspaceError):
    """A stored file is not as it was written. The arguments are its path and what is wrong with it."""

    def __str__(self) -> str:
        return "{} {}.\nRestore it from a backup. No other file has been touched.".format(*self.args)


def require_extra(extra: str, *modules: str) -> None:
    """Refuse a command whose optional library is missing, before any work is done."""
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise EpiflowError(f'This command needs {module}. In epiflow\'s folder, run: pip install ".[{extra}]"')


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known word nearest to `word`, or else all of them."""
    choices = list(known)
    if nearest := difflib.get_close_matches(word, choices, n=1):
        return f'Did you mean "{nearest[0]}"?'
    return f"Choose from: {listing(choices, 30)}."


def listing(items: Iterable[object], most: int = 5, between: str = ", ") -> str:
    """`a, b, c and 2 more`."""
    names = [str(item) for item in items]
    return between.join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def plural(count: int, noun: str) -> str:
    """`1 line`, `2,500 lines`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
