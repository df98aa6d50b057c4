"""Snapshots that share memory: those of nearby days differ only in their last rows."""

import hashlib
from collections.abc import Sequence
from copy import copy
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from epiflow.features.snapshot import Snapshot

_ROWS = 32


class Packed:
    """A snapshot whose arrays are lists of blocks. Equal blocks are held once, in `shared`."""

    def __init__(self, snapshot: Snapshot, shared: dict[bytes, np.ndarray]) -> None:
        self.regions, self.calendar = snapshot.regions, snapshot.calendar
        self.gaps, self.fingerprint = snapshot.gaps, snapshot.fingerprint
        self._facts = {field.name: getattr(snapshot, field.name) for field in fields(snapshot)}
        arrays = [self._facts.pop("values"), self._facts.pop("observed"), *snapshot.covariates.values()]
        self._facts["covariates"] = list(snapshot.covariates)
        self._facts["related"] = {name: Packed(each, shared) for name, each in snapshot.related.items()}
        self._arrays = [[_intern(x[at : at + _ROWS], shared) for at in range(0, len(x), _ROWS)] for x in arrays]

    def unpack(self) -> Snapshot:
        values, observed, *others = (np.concatenate(blocks) for blocks in self._arrays)
        covariates = dict(zip(self._facts["covariates"], others, strict=True))
        facts: dict[str, Any] = self._facts | {"regions": self.regions, "covariates": covariates}
        facts["related"] = {name: each.unpack() for name, each in facts["related"].items()}
        return Snapshot(values=values, observed=observed, **facts)

    def tail(self, periods: int, regions: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """The last (periods, regions) values, NaN where it has none, and whether each was observed."""
        columns = pd.Index(self.regions).get_indexer(pd.Index(regions))  # -1 takes the padding
        values, observed = (np.concatenate(blocks[-periods // _ROWS - 1 :])[-periods:] for blocks in self._arrays[:2])
        padding = (periods - len(values), 0), (0, 1)
        return np.pad(values, padding, constant_values=np.nan)[:, columns], np.pad(observed, padding)[:, columns]

    def narrow(self, regions: Sequence[str]) -> "Packed":
        """What a worker needs to unpack and select `regions`."""
        wanted, narrow = set(regions), copy(self)
        columns = [column for column, region in enumerate(self.regions) if region in wanted]
        if len(columns) < len(self.regions):
            narrow.regions, narrow.gaps = tuple(self.regions[column] for column in columns), self.gaps[columns]
            narrow._arrays = [[np.concatenate([block[:, columns] for block in blocks])] for blocks in self._arrays]
        return narrow


def _intern(block: np.ndarray, shared: dict[bytes, np.ndarray]) -> np.ndarray:
    key = hashlib.sha256(repr((block.shape, block.dtype)).encode() + block.tobytes()).digest()
    return shared[key] if key in shared else shared.setdefault(key, block.copy())
