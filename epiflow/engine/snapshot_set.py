"""The snapshots of many days in little memory: those of nearby days differ only in their last rows."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from epiflow.core.calendar import Calendar
from epiflow.core.panel import Panel
from epiflow.core.snapshot import Margins, Snapshot, data_digest

_ROWS = 32  # of a block: a new day changes only the last one or two
_NOT_FOR_MEMBERS = ("reported", "revisions", "partial_period", "findings")


class _Block(NamedTuple):
    """Some rows of an array. The `digest` is that of all regions, also once it has been narrowed."""

    rows: np.ndarray
    digest: bytes


class _Packed(NamedTuple):
    """A snapshot whose arrays are lists of blocks: its values, `observed`, and each covariate."""

    others: dict[str, Any]  # its other fields
    arrays: list[list[_Block]]
    related: dict[str, "_Packed"]
    reported: list[_Block]
    gaps: np.ndarray
    digest: str


class SnapshotSet(Mapping[date, Snapshot]):
    """Snapshots by their rising origins. Each is put together when it is asked for, so ask once.

    Attributes:
        size: the number of values in the largest.
    """

    def __init__(self, snapshots: Iterable[Snapshot] = ()) -> None:
        self._packed: dict[date, _Packed] = {}
        self.size = 0
        before = None
        for snapshot in snapshots:
            self._packed[snapshot.origin] = before = _pack(snapshot, before)
            self.size = max(self.size, snapshot.values.size)

    def __getitem__(self, day: date) -> Snapshot:
        return _unpack(self._packed[day])

    def __contains__(self, day: object) -> bool:
        return day in self._packed

    def __iter__(self) -> Iterator[date]:
        return iter(self._packed)

    def __len__(self) -> int:
        return len(self._packed)

    def regions(self, day: date) -> tuple[str, ...]:
        """The regions of a day's snapshot. Like the next methods, it does not put the snapshot together."""
        return self._packed[day].others["regions"]

    def calendar(self, day: date) -> Calendar:
        others = self._packed[day].others
        return Calendar.of_period(others["period"], others["dates"][-1].weekday())

    def digest(self, day: date) -> str:
        """A hash of what a member sees, but for the origin."""
        return self._packed[day].digest

    def partial_period(self, day: date) -> Panel | None:
        return self._packed[day].others["partial_period"] if day in self else None

    def gaps(self, day: date, regions: Sequence[str]) -> np.ndarray:
        """`Snapshot.gaps` of those regions, 0 for one that the day lacks."""
        if day not in self or not self._packed[day].gaps.any():
            return np.zeros(len(regions), int)
        return np.r_[self._packed[day].gaps, 0][self._columns(day, regions)]

    def tail(self, day: date, periods: int, regions: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """The last (periods, regions) values, NaN where the day has none, and whether each was observed."""
        if day not in self:
            return np.full((periods, len(regions)), np.nan), np.ones((periods, len(regions)), bool)
        last_blocks = slice(-periods // _ROWS - 1, None)
        values, observed = (_joined(blocks[last_blocks])[-periods:] for blocks in self._packed[day].arrays[:2])
        padding = ((periods - len(values), 0), (0, 1))
        columns = self._columns(day, regions)
        return np.pad(values, padding, constant_values=np.nan)[:, columns], np.pad(observed, padding)[:, columns]

    def for_members(self, days: Iterable[date], regions: Sequence[str] | None = None) -> "SnapshotSet":
        """Some days as a member sees them: in those of `regions` that each has, by default all, sorted."""
        chosen = SnapshotSet()
        narrowed = dict[tuple[bytes, bytes], _Block]()
        for day in sorted(day for day in days if day in self):
            packed = self._packed[day]
            others = {name: value for name, value in packed.others.items() if name not in _NOT_FOR_MEMBERS}
            packed = packed._replace(others=others, reported=[])
            columns = self._columns(day, sorted(self.regions(day)) if regions is None else regions)
            chosen._packed[day] = _narrow(packed, columns[columns >= 0], narrowed)
        return chosen

    def _columns(self, day: date, regions: Sequence[str]) -> np.ndarray:
        """The place of each region in the day's snapshot, or -1."""
        if tuple(regions) == self.regions(day):
            return np.arange(len(regions))
        places = {name: place for place, name in enumerate(self.regions(day))}
        return np.array([places.get(name, -1) for name in regions], int)


def _pack(snapshot: Snapshot, before: _Packed | None) -> _Packed:
    """Cut a snapshot's arrays into blocks. It shares those that are the same in the one `before` it."""
    others = {field.name: getattr(snapshot, field.name) for field in fields(snapshot)}
    whole = [others.pop("values"), others.pop("observed"), *snapshot.covariates.values()]
    others["covariates"] = list(snapshot.covariates)
    others["margins"] = _shared(snapshot.margins, before.others["margins"] if before else {})
    earlier = before.arrays if before else [[] for _ in whole]
    arrays = [_blocks(array, blocks) for array, blocks in zip(whole, earlier, strict=True)]
    earlier_related = before.related if before else {}
    related = {name: _pack(each, earlier_related.get(name)) for name, each in others.pop("related").items()}
    reported = before.reported if before else []
    if snapshot.reported:
        reported = _blocks(snapshot.reported.values, reported)
        others["reported"] = snapshot.reported.with_values(np.empty(0))
    contents = [block.digest for blocks in arrays for block in blocks]
    contents += [each.digest.encode() for each in related.values()]
    return _Packed(others, arrays, related, reported, snapshot.gaps, data_digest(snapshot, contents))


def _shared(margins: Mapping[str, Margins], earlier: Mapping[str, Margins]) -> dict[str, Margins]:
    """The same margins, with the `earlier` array of the periods before the first date wherever that is equal."""
    shared = dict(margins)
    for name in margins.keys() & earlier.keys():
        if _have_same_bits(margins[name].before, earlier[name].before):
            shared[name] = margins[name]._replace(before=earlier[name].before)
    return shared


def _unpack(packed: _Packed) -> Snapshot:
    values, observed, *covariates = map(_joined, packed.arrays)
    others = dict(packed.others)
    others["covariates"] = dict(zip(others["covariates"], covariates, strict=True))
    if others.get("reported"):
        others["reported"] = replace(others["reported"], values=_joined(packed.reported))
    related = {name: _unpack(each) for name, each in packed.related.items()}
    return Snapshot(values=values, observed=observed, related=related, **others)


def _narrow(packed: _Packed, columns: np.ndarray, narrowed: dict[tuple[bytes, bytes], _Block]) -> _Packed:
    """The snapshot of only those columns. Blocks that were shared stay so, through those `narrowed` already."""
    which = columns.tobytes()

    def narrow(block: _Block) -> _Block:
        if (which, block.digest) not in narrowed:
            narrowed[which, block.digest] = block._replace(rows=block.rows.take(columns, axis=1))
        return narrowed[which, block.digest]

    regions = tuple(np.array(packed.others["regions"], object)[columns])
    arrays = [list(map(narrow, blocks)) for blocks in packed.arrays]
    margins = {name: own.take(columns) for name, own in packed.others["margins"].items()}
    corrections = packed.others["corrections"] and packed.others["corrections"].take(columns)
    others = packed.others | {"regions": regions, "margins": margins, "corrections": corrections}
    return packed._replace(others=others, arrays=arrays, gaps=packed.gaps[columns])


def _blocks(array: np.ndarray, earlier: Sequence[_Block]) -> list[_Block]:
    """Cut an array into blocks, and reuse the `earlier` ones that are equal: comparing is quicker than hashing."""
    blocks = []
    for place, start in enumerate(range(0, len(array), _ROWS)):
        rows = np.ascontiguousarray(array[start : start + _ROWS])
        if place < len(earlier) and _have_same_bits(rows, earlier[place].rows):
            blocks.append(earlier[place])
        else:
            digest = hashlib.sha256(f"{rows.shape}{rows.dtype}".encode() + rows.data).digest()
            blocks.append(_Block(rows.copy(), digest))
    return blocks


def _have_same_bits(one: np.ndarray, other: np.ndarray) -> bool:
    bits = f"u{one.itemsize}"
    return one.dtype == other.dtype and np.array_equal(one.view(bits), other.view(bits))


def _joined(blocks: Sequence[_Block]) -> np.ndarray:
    return np.concatenate([block.rows for block in blocks])
