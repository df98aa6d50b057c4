"""Snapshots that share memory: those of nearby days differ only in their last rows."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import fields
from itertools import chain, repeat
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.snapshot import Snapshot, data_digest

_ROWS = 32

Narrowed = dict[bytes, dict[bytes, "_Block"]]  # by their columns, and by the digest of the whole block


class _Block(NamedTuple):
    """Some rows of an array. The `digest` is that of all regions, also once it has been narrowed."""

    rows: np.ndarray
    digest: bytes


class Packed:
    """A snapshot whose arrays are lists of blocks. It shares those that are the same in the one `before` it."""

    def __init__(self, snapshot: Snapshot, before: "Packed | None" = None) -> None:
        self.regions, self.calendar, self.horizon = snapshot.regions, snapshot.calendar, snapshot.horizon
        self.gaps = snapshot.gaps
        self._facts = {field.name: getattr(snapshot, field.name) for field in fields(snapshot)}
        arrays = [self._facts.pop("values"), self._facts.pop("observed"), *snapshot.covariates.values()]
        self._facts["covariates"] = list(snapshot.covariates)
        earlier, related = (before._arrays, before._facts["related"]) if before else ([], {})
        self._facts["related"] = {name: Packed(each, related.get(name)) for name, each in snapshot.related.items()}
        pairs = zip(arrays, chain(earlier, repeat([])), strict=False)
        self._arrays: list[list[_Block]] = [list(_blocks(array, old)) for array, old in pairs]
        contents = [block.digest for blocks in self._arrays for block in blocks]
        contents += [each.digest.encode() for each in self._facts["related"].values()]
        self.digest: str = data_digest(snapshot, contents)

    def unpack(self) -> Snapshot:
        values, observed, *others = map(_joined, self._arrays)
        covariates = dict(zip(self._facts["covariates"], others, strict=True))
        facts: dict[str, Any] = self._facts | {"regions": self.regions, "covariates": covariates}
        facts["related"] = {name: each.unpack() for name, each in facts["related"].items()}
        return Snapshot(values=values, observed=observed, **facts)

    def tail(self, periods: int, regions: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """The last (periods, regions) values, NaN where it has none, and whether each was observed."""
        columns = pd.Index(self.regions).get_indexer(pd.Index(regions))  # -1 takes the padding
        values, observed = (_joined(blocks[-periods // _ROWS - 1 :])[-periods:] for blocks in self._arrays[:2])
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
        for rows, digest in (block for blocks in self._arrays for block in blocks if block.digest not in made):
            made[digest] = _Block(rows.take(columns, axis=1), digest)
        narrow.gaps = self.gaps[columns]
        narrow._arrays = [[made[block.digest] for block in blocks] for blocks in self._arrays]
        return narrow


def _blocks(array: np.ndarray, earlier: Sequence[_Block]) -> Iterator[_Block]:
    """Comparing is quicker than hashing, so only a block that has changed is hashed."""
    for place, start in enumerate(range(0, len(array), _ROWS)):
        rows = np.ascontiguousarray(array[start : start + _ROWS])
        if place < len(earlier) and _have_same_bits(rows, earlier[place].rows):
            yield earlier[place]
        else:
            yield _Block(rows.copy(), hashlib.sha256(f"{rows.shape}{rows.dtype}".encode() + rows.data).digest())


def _have_same_bits(one: np.ndarray, other: np.ndarray) -> bool:
    bits = f"u{one.itemsize}"
    return one.dtype == other.dtype and np.array_equal(one.view(bits), other.view(bits))


def _joined(blocks: Sequence[_Block]) -> np.ndarray:
    return np.concatenate([block.rows for block in blocks])
