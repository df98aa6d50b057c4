"""What a round's file had before an export: the rows that stay, and an account of what became of all."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa

from epiflow.errors import ProjectError, listing
from epiflow.hubs.hub_folder import read_submission
from epiflow.hubs.hub_tasks import Task, quantity_of

log = logging.getLogger(__name__)

_Kind = tuple[str, str]  # of rows: their target and their output type
_FLAGS = {"trend": "--trends", "peak_date": "--season", "peak_value": "--season"}  # by the quantity that each adds
_MOST_KINDS = 20  # in a message: more than a hub has


class EarlierRows:
    """The rows of the files that an export overwrites.

    A round's file holds all of a model's targets. Those that the export's forecasts answer lose all their rows, whether
    or not they get new ones, so that no file mixes two forecasts of one target.
    """

    def __init__(self) -> None:
        self._earlier: dict[Path, pa.Table] = {}
        self._answered = defaultdict[Path, list[Task]](list)

    def staying(self, file: Path, unwritten: pa.Table | None, tasks: Sequence[Task]) -> pa.Table | None:
        """The file's rows that are of none of the `tasks`. `unwritten` is the file as this export has it so far."""
        self._answered[file] += tasks
        with merging(file):
            if unwritten is None and file.is_file():
                self._earlier[file] = read_submission(file, tasks[0].columns)
            table = self._earlier.get(file) if unwritten is None else unwritten
            if table is None:
                return None
            stays = ~_is_of_any(table, tasks)
            return table.filter(pa.array(stays)) if stays.any() else None

    def tell(self, written: dict[Path, pa.Table]) -> None:
        """Log which of the earlier rows the `written` files have replaced, kept and removed."""
        fates = {fate: _Rows() for fate in ("replaced", "kept", "removed")}
        flags = set[str]()
        for file, earlier in self._earlier.items():
            tasks = self._answered[file]
            is_ours = _is_of_any(earlier, tasks)
            for kind, count in _kinds(earlier.filter(pa.array(~is_ours)), tasks[0]).items():
                fates["kept"].add(file, kind, count)
            present = _kinds(written[file], tasks[0])
            for kind, count in _kinds(earlier.filter(pa.array(is_ours)), tasks[0]).items():
                fates["replaced" if kind in present else "removed"].add(file, kind, count)
                if kind not in present:
                    flags.update(_flags_for(kind, tasks))
        if fates["replaced"].files:
            log.info(f"Replaced {fates['replaced']}.")
        if fates["kept"].files:
            log.info(f"Kept {fates['kept']}: this export is not for those targets.")
        if fates["removed"].files:
            advice = f" To have such rows, add {' '.join(sorted(flags))}." if flags else ""
            log.warning(f"Removed {fates['removed']}, since they may be of another forecast.{advice}")


class _Rows:
    """Numbers of rows by their kind, and the files that they are in."""

    def __init__(self) -> None:
        self.files: set[str] = set()
        self._counts = Counter[_Kind]()

    def add(self, file: Path, kind: _Kind, count: int) -> None:
        self.files.add(file.name)
        self._counts[kind] += count

    def __str__(self) -> str:
        kinds = (f'{count:,} {type} rows of "{target}"' for (target, type), count in self._counts.items())
        return f"{listing(kinds, _MOST_KINDS)} in {listing(sorted(self.files), 3)}"


@contextmanager
def merging(file: Path) -> Iterator[None]:
    """Turn errors from a file that our rows do not fit into one message that names it."""
    try:
        yield
    except (pa.ArrowException, KeyError):
        raise ProjectError(f"{file} has other columns than this export. Move it away, or change --team.") from None


def _is_of_any(table: pa.Table, tasks: Iterable[Task]) -> np.ndarray:
    """(rows,): whether each is of one of the `tasks`. A task with no column for its target has all rows."""
    found = np.zeros(len(table), bool)
    for task in tasks:
        matches = [table[column].to_pandas().eq(name).to_numpy(bool) for column, name in task.keys.items()]
        found |= np.all(matches, axis=0)
    return found


def _kinds(table: pa.Table, task: Task) -> Counter[_Kind]:
    """How many rows each target has of each output type. `task` is any of the round's."""
    columns = ["target"] if "target" in task.keys else list(task.keys)
    names = [list(map(str, table[column].to_pylist())) for column in columns] or [[task.target] * len(table)]
    targets = map(" ".join, zip(*names, strict=True))
    types = table["output_type"].to_pylist() if "output_type" in table.column_names else ["other"] * len(table)
    return Counter(zip(targets, types, strict=True))


def _flags_for(kind: _Kind, tasks: Iterable[Task]) -> set[str]:
    """The options of `export` that write rows of that kind."""
    target, output_type = kind
    if output_type == "sample":
        return {"--samples N"}
    quantities = (quantity_of(task) for task in tasks if task.target == target)
    return {_FLAGS[quantity] for quantity in quantities if quantity}
