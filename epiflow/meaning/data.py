"""The table that is to be understood: a file's, or a DataFrame."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, Protocol

import pandas as pd

from epiflow.core.dtypes import TEXT
from epiflow.meaning.columns import Columns, in_long_form, share
from epiflow.meaning.reading import Choice, Doubt, Reading
from epiflow.project.signals import SHEET, Signal, Source
from epiflow.sources.cells import fold, stacked, used
from epiflow.sources.dates import is_period
from epiflow.sources.files import File
from epiflow.sources.headers import FileTable, sheet_of, tables_in, warn_of_others
from epiflow.sources.numbers import is_number
from epiflow.sources.tables import FrameTable, Table, as_texts, is_nameless
from epiflow.sources.year_grids import grid_columns, is_year

_COLUMN_KEYS = ("region", "date", "value", "vintage", "within", "label", "case_id", "strata", "where", "exclude")
_DATED_COLUMNS = 120  # the last of a table with a column per date, that are read to understand it
_MOSTLY = 0.8  # of a column's first cells, that show it to be of numbers or of dates


class Data(Protocol):
    """A table to be understood: its `columns` for deciding their roles, and its `tables` for the reader."""

    label: str
    path: str
    header: list[str]
    is_frame: bool

    def columns(self, reading: Reading) -> Columns | None:
        """Its cells as text. None if there is nothing to decide about them."""
        ...

    def tables(self, signal: Signal) -> Sequence[Table]: ...


class FileData:
    """A file, which is parsed once however many readings are tried.

    Attributes:
        header: all the column names, of the tables that were last asked for.
    """

    is_frame = False

    def __init__(self, file: File) -> None:
        self.label, self.path = file.label, str(file.path)
        self.header: list[str] = []
        self._file = file
        self._opened: dict[str | None, list[FileTable]] = {}
        self._columns: dict[str | None, Columns] = {}

    def columns(self, reading: Reading) -> Columns:
        inside = reading.keys.get("inside")
        if inside not in self._opened:
            source = Source(inside=inside, encoding=reading.keys.get("encoding"), whole=bool(reading.keys.get("whole")))
            self._opened[inside] = tables_in(self._file, source, reading.columns(*_COLUMN_KEYS))
        if len(self._opened[inside]) > 1 and "*" not in (inside or ""):
            self._choose_sheets(reading, self._opened[inside])
            return self.columns(reading)
        tables = _most_alike(self._opened[inside])
        warn_of_others(tables, self._opened[inside])
        self.header, reading.units = tables[0].names, tables[0].units
        if inside not in self._columns:
            if len(tables) > 1:
                for table in tables:
                    table.with_partition({SHEET: sheet_of(table, self._file)})
            cells = stacked([_cells_of(table, reading.columns(*_COLUMN_KEYS)) for table in tables])
            self._columns[inside] = Columns(cells, reading.keys.get("decimal"))
        for key in filter(reading.keys.get, _COLUMN_KEYS):
            reading.keys[key] = _as_in(tables[0], reading.keys[key])
        return self._columns[inside]

    def tables(self, signal: Signal) -> list[FileTable]:
        tables = _most_alike(self._opened[signal.inside])
        for table in tables:
            table.personal = signal.is_line_list
        return tables

    def _choose_sheets(self, reading: Reading, tables: list[FileTable]) -> None:
        alike = _most_alike(tables)
        if len(alike) == len(tables) and "inside" not in reading.given:
            self._opened["*"] = tables
            reading.decide("inside", "*", f"its {len(tables)} sheets have the same columns")
            return
        together = [Choice({"inside": "*"}, "those with the same columns")] if len(alike) > 1 else []
        each_sheet = [Choice({"inside": sheet_of(table, self._file)}) for table in tables]
        raise Doubt("which sheet to read", together + each_sheet)


class FrameData:
    """A DataFrame, whose columns of dates, regions and values the caller has named."""

    is_frame = True

    def __init__(self, label: str, frame: pd.DataFrame) -> None:
        self.label = self.path = label
        self.header: list[str] = []
        self._frame = frame

    def columns(self, reading: Reading) -> Columns | None:
        named = set(map(fold, reading.columns("region", "date", "value", "vintage")))
        keys = [name for name in self._frame if fold(name) in map(fold, reading.columns("region", "date"))]
        is_plain = named.issuperset(map(fold, self._frame)) and self._frame[keys].notna().all(axis=None)
        if is_plain or reading.keys.get("wide"):
            return None
        table = FrameTable(self.label, self._frame)
        for key in filter(reading.keys.get, _COLUMN_KEYS):
            reading.keys[key] = _as_in(table, reading.keys[key])
        columns = {name: as_texts(own) for name, (_, own) in zip(table.names, self._frame.items(), strict=True)}
        return Columns(pd.DataFrame(columns), reading.keys.get("decimal"))

    def tables(self, signal: Signal) -> list[FrameTable]:
        return [FrameTable(self.label, self._frame, signal)]


def dated_names(header: Sequence[str]) -> list[str]:
    """The names that are dates, if the header has a column per date."""
    periods = [] if grid_columns(header) else [name for name in header if is_period(name)]
    return periods if len(periods) > 2 and (len(periods) > len(header) / 2 or not periods[0].isdecimal()) else []


def _most_alike(tables: Sequence[FileTable]) -> list[FileTable]:
    """The largest set of tables with the same columns, but for those of dates."""
    shapes = [frozenset(table.names) - {"", SHEET, *dated_names(table.names)} for table in tables]
    [(usual, _)] = Counter(shapes).most_common(1)
    return [table for table, shape in zip(tables, shapes, strict=True) if shape == usual]


def _cells_of(table: FileTable, wanted: Sequence[str]) -> pd.DataFrame:
    """A table's cells, by the names of the columns that a project file could name.

    The first rows show which columns tell the table from the notes below it. A column per date is made long.
    """
    names, dated = table.names, dated_names(table.names)
    places = [at for at, name in enumerate(names) if name and names.count(name) == 1]
    periods, named = [*dated, *grid_columns(names)], set(map(fold, wanted))
    places = [at for at in places if fold(names[at]) in named or not _only_numbers_rows(table, at, periods)]
    if dated:
        places = [at for at in places if at < names.index(dated[0]) or names[at] == SHEET]
        values = [names.index(name) for name in dated[-_DATED_COLUMNS:]]
        cells = table.read([*places, *values], [], values)
        labels = pd.DataFrame({names[at]: used(cells[at]) for at in places}, cells.index)
        return in_long_form(labels, pd.DataFrame({names[at]: used(cells[at]) for at in values}))
    sample = pd.DataFrame([row for row in table.sample if len(row) >= len(names) - 2], dtype=TEXT).fillna("")
    sample = sample.apply(lambda cells: cells.str.strip()).iloc[:, : len(names)]
    numbers = [at for at in sample if share(sample[at], is_number) > _MOSTLY]
    dates = [at for at in sample if share(sample[at], is_period) > _MOSTLY]
    dates = [at for at in dates if at not in numbers] or dates or numbers[:1]
    cells = table.read(range(len(names)), dates, [at for at in numbers if at not in dates])
    return pd.DataFrame({names[at]: used(cells[at]) for at in places})


def _only_numbers_rows(table: FileTable, place: int, periods: Sequence[str]) -> bool:
    """Whether a nameless column is empty, or has such numbers as pandas and R put before each row."""
    if not is_nameless(table.names[place]):
        return False
    texts = [text for row in table.sample if len(row) > place and (text := row[place].strip())]
    are_periods = all(is_year(text) or (len(text) >= len("202401") and is_period(text)) for text in texts)
    is_only_label = len(periods) > 0 and set(table.names) <= {table.names[place], *periods, "", SHEET}
    return not texts or (all(map(str.isdecimal, texts)) and not (are_periods or is_only_label))


def _as_in(table: Table, named: Any) -> Any:
    """A key's names of columns, as the table spells them."""
    if isinstance(named, dict):
        return {_as_in(table, name): each for name, each in named.items()}
    if isinstance(named, list | tuple):
        return [_as_in(table, name) for name in named]
    return named if named in ("delays", "filename") else table.names[table.place(str(named))]
