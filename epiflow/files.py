"""Writing files so that they appear whole or not at all."""

import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from epiflow.errors import ProjectError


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
    with draft.open("rb+") as written:
        os.fsync(written.fileno())
    draft.replace(path)
    if os.name == "posix":  # after a power cut, the name too must be on disk
        folder = os.open(path.parent, os.O_RDONLY)
        with suppress(OSError):  # not every file system can
            os.fsync(folder)
        os.close(folder)


@contextmanager
def output_file(out: Path) -> Iterator[Path]:
    """As `atomic`, for a file that the user named."""
    try:
        with atomic(out) as draft:
            yield draft
    except OSError as error:
        raise ProjectError(f"{out} cannot be written: {error.strerror or error}. Choose another --out.") from None


def write_text(out: Path, text: str) -> None:
    with output_file(out) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def csv_text(table: pd.DataFrame) -> str:
    """A table as CSV in which a spreadsheet finds no formula."""
    texts = table.select_dtypes(["str", "object"]).map(lambda cell: escaped(cell) if isinstance(cell, str) else cell)
    return table.assign(**texts).rename(columns=escaped).to_csv(index=False)


def escaped(cell: str) -> str:
    """An apostrophe marks as text what a spreadsheet would take for a formula. A number with a sign is none."""
    return f"'{cell}" if re.match(r"[=@\t\r]|[-+](?![\d.]*$)", cell) else cell
