"""Writing files so that they appear whole or not at all, and making paths and CSV cells safe."""

import os
import re
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from epiflow.errors import ProjectError, WorkspaceError

if TYPE_CHECKING:
    import pandas as pd

_BUSY_SECONDS = (0.05, 0.2, 0.5, 1, 2) if os.name == "nt" else ()  # to wait between attempts at renaming


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A draft to write, which takes the name `path` only once it is whole and on disk."""
    with drafted(path.parent) as draft:
        yield draft
        publish(draft, path)


@contextmanager
def drafted(folder: Path) -> Iterator[Path]:
    """A hidden file to write, which is deleted unless it is published."""
    folder.mkdir(parents=True, exist_ok=True)
    draft = folder / f".{uuid.uuid4().hex}.draft"
    try:
        yield draft
    finally:
        draft.unlink(missing_ok=True)


def publish(draft: Path, path: Path) -> None:
    """Give a finished draft the name `path`, once it is on disk."""
    with draft.open("rb+") as written:
        os.fsync(written.fileno())
    _rename(draft, path)
    if os.name == "posix":  # after a power cut, the name too must be on disk
        folder = os.open(path.parent, os.O_RDONLY)
        with suppress(OSError):  # not every file system can
            os.fsync(folder)
        os.close(folder)


def _rename(draft: Path, path: Path) -> None:
    """Rename a file, with a few more attempts on Windows.

    Windows refuses while either file is open, as it briefly is to a virus scanner, a backup or another run.
    """
    for seconds in _BUSY_SECONDS:
        with suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(seconds)
    draft.replace(path)


def sqlite_url(path: Path, driver: str = "sqlite") -> str:
    """A SQLite file's address for SQLAlchemy, which would misread a percent sign or a question mark in its path."""
    plain = f"{driver}:///{path}"
    quoted = re.sub("[%?]", lambda sign: quote(sign[0]), plain)
    if quoted == plain:
        return plain

    from sqlalchemy import make_url

    for address in (quoted, plain):  # SQLAlchemy unquotes a path from 2.1 on
        if make_url(address).database == str(path):
            return address
    raise WorkspaceError(
        f"{path} has a question mark, which SQLAlchemy 2.0 cannot read. Rename that folder, or upgrade SQLAlchemy."
    )


@contextmanager
def output_file(out: Path) -> Iterator[Path]:
    """As `atomic`, for a file that the user named."""
    try:
        with atomic(out) as draft:
            yield draft
    except OSError as error:
        fix = "Close it if it is open in a program, or choose" if isinstance(error, PermissionError) else "Choose"
        raise ProjectError(f"{out} cannot be written: {error.strerror or error}. {fix} another --out.") from None


def write_text(out: Path, text: str) -> None:
    with output_file(out) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def csv_text(table: "pd.DataFrame") -> str:
    """A table as CSV in which a spreadsheet finds no formula."""
    texts = table.select_dtypes(["string", "object"]).map(lambda cell: escaped(cell) if isinstance(cell, str) else cell)
    return table.assign(**texts).rename(columns=escaped).to_csv(index=False, lineterminator="\n")


def escaped(cell: str) -> str:
    """The cell, with an apostrophe if a spreadsheet would take it for a formula. A number with a sign is none."""
    return f"'{cell}" if re.match(r"[=@\t\r]|[-+](?![\d.]*$)", cell) else cell


def workspace_of(project_file: Path, named: str | Path | None) -> Path:
    """The workspace's folder: the one that is `named`, or else NAME.workspace beside NAME.toml."""
    return Path(named or project_file.with_suffix(".workspace")).expanduser().resolve()


def file_name(name: str) -> str:
    """A target's name as a part of a file's."""
    return re.sub(r"[^\w-]", "_", name)
