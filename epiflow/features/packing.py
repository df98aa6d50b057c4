"""Snapshots that share memory: those of nearby days differ only in their last rows."""

import zlib
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from epiflow.features.snapshot import Snapshot, data_digest

_ROWS = 32

Blocks = dict[tuple[object, ...], list[np.ndarray]]
Narrowed = dict[bytes, dict[int, np.ndarray]]  # by their columns, and by the id of the whole block


class Packed:
    """A snapshot whose arrays are lists of blocks. Equal blocks are held once, in `shared`."""

    def __init__(self, snapshot: Snapshot, shared: Blocks) -> None:
        self.regions, self.calendar, self.horizon = snapshot.regions, snapshot.calendar, snapshot.horizon
        self.gaps, self.digest = snapshot.gaps, data_digest(snapshot)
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

    def narrow(self, regions: Iterable[str], shared: Narrowed | None = None) -> "Packed":
        """The snapshot of those `regions` that it has, in their order. Equal blocks stay shared, through `shared`."""
        places, narrow = {region: column for column, region in enumerate(self.regions)}, copy(self)
        narrow.regions = tuple(region for region in regions if region in places)
        if narrow.regions == self.regions:
            return self
        columns = np.array([places[region] for region in narrow.regions], int)
        made = ({} if shared is None else shared).setdefault(columns.tobytes(), {})
        for block in (block for blocks in self._arrays for block in blocks if id(block) not in made):
            made[id(block)] = block.take(columns, axis=1)
        narrow.gaps, narrow._arrays = (
            self.gaps[columns],
            [[made[id(each)] for each in blocks] for blocks in self._arrays],
        )
        return narrow


def _intern(block: np.ndarray, shared: Blocks) -> np.ndarray:
    """The one shared copy of a block. A checksum is quicker than a hash, so blocks that agree in it are compared."""
    content = np.ascontiguousarray(block)
    alike = shared.setdefault((block.shape, block.dtype, zlib.crc32(content.data)), [])
    if (found := next((each for each in alike if np.array_equal(each.view("u1"), content.view("u1"))), None)) is None:
        alike.append(found := content.copy())
    return found
