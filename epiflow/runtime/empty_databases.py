"""A copy of Prefect's empty database, in the user's cache: making one takes seconds of migrations.

It is only a shortcut. Where the cache cannot be used, the library makes the database itself.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from importlib.metadata import version
from pathlib import Path

import platformdirs

from epiflow.files import atomic


@contextmanager
def from_empty_copy(database: Path) -> Iterator[None]:
    """Around the opening of a `database` that is named for its library. A new one is the cached copy, or becomes it."""
    if database.exists():
        yield
        return
    empty = platformdirs.user_cache_path("epiflow", appauthor=False) / f"{database.stem}-{version(database.stem)}.db"
    is_copied = _copy(empty, database)
    yield
    if not is_copied:
        _copy(database, empty)


def _copy(source: Path, target: Path) -> bool:
    with suppress(OSError, sqlite3.Error):
        if source.is_file():
            with closing(sqlite3.connect(source)) as database, atomic(target) as draft:
                database.execute("SELECT version_num FROM alembic_version")
                database.execute("VACUUM INTO ?", [str(draft)])  # which reads every row, so damage shows
            return True
    return False
