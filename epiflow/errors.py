"""The errors that a user can mend, and helpers for wording them.

The same fault is mended in different ways: with a command's flag or a key of the project file, with a keyword of
`predict`, with an option of `init`, or by the publisher of a download. An entry point says whom it is `addressing`, and
a message is put together from `option`, `set_key` and `phrase`, which give the words for that audience. A finished
message is never searched or rewritten, since it holds the user's own names.

    >>> def too_late() -> str:
    ...     return f"{option('from')} is too late. Lower `horizon`{phrase(' in the project file', keywords='')}."
    >>> too_late()
    '--from is too late. Lower `horizon` in the project file.'
    >>> with addressing("keywords"):
    ...     too_late()
    '`start` is too late. Lower `horizon`.'

Call them where the message is made, and not in a module's constants, which are made before anybody is addressed.
"""

import difflib
import importlib.util
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from epiflow.core.finding import Finding

Audience = Literal["command", "download", "init", "keywords"]
_audience: ContextVar[Audience] = ContextVar("audience", default="command")
_KEYWORD_OF_OPTION = {"from": "start", "to": "end"}  # the others are named as their options are


class EpiflowError(Exception):
    """A fault whose message names the place and the fix. The command line prints it and exits with 2.

    Attributes:
        findings: what the message says, as values. A one-off refusal has none.

    Examples:
        >>> import epiflow
        >>> try:
        ...     epiflow.load_project("absent.toml")
        ... except epiflow.EpiflowError as error:
        ...     print(str(error)[:37])
        There is no project file absent.toml.
    """

    def __init__(self, *args: object, findings: Iterable["Finding"] = ()) -> None:
        super().__init__(*args)
        self.findings = tuple(findings)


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


@contextmanager
def addressing(audience: Audience) -> Iterator[None]:
    """Word the messages of this block for `audience`. Outside any, they are for a command and its project file."""
    token = _audience.set(audience)
    try:
        yield
    finally:
        _audience.reset(token)


def phrase(usual: str, *, keywords: str | None = None, init: str | None = None, download: str | None = None) -> str:
    """The words that are given for the present audience, or else the `usual` ones."""
    own = {"keywords": keywords, "init": init, "download": download}.get(_audience.get())
    return usual if own is None else own


def option(name: str) -> str:
    """How a message names a command's option, such as `--from`, or the keyword that stands for it."""
    return phrase(f"--{name}", keywords=f"`{_KEYWORD_OF_OPTION.get(name, name)}`")


def set_key(key: str) -> str:
    """The start of the advice to set a key: `Set date_format =`, or `Add --date-format` for `init`."""
    return phrase(f"Set {key} =", init=f"Add --{key.replace('_', '-')}")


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
    """The first items as text: `a, b, c and 2 more`. A single further one is named."""
    names = [str(item) for item in items]
    if len(names) <= most + 1:
        return between.join(names)
    return f"{between.join(names[:most])} and {len(names) - most:,} more"


def plural(count: int, noun: str) -> str:
    """A count with its noun: `1 line`, `2,500 lines`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
