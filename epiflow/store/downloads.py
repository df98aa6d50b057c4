"""Each distinct file that a signal's `url` has served, and which of them passed validation."""

import hashlib
import json
from datetime import date
from pathlib import Path
from typing import NamedTuple

from epiflow.errors import DamageError
from epiflow.files import atomic
from epiflow.store.definitions import safe_name
from epiflow.store.workspace import Workspace


class Download(NamedTuple):
    """A kept file. `validators` let the next request ask whether it has changed."""

    day: date
    path: Path
    digest: str
    validators: dict[str, str]

    def read(self) -> bytes:
        try:
            content = self.path.read_bytes()
        except OSError as error:
            raise DamageError(self.path, f"cannot be read: {error.strerror}") from None
        if hashlib.sha256(content).hexdigest() != self.digest:
            raise DamageError(self.path, "is damaged: it has changed since it was downloaded")
        return content


class Downloads:
    """The files that have been downloaded for one signal."""

    def __init__(self, workspace: Workspace, name: str) -> None:
        self.folder = workspace.root / "store" / "raw" / safe_name(name, name)
        self._index = self.folder / "accepted.json"

    def accepted(self) -> list[Download]:
        """The files that passed validation, oldest first."""
        try:
            entries = json.loads(self._index.read_bytes()) if self._index.exists() else []
            return [Download(date.fromisoformat(day), self.folder / file, *rest) for day, file, *rest in entries]
        except (ValueError, TypeError):
            raise DamageError(self._index, "is damaged") from None

    def keep(self, content: bytes, day: date, suffix: str, validators: dict[str, str]) -> Download:
        """Store a downloaded file. It is named for the day on which its content was first seen."""
        digest = hashlib.sha256(content).hexdigest()
        path = next(self.folder.glob(f"*_{digest[:12]}*"), self.folder / f"{day}_{digest[:12]}{suffix}")
        with atomic(path) as draft:
            draft.write_bytes(content)
        return Download(day, path, digest, validators)

    def accept(self, download: Download) -> None:
        """Note that a file passed validation. The same content again is no new release, but for its validators."""
        accepted = self.accepted()
        if accepted and accepted[-1].digest == download.digest:
            download = download._replace(day=accepted.pop().day)
        entries = [(str(day), path.name, *rest) for day, path, *rest in [*accepted, download]]
        with atomic(self._index) as draft:
            draft.write_text(json.dumps(entries, indent=1), encoding="utf-8")
