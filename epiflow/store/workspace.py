"""The folder that holds everything epiflow wrote. docs/workspace.md describes its format."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from epiflow.errors import DamageError, WorkspaceError
from epiflow.files import atomic
from epiflow.store.disks import is_on_network, private_folder, require_short

FORMAT = 2

log = logging.getLogger(__name__)


class Workspace:
    """A project's folder of stored data. Opening it creates it if need be, and refuses a newer format."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self._manifest = root / "workspace.json"
        require_short(root)
        try:
            if not self._manifest.exists():
                with self.editing_manifest():
                    pass
            found = self.manifest()["format"]
        except OSError as error:
            hint = "Choose another with --workspace."
            raise WorkspaceError(f"The workspace {root} cannot be used: {error.strerror}. {hint}") from None
        if found > FORMAT:
            raise WorkspaceError(
                f"The workspace {root} has format {found}, and this epiflow reads up to {FORMAT}. "
                "Upgrade epiflow, or choose another workspace with --workspace."
            )

    def manifest(self) -> dict[str, Any]:
        """The `format`, and the stored `files` by folder. Files that have lost their manifest are migrated anew."""
        if not self._manifest.exists():
            return {"format": 1 if (self.root / "store").exists() else FORMAT, "files": {}}
        try:
            manifest = json.loads(self._manifest.read_bytes())
            return manifest | {"format": int(manifest["format"]), "files": dict(manifest.get("files", {}))}
        except (ValueError, KeyError, TypeError):
            raise DamageError(self._manifest, "is damaged") from None

    @contextmanager
    def editing_manifest(self) -> Iterator[dict[str, Any]]:
        with FileLock(self.folder("locks") / "manifest"):
            manifest = self.manifest()
            yield manifest
            with atomic(self._manifest) as draft:
                draft.write_text(json.dumps(manifest, indent=1) + "\n", encoding="utf-8")

    def folder(self, name: str) -> Path:
        """A folder of the workspace, created if need be."""
        path = self.root / name
        path.mkdir(parents=True, exist_ok=True)
        return path

    @property
    def prefect_home(self) -> Path:
        """Prefect's database has a write-ahead log, which SQLite cannot keep on a network drive."""
        return private_folder(self.root) if is_on_network(self.root) else self.folder("prefect")

    def recall(self, name: str) -> dict[str, Any]:
        """What a run has noted for the next. Losing a note costs some work and no data."""
        try:
            return dict(json.loads((self.root / "cache" / f"{name}.json").read_bytes()))
        except (OSError, ValueError, TypeError):
            return {}

    def note(self, name: str, /, **facts: object) -> None:
        """Note some facts for a later run to `recall`."""
        with atomic(self.root / "cache" / f"{name}.json") as draft:
            draft.write_text(json.dumps(facts), encoding="utf-8")

    def notes_named(self, pattern: str) -> list[str]:
        """The names of the notes that match."""
        return [file.stem for file in self.root.glob(f"cache/{pattern}.json")]

    def sweep(self) -> None:
        """Delete the drafts of a run that was killed. The caller holds the store's lock."""
        with self.lock("readers", wait=False) as alone:  # a reader may be writing the report, or a note
            for folder in ("store/**/", *(("", "cache/**/", "mlflow/") if alone else ())):
                for draft in self.root.glob(f"{folder}.*.draft"):
                    with suppress(OSError):
                        draft.unlink()

    @contextmanager
    def lock(self, name: str, wait: bool = True, quiet: bool = False) -> Iterator[bool]:
        """Take a lock, which the system releases if its holder is killed. Yields whether it was got."""
        lock = FileLock(self.folder("locks") / name)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            if not wait:
                yield False
                return
            if not quiet:
                log.info("Waiting for another run that is using %s", self.root)
            lock.acquire()
        try:
            yield True
        finally:
            lock.release()
