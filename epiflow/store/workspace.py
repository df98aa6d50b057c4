"""The folder that holds everything epiflow wrote. docs/architecture.md describes its format."""

import hashlib
import json
import logging
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from epiflow.errors import DamageError, WorkspaceError

FORMAT = 1
_MARKER = "workspace.json"

log = logging.getLogger(__name__)


class Workspace:
    """Opening a workspace creates it if need be, and refuses one of a newer format."""

    def __init__(self, root: Path) -> None:
        self.root = root
        marker = root / _MARKER
        try:
            if not marker.exists():
                with atomic(marker) as draft:
                    draft.write_text(json.dumps({"format": FORMAT}) + "\n")
            found = int(json.loads(marker.read_text())["format"])
        except OSError as error:
            raise WorkspaceError(
                f"The workspace {root} cannot be used: {error.strerror}. Choose another with --workspace."
            ) from None
        except (ValueError, KeyError, TypeError):
            raise DamageError(marker, "is damaged") from None
        if found > FORMAT:
            raise WorkspaceError(
                f"The workspace {root} has format {found}, and this epiflow reads up to {FORMAT}. "
                "Upgrade epiflow, or choose another workspace with --workspace."
            )

    def folder(self, name: str) -> Path:
        """A folder of the workspace, created if need be."""
        path = self.root / name
        path.mkdir(parents=True, exist_ok=True)
        return path

    def recall(self, name: str) -> dict[str, Any]:
        """What a run has noted for the next. Losing a note costs some work and no data."""
        try:
            return dict(json.loads((self.root / "cache" / f"{name}.json").read_bytes()))
        except (OSError, ValueError, TypeError):
            return {}

    def note(self, name: str, **facts: object) -> None:
        with atomic(self.root / "cache" / f"{name}.json") as draft:
            draft.write_text(json.dumps(facts))

    def sweep(self) -> None:
        """Delete the drafts of a run that was killed. The caller holds the store's lock."""
        for folder in ("store", "cache"):
            for draft in (self.root / folder).rglob(".*.draft"):
                draft.unlink(missing_ok=True)

    @contextmanager
    def lock(self, name: str, wait: bool = True) -> Iterator[bool]:
        """Take a lock, which the system releases if its holder is killed. Yields whether it was got."""
        lock = FileLock(self.folder("locks") / name)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            if not wait:
                yield False
                return
            log.info("Waiting for another run that is using %s", self.root)
            lock.acquire()
        try:
            yield True
        finally:
            lock.release()


def safe_name(name: str, identity: object) -> str:
    """A folder's name that shows `name` and is unique to `identity`."""
    digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:12]
    return f"{re.sub(r'[^A-Za-z0-9_]', '_', name)[:40]}-{digest}"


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
        try:
            with suppress(OSError):  # not every file system can
                os.fsync(folder)
        finally:
            os.close(folder)


@contextmanager
def whole_database(path: Path) -> Iterator[None]:
    """Around the opening of a library's SQLite file: one whose creation was cut short is begun again."""
    marker = path.with_suffix(".unfinished")
    if marker.exists() or not path.exists():
        marker.touch()
        for file in path.parent.glob(f"{path.name}*"):
            file.unlink()
    yield
    marker.unlink(missing_ok=True)
