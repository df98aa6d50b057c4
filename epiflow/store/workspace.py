"""The folder that holds everything epiflow wrote. docs/architecture.md describes its format."""

import json
import logging
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from epiflow.errors import WorkspaceError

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
                root.mkdir(parents=True, exist_ok=True)
                with atomic(marker) as draft:
                    draft.write_text(json.dumps({"format": FORMAT}) + "\n")
            found = int(json.loads(marker.read_text())["format"])
        except OSError as error:
            raise WorkspaceError(
                f"The workspace {root} cannot be used: {error.strerror}. Choose another with --workspace."
            ) from None
        except (ValueError, KeyError, TypeError):
            raise WorkspaceError(f"{marker} is damaged. Restore it from a backup.") from None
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

    @contextmanager
    def lock(self, name: str) -> Iterator[None]:
        """Wait for a lock, which the system releases if its holder is killed."""
        lock = FileLock(self.folder("locks") / name)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            log.info("Waiting for another run that is using %s", self.root)
            lock.acquire()
        try:
            yield
        finally:
            lock.release()


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A draft to write, which takes the name `path` only once it is whole and on disk."""
    draft = path.with_name(f".{uuid.uuid4().hex}.draft")
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
