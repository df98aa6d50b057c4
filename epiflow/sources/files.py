"""Finding a signal's files, and grouping them into releases."""

import glob
import hashlib
import os
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property, partial
from itertools import combinations
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from epiflow import limits
from epiflow.errors import DataError, NoFileError
from epiflow.project.signals import Signal

DATE_IN_NAME = re.compile(r"(?<!\d)(\d{4})[-_.]?(\d{2})[-_.]?(\d{2})(?!\d)")
_MOST_SKIPPED = 8  # releases in a row: a source that misses more has ended
_TIME_IN_NAME = re.compile(r"(?<=\d{4}-\d\d-\d\d)[T_ ]([01]\d|2[0-3])([-.:h]?[0-5]\d){1,2}(?!\d)")


@dataclass(frozen=True)
class File:
    """A source file, read once so that the bytes hashed are the bytes parsed."""

    path: Path
    label: str  # how messages name it
    content: bytes
    name: str = ""  # the region, with region = "filename": what the wildcard stands for

    @property
    def partition(self) -> dict[str, str]:
        """The columns that its folders stand for in a partitioned data set, as `as_of=2025-01-11` does."""
        folders = (folder.partition("=") for folder in self.path.parent.parts)
        return {name: unquote(text) for name, sign, text in folders if sign}

    @property
    def digest(self) -> str:
        place = self.name + "".join(self.partition.values())
        return hashlib.sha256(os.fsencode(place) + self.content).hexdigest()


class UnreadFile(NamedTuple):
    folder: Path
    vintage: date | None
    read: Callable[[], File]


@dataclass(frozen=True)
class Release:
    """The files that were published together, stored under `name`. `vintage` is None unless their names give it.

    Where folders are sources of their own, one that has nothing on this day stands as it last did. So the release also
    has the `earlier` files of the sources, the newest first, to be read if need be.
    """

    name: str
    vintage: date | None
    files: tuple[File, ...]
    has_sources: bool = False
    earlier: tuple[UnreadFile, ...] = ()

    @cached_property
    def digest(self) -> str:
        digests = sorted(file.digest for file in self.files)
        return digests[0] if len(digests) == 1 else hashlib.sha256("".join(digests).encode()).hexdigest()


def find_releases(table: str, signal: Signal, data: Path, known: Mapping[str, str] | None = None) -> list[Release]:
    """The releases at the signal's path, oldest first, but for those whose digest is `known` under their name.

    `table` is the signal's in the project file.
    """
    assert signal.path
    pattern = Path(signal.path).expanduser()
    matches = glob.glob(str(pattern), root_dir=data, recursive=True)  # noqa: PTH207 (it may be absolute)
    paths = [data / pattern] if (data / pattern).is_file() else sorted(data / match for match in matches)
    paths = [path for path in paths if path.is_file() and not path.name.startswith("~$")]  # Excel's lock files
    if not paths:
        raise NoFileError(
            f"No file matches {data / pattern}. Correct `path` in {table}, "
            "or give the folder that it starts from with --data."
        )
    names_differ = len({path.name for path in paths}) == len(paths)
    groups: dict[date | None, list[Path]] = defaultdict(list)
    for path in paths:
        groups[_vintage_of(path) if signal.vintage == "filename" else None].append(path)

    def read(path: Path) -> File:
        region = _wildcard_part(path, pattern) if signal.region == "filename" else ""
        return read_file(path, path.name if names_differ else str(path), region)

    if signal.vintage == "filename":
        groups = {day: _last_of_day(own) for day, own in groups.items()}
    days = sorted(groups, key=lambda day: day or date.min)
    has_sources, releases = _has_sources([groups[day] for day in days]), []
    for at, day in enumerate(days):
        recent = reversed(days[max(at - _MOST_SKIPPED, 0) : at] if has_sources else [])
        earlier = (UnreadFile(path.parent, before, partial(read, path)) for before in recent for path in groups[before])
        release = Release(str(day or ""), day, tuple(map(read, groups[day])), has_sources, tuple(earlier))
        if (known or {}).get(release.name) != release.digest:
            releases.append(release)
    return releases


def _has_sources(releases: Sequence[Sequence[Path]]) -> bool:
    """Whether two folders of the rising releases cover some of the same time. A folder for each year does not."""
    first, last = dict[Path, int](), dict[Path, int]()
    for at, paths in enumerate(releases):
        for path in paths:
            first.setdefault(path.parent, at)
            last[path.parent] = at
    lasting = [folder for folder in first if first[folder] < last[folder]]
    return any(first[later] < last[earlier] for earlier, later in combinations(lasting, 2))


def _last_of_day(paths: list[Path]) -> list[Path]:
    """Of one day's files whose names differ only in a time of day after the date, the last."""
    return list({(path.parent, _TIME_IN_NAME.sub("", path.name)): path for path in sorted(paths)}.values())


def read_file(path: Path, label: str, name: str = "") -> File:
    try:
        if path.stat().st_size > limits.FILE_BYTES:
            raise DataError(f"{path} is over {limits.FILE_BYTES / 1e9:g} GB, which is the limit. Split it.")
        return File(path, label, path.read_bytes(), name)
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}.") from None


def _wildcard_part(path: Path, pattern: Path) -> str:
    """What the pattern's first `*` stands for in a file's name, or else that name without its endings."""
    parts = [re.escape(part).replace(r"\?", ".") for part in pattern.name.split("*")]
    match = re.fullmatch("(.*?)".join(parts), path.name)
    return match[1] if match and match.groups() else path.name.partition(".")[0]


def _vintage_of(path: Path) -> date:
    try:
        return date(*map(int, DATE_IN_NAME.findall(path.name)[-1]))
    except (IndexError, ValueError):
        raise DataError(
            f'{path.name} has no date such as 2021-03-31 in its name, which vintage = "filename" needs. '
            "Rename the file, or narrow `path` to leave it out."
        ) from None
