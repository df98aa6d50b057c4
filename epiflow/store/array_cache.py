"""A cache of arrays that a study computes outside the engine, so that a stopped study resumes. It is safe to delete."""

import hashlib
import shutil
from collections.abc import Sequence
from contextlib import suppress
from zipfile import BadZipFile

import numpy as np

from epiflow.files import atomic
from epiflow.store.workspace import Workspace


class ArrayCache:
    """One study's arrays by key. It holds only what was computed from the present `inputs`."""

    def __init__(self, workspace: Workspace, name: str, inputs: Sequence[str]) -> None:
        self._folder = workspace.root / "cache/works" / name / _name(inputs)
        for other in set(self._folder.parent.glob("*")) - {self._folder}:
            shutil.rmtree(other, ignore_errors=True)

    def find(self, key: object) -> tuple[np.ndarray, ...]:
        """The arrays under `key`: none if they are not there, or damaged."""
        with suppress(OSError, ValueError, EOFError, BadZipFile), np.load(self._folder / _name(key)) as arrays:
            return tuple(arrays.values())
        return ()

    def add(self, key: object, arrays: Sequence[np.ndarray]) -> None:
        with atomic(self._folder / _name(key)) as draft, draft.open("wb") as file:
            np.savez(file, *arrays, allow_pickle=False)


def _name(key: object) -> str:
    return hashlib.sha256(repr(key).encode()).hexdigest()[:16]
