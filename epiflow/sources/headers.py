"""Finding the table in a file: its header below any titles, and its rows above any footnotes."""

import logging
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, pairwise, zip_longest
from typing import Self

import numpy as np
import pandas as pd

from epiflow import limits
from epiflow.errors import DataError, listing, phrase, plural
from epiflow.project.signals import SHEET, Signal, Source
from epiflow.sources.cells import clean, constant, fold, from_arrow
from epiflow.sources.date_lists import header_above_dates
from epiflow.sources.dates import is_period
from epiflow.sources.files import File
from epiflow.sources.formats import grids_of
from epiflow.sources.formats.grid import Grid, Row
from epiflow.sources.numbers import is_number
from epiflow.sources.tables import EmptyError, Table, is_nameless, with_first_named
from epiflow.sources.year_grids import grid_columns

log = logging.getLogger(__name__)

_MOST_NOTES = 200  # lines below a table
_PROSE = re.compile(r"^[*#]|\w: |(\S+ ){8}")
_TOTAL = re.compile(r"(grand )?(totals?|totale?s?|sum|summe|gesamt|insgesamt|totaal)\b", re.IGNORECASE)
_UNIT = re.compile(
    r"[-\u2013%#]|[(\[].*[)\]]|#[a-z].*"  # a sign, anything in brackets, or an HXL hashtag
    r"|(?=.*(yy|aaaa|jjjj))[-/. ydmwaj]+|iso ?8601"  # a date's format
    r"|(% |(cases |rate )?(per |/)|no\. of |number of ).+"
    r"|n|no\.?|units?|count|number|persons?|people|cases|percent|text|name|code|date|days?|weeks?|mm|\u00b0 ?[cf]",
    re.IGNORECASE,
)
_JUDGED_CELLS = 60  # of a row, that show whether it is data or a header


class FileTable(Table):
    """A grid and its header. `sample` has the first rows below that, and `units` what a row of those says by column."""

    def __init__(self, grid: Grid, separator: str, header: Row, head: Sequence[Row]) -> None:
        super().__init__(grid.label, header.line, header.cells)
        self.names = with_first_named(self.names)
        self._grid, self.separator, self._header = grid, separator, header
        self.has_records = grid.named
        below = list(head[1:]) if grid.named else [row for row in head if row.line > header.line]
        units = below.pop(0) if below and not grid.named and _is_units(below[0]) else None
        self.sample = [row.cells for row in below]
        self.units = dict(zip(self.names, units.cells, strict=False)) if units else {}
        self._units_line = units.line if units else None
        self._constants: dict[int, str] = {}
        self._whole: pd.DataFrame | None = None

    def with_partition(self, partition: Mapping[str, str]) -> Self:
        """Adds the columns that the file lacks because its folders stand for them."""
        for name, text in partition.items():
            if fold(name) not in map(fold, self.names):
                self._constants[len(self.names)], self.names = text, [*self.names, name]
        return self

    def first_cells(self) -> Iterator[str]:
        return chain.from_iterable(self.sample)

    def read(self, places: Sequence[int], dates: Sequence[int], values: Sequence[int]) -> pd.DataFrame:
        """The columns at `places`, under their places and indexed by line.

        Blank rows, a row of units, repeats of the header and notes below the table are left out. A note has nothing
        like a date at `dates`, and no number at `values` unless it calls itself a total. Without `values`, as in a
        line list, a whole row is never a note.
        """
        constants = {at: text for at, text in self._constants.items() if at in places}
        places = sorted({*places} - {*constants}) or [0]
        table, ragged = self._body(places)
        table = self._without_fillers(table)
        ragged = [
            Row(line, clean(cells)) for line, cells in ragged if "".join(cells).strip() and line != self._units_line
        ]
        if self._units_line:
            log.info(f"{self.label}: line {self._units_line} is left out, as a row of units.")
            table = table[table.index != self._units_line]

        if notes := self._notes(table, ragged, dates, values):
            log.info(f"{self.label}: {plural(len(notes), 'line')} below the table left out, from line {min(notes)}.")
            table, ragged = table[table.index < min(notes)], [row for row in ragged if row.line < min(notes)]
        if ragged:
            more = f" (also lines {listing(row.line for row in ragged[1:])})" if len(ragged) > 1 else ""
            raise DataError(
                f"{self.label}, line {ragged[0].line}: {plural(len(ragged[0].cells), 'field')} where the header has "
                f"{len(self._header.cells)}{more}. The file may be cut short, or hold notes or a stray separator."
            )
        self._require_rows(table)
        for at, text in constants.items():
            table[at] = constant(text, len(table))
        return table

    def _body(self, places: Sequence[int]) -> tuple[pd.DataFrame, list[Row]]:
        """The columns at `places`, and the ragged rows. A table that was read whole serves any later reading."""
        if self._whole is not None:
            return self._whole[list(places)], []
        lines, columns, ragged = self._grid.body(self.separator, self._header, places)
        table = pd.DataFrame(dict(zip(places, map(from_arrow, columns), strict=True)), lines, copy=False)
        if len(places) == len(self._header.cells) and not any("".join(row.cells).strip() for row in ragged):
            self._whole = table.copy(deep=False)
        return table, ragged

    def _lines_with_content(self) -> np.ndarray:
        table, _ = self._body(range(len(self._header.cells)))
        return table.index[(table != "").sum(axis=1) > (len(table.columns) > 2)].to_numpy()  # one cell alone is a note

    def _notes(self, table: pd.DataFrame, ragged: list[Row], dates: Sequence[int], values: Sequence[int]) -> list[int]:
        """The lines of the notes below the table, as `read` describes them."""
        if self._grid.named:
            return []
        tail = [cells.array[-_MOST_NOTES:] for _, cells in table.items()]
        texts = zip(*(cells.categories.take(cells.codes).tolist() for cells in tail), strict=True)
        rows = {line: dict(enumerate(cells)) for line, cells in ragged}
        for line, row in zip(table.index[-_MOST_NOTES:], texts, strict=True):
            rows[line] = dict(zip(table, row, strict=True))
        notes = []
        for line in sorted(rows, reverse=True)[:_MOST_NOTES]:
            cells, is_ragged = rows[line], line not in table.index
            dated = any(_is_like_date(cells.get(at, "")) for at in dates)
            numbered = any(is_number(cells.get(at, "")) for at in values)
            summing = dates and any(map(_TOTAL.match, cells.values()))
            cut = is_ragged and len(cells) == 1 and self._begins_a_row(cells[0])
            prose = not numbered and any(_PROSE.search(cell) for cell in cells.values())
            if (dated and not prose) or cut or (numbered and not summing) or not (values or is_ragged):
                break
            notes.append(line)
        return notes if len(notes) < len(rows) else []

    def _begins_a_row(self, text: str) -> bool:
        """Whether a row of data starts with the text, so that a line of it alone may have been cut short."""
        return any(row[0].startswith(text) for row in self.sample if row != [text])


def tables_in(file: File, source: Source, wanted: Sequence[str]) -> list[FileTable]:
    """The sheets, or files in a zip, that have the `wanted` columns. With none wanted, all that seem to be tables."""
    grids = grids_of(file, source)
    own = [name for name in wanted if name != SHEET and not is_nameless(name)]
    found = [each for grid in grids if (each := _best_header(grid, own))]
    if not own and all(table.separator == " " for _, table in found):  # dates and titles have blanks too
        found = [(0, table) for table in map(_list_of_dates, grids) if table] or found
    if not found:
        raise _no_table(file.label, grids[0])
    best = [table for score, table in found if score == max(score for score, _ in found)]
    if "*" in (source.inside or ""):
        warn_of_others(best, [table for score, table in found if score])
    for table in best:
        table.personal = isinstance(source, Signal) and source.is_line_list
        constants = file.partition | {SHEET: sheet_of(table, file)}
        table.with_partition({name: text for name, text in constants.items() if name in wanted})
    return best if all(fold(name) in map(fold, best[0].names) for name in wanted) else best[:1]


def open_tables(file: File, source: Source, wanted: Sequence[str]) -> list[FileTable]:
    """The table that has the `wanted` columns, or all such that a wildcard in `inside` stands for."""
    tables = tables_in(file, source, wanted)
    return tables if "*" in (source.inside or "") else [_only(tables, file, ', or all with "*"')]


def warn_of_others(read: Sequence[Table], tables: Sequence[Table]) -> None:
    if others := [table.label for table in tables if table not in read]:
        log.warning(f"{listing(others)}: left out, as its columns are not those of the other sheets.")


def open_table(file: File, source: Source, wanted: Sequence[str]) -> FileTable:
    return _only(tables_in(file, source, wanted), file)


def sheet_of(table: Table, file: File) -> str:
    """The name of the table's sheet, or of its file in a zip. It is empty for a file's only table."""
    return table.label.removeprefix(file.label).removeprefix(": ")


def _only(tables: Sequence[FileTable], file: File, otherwise: str = "") -> FileTable:
    if len(tables) > 1:
        parts = listing((f'"{sheet_of(table, file)}"' for table in tables), 20)
        key = phrase("`inside`", init="--inside")
        raise DataError(f"{file.label} holds several such tables: {parts}. Choose one with {key}{otherwise}.")
    return tables[0]


def _no_table(label: str, grid: Grid) -> DataError:
    heads = [rows for rows in grid.heads().values() if rows]
    if max((len(row.cells) for rows in heads for row in rows), default=0) > limits.COLUMNS:
        return DataError(f"{label} has over {limits.COLUMNS:,} columns, which is the limit.")
    if all(len(rows) == 1 for rows in heads):
        return EmptyError(f"{label} has a header and no rows.")
    return DataError(f"{label} has no line of column names above rows of data. Add one.")


def _is_units(row: Row) -> bool:
    return all(_UNIT.fullmatch(cell) and not is_number(cell.strip("()[]")) for cell in clean(row.cells) if cell)


def _is_like_date(text: str) -> bool:
    return bool(re.fullmatch(r"\d[-\d/. :TWZ+]*", text)) or is_period(text)


def _best_header(grid: Grid, wanted: Sequence[str]) -> tuple[int, FileTable] | None:
    """The number of wanted names that the header has, and its table."""
    heads, names = {separator: rows for separator, rows in grid.heads().items() if rows}, set(map(fold, wanted))
    if grid.named and heads:
        [rows] = heads.values()
        return len(names & set(map(fold, rows[0].cells))), FileTable(grid, "", rows[0], rows)
    best = None
    for separator, rows in heads.items():
        fit, seeming = _seeming_header(rows)
        for row in _candidates(rows, names) if names else filter(None, [seeming]):
            score = len(names & set(map(fold, clean(row.cells)))), row == seeming, fit if separator != " " else 0
            if best is None or score > best[0]:
                best = score, separator, row
            if score[0] == len(names) and (seeming is None or row.line >= seeming.line):
                break
    if best is None:
        return None
    (count, *_), separator, header = best
    return count, FileTable(grid, separator, header, heads[separator])


def _list_of_dates(grid: Grid) -> FileTable | None:
    """The table whose first rows have a date and nothing else, under the separator that gives it the most columns."""
    heads = {separator: rows for separator, rows in grid.heads().items() if separator != " "}
    headers = {separator: header for separator, rows in heads.items() if (header := header_above_dates(rows))}
    if not headers:
        return None
    separator = max(headers, key=lambda each: len(headers[each].cells))
    return FileTable(grid, separator, headers[separator], heads[separator])


def _candidates(rows: Sequence[Row], names: set[str]) -> Iterator[Row]:
    """Each row, and where a header takes two rows, their names together with the lower one's first."""
    yield rows[0]
    for upper, lower in pairwise(rows):
        yield lower
        if names & set(map(fold, upper.cells)) and names & set(map(fold, lower.cells)):
            pairs = zip_longest(upper.cells, lower.cells, fillvalue="")
            yield Row(lower.line, [below.strip() or above for above, below in pairs])


def _seeming_header(rows: Sequence[Row]) -> tuple[float, Row | None]:
    """The share of the rows from the likely header on that are as wide as most; and that header.

    It is the row above the data, or one that is mostly dates.
    """

    def is_data(row: Row) -> bool:
        cells = [cell for cell in clean(row.cells[:_JUDGED_CELLS]) if cell]
        is_wide = len(row.cells) >= width - 1 and len(cells) > 1
        return is_wide and any(is_number(cell) or is_period(cell) for cell in cells)

    def is_header(row: Row, below: Row) -> bool:
        cells = [cell for cell in clean(row.cells) if cell]
        is_above_dates = not row.cells[0].strip() and is_period(below.cells[0])  # which need no name
        if len(cells) + is_above_dates < max(2, len(row.cells) / 2):
            return False
        if abs(len(row.cells) - width) > 1 or not is_data(below):
            return False
        last = cells[-_JUDGED_CELLS:]
        names_dates = len(cells) > 3 and sum(map(is_period, last)) > len(last) / 2
        heads_dates = is_period(below.cells[0]) and not is_period(row.cells[0])
        return names_dates or heads_dates or bool(grid_columns(cells)) or not is_data(row)

    [(width, _)] = Counter(len(row.cells) for row in rows if len(row.cells) > 1).most_common(1) or [(0, 0)]
    for at, row in enumerate(rows[:-1]):
        # Below a title, which is no header, a header may look like units.
        units = at + 2 < len(rows) and _is_units(rows[at + 1]) and all(clean(row.cells[1:]))
        if is_header(row, rows[at + 1 + units]):
            return sum(len(each.cells) == width for each in rows[at:]) / len(rows[at:]), row
    return 0, None
