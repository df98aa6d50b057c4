"""Finding a hub's target data and populations, in the hubverse's layout or in that of an older hub."""

import glob
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from epiflow.errors import DataError, listing
from epiflow.hubs.hub_folder import Hub
from epiflow.hubs.hub_tasks import DATE_COLUMNS, Task
from epiflow.project.signals import Population, Source
from epiflow.sources.cells import fold
from epiflow.sources.files import DATE_IN_NAME, read_file
from epiflow.sources.headers import open_table
from epiflow.sources.population import read_population

BY_HAND = "Run `epiflow init FILE` on the table of its data, and give the other commands --hub-target."

_TABLES = (".csv", ".parquet", ".gz")
_DATES = (*DATE_COLUMNS, "date", "truth_date", "time", "time_value")
_VALUES = ("observation", "value")
_NAMES = ("location_name", "name", "location_label")


class TargetData(NamedTuple):
    """A file, or a glob of files, with its `columns`, and the `targets` that it names, if it names any."""

    path: str
    columns: list[str]
    targets: set[str]

    def column(self, names: Iterable[str | None]) -> str | None:
        """The first of the `names` that it has as a column, in any letter case."""
        return next((name for name in names if name and fold(name) in map(fold, self.columns)), None)


def find_target_data(hub: Hub, tasks: Sequence[Task]) -> list[TargetData]:
    """The standard time series, or else each table in target-data that has dates and values."""
    folder = hub.root / "target-data"
    for file in (folder / "time-series.parquet", folder / "time-series.csv"):
        if file.is_file():
            return [_described(str(file), [file], tasks)]
    if parts := _tables_in(folder / "time-series", "**/*"):
        suffix = Counter(file.suffix for file in parts).most_common(1)[0][0]
        path = Path(glob.escape(str(folder.resolve())), "time-series", "**", f"*{suffix}")
        return [_described(str(path), [file for file in parts if file.suffix == suffix], tasks)]
    older = (each for file in _tables_in(folder, "*") for each in _if_readable(file, tasks))
    if found := [each for each in older if each.column(_DATES) and each.column(_VALUES)]:
        return found
    raise DataError(
        f"{folder} has no time-series.csv, time-series.parquet or time-series folder, and no other table with a date "
        f"and a value. {BY_HAND}"
    )


def signal_keys(hub: Hub, data: TargetData, task: Task) -> dict[str, Any]:
    """The keys that say which columns and rows of the data are the task's target."""
    config = hub.config("target-data")
    columns = {"date": data.column([config.get("date_col"), *_DATES]), "value": data.column(_VALUES)}
    if what := next((what for what, name in columns.items() if not name), None):
        raise DataError(
            f"{data.path} has no column of {what}s under a usual name. It has {listing(data.columns, 15)}. "
            f"Run `epiflow init FILE --{what} COLUMN` on it."
        )
    options = {name: task.allowed(name) for name in task.other_columns if data.column([name])}
    where = {name: text for name, text in task.keys.items() if data.column([name])}
    where |= {name: str(values[0]) for name, values in options.items() if len(values) == 1}
    keys: dict[str, Any] = {"path": data.path, "region": data.column([task.place_column, "location"]), **columns}
    keys |= {"label": keys["region"] and data.column(_NAMES[:1]), "where": where}
    keys |= {"strata": [name for name, values in options.items() if len(values) > 1], "vintage": data.column(["as_of"])}
    return {key: value for key, value in keys.items() if value}


def snapshots_of(hub: Hub, file: Path) -> list[str]:
    """Globs of an older hub's dated copies of a file, such as snapshots/2024-11-08-NAME.csv of latest-NAME.csv.

    Those with the most files come first. One glob covers several sources or years, as */snapshots/*/ does.
    """

    def bare(name: str) -> str:
        return re.sub(r"^latest|[-_]|\..*", "", DATE_IN_NAME.sub("", name))

    patterns = Counter[str]()
    for top in (file.parent.resolve(), (hub.root / "auxiliary-data").resolve()):
        copies = [each for each in _tables_in(top, "**/*") if DATE_IN_NAME.search(each.name)]
        for copy in (each.relative_to(top) for each in copies if bare(each.name) == bare(file.name)):
            folders, name = list(map(glob.escape, copy.parts[:-1])), DATE_IN_NAME.sub("2*", copy.name)
            for parts in product(*((folder, "*") for folder in folders)):
                patterns[str(Path(glob.escape(str(top)), *parts, name))] += 1
    return [pattern for pattern, count in patterns.most_common() if count > 1]


def population_keys(hub: Hub, region: str, regions: Iterable[str]) -> dict[str, str]:
    """The [population] keys for the hub's table of locations that has the most of the `regions`, if any."""
    best, most = {}, 0
    for file in sorted(_tables_in(hub.root, "*/*location*"), key=lambda file: (len(file.name), file)):
        try:
            content = read_file(file, file.name)
            data = TargetData(str(file), open_table(content, Source(), [region, "population"]).names, set())
            keys = {"path": data.path, "region": region, "value": "population", "label": data.column(_NAMES)}
            people = read_population(content, Population.model_validate(keys), ())
        except DataError:
            continue
        if (count := people.index.isin(list(regions)).sum()) > most:
            best, most = {key: text for key, text in keys.items() if text}, count
    return best


def _tables_in(folder: Path, pattern: str) -> list[Path]:
    return sorted(file for file in folder.glob(pattern) if file.suffix in _TABLES and file.name[0] != ".")


def _if_readable(file: Path, tasks: Sequence[Task]) -> Iterator[TargetData]:
    try:
        yield _described(str(file), [file], tasks)
    except DataError:
        return


def _described(path: str, files: Sequence[Path], tasks: Sequence[Task]) -> TargetData:
    """The columns of the `files` at a `path`, and the targets that their rows name."""
    columns, targets, keys = [], set(), list(dict.fromkeys(name for task in tasks for name in task.keys))
    for file in (read_file(each, str(each)) for each in files):
        table = open_table(file, Source(), []).with_partition(file.partition)
        columns = table.names
        if named := [name for name in keys if fold(name) in map(fold, columns)]:
            places = list(map(table.place, named))
            rows = table.read(places, [], [])[places].drop_duplicates().set_axis(named, axis=1).to_dict("records")
            targets |= {_target_of(row, tasks) for row in rows}
    return TargetData(path, columns, targets)


def _target_of(row: dict[str, str], tasks: Sequence[Task]) -> str:
    """The hub's name for the target whose keys a row has, or else its own."""
    named = (task.target for task in tasks if task.keys and all(row.get(k, v) == v for k, v in task.keys.items()))
    return next(named, " ".join(row.values()))
