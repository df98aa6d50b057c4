"""Making the SQLite databases of Prefect and MLflow: anew after a kill, and for Prefect from a cached empty copy."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from importlib.metadata import version
from pathlib import Path

import platformdirs

from epiflow.files import atomic


@contextmanager
def from_empty_copy(database: Path) -> Iterator[None]:
    """Around the opening of a `database` that is named for its library. A new one is the cached copy, or becomes it.

    Making one takes seconds of migrations. Where the user's cache cannot be used, the library does that itself.
    """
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


@contextmanager
def whole_database(path: Path, runs: str) -> Iterator[None]:
    """Around the opening of a library's SQLite file: one whose creation was cut short is begun again.

    If its table of `runs` has a row, it has been restored since.
    """
    marker = path.with_suffix(".unfinished")
    if not path.exists() or (marker.exists() and not _has_rows(path, runs)):
        marker.touch()
        for ending in ("", "-wal", "-shm", "-journal"):
            path.with_name(path.name + ending).unlink(missing_ok=True)
    yield
    marker.unlink(missing_ok=True)


def _has_rows(path: Path, table: str) -> bool:
    with suppress(sqlite3.Error), closing(sqlite3.connect(path)) as database:
        return bool(database.execute(f"SELECT 1 FROM {table} LIMIT 1").fetchall())
    return False
