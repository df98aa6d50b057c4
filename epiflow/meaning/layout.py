"""The roles of a table's columns, in the order in which they can be told."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from epiflow.errors import plural
from epiflow.meaning.columns import CELL, HEADING, Columns, in_long_form, is_missing, is_running_number, share
from epiflow.meaning.data import dated_names
from epiflow.meaning.date_columns import decide_dates, decide_vintage, may_date_reports
from epiflow.meaning.dhis2 import decide_dhis2
from epiflow.meaning.line_lists import decide_line_list
from epiflow.meaning.measures import decide_value, is_code, measures_among
from epiflow.meaning.reading import Choice, Doubt, Reading, Role
from epiflow.meaning.series import decide_series
from epiflow.meaning.words import INDICATOR, LEVEL, PROVENANCE, RATE, REGION, RUNNING, says, slug
from epiflow.project.signals import DELAYS, SHEET, as_list, names_delays
from epiflow.sources.cells import fold, holds, used
from epiflow.sources.dates import is_date, is_period
from epiflow.sources.numbers import is_number
from epiflow.sources.shapes.strata import names_all
from epiflow.sources.shapes.triangles import has_blank_corner
from epiflow.sources.tables import among, filled_down
from epiflow.sources.weeks import words_before_week, year_and_week
from epiflow.sources.year_grids import grid_columns, is_year, part_of_year, year_of

_FEW_UNDATED = 0.1  # share of the rows
_UNDATED = re.compile(r"\D+|\d{4}-?W99")  # a word, or statisticians' code for an unknown week
_EVEN_RUNS = 0.7  # share of the runs of a merged column that are not much shorter than the usual one
_NEARLY_ALL = 0.9  # of a column's cells


def decide_columns(reading: Reading, columns: Columns, header: Sequence[str]) -> None:
    """Sets the keys that name columns, and those that choose rows."""
    if decide_dhis2(reading, _selected(reading, columns)):
        return
    columns = _unmerged(reading, columns)
    if "value" not in reading.given:
        if (grid := grid_columns(header)) and _decide_grid(reading, columns, grid):
            return
        if dated := dated_names(header):
            _decide_dated_columns(reading, _selected(reading, columns), dated)
            return
    columns = _under_one_heading(columns)
    if reading.is_line_list and decide_line_list(reading, columns):  # as it is until a value is named
        return
    columns = _selected(reading, columns)
    decide_dates(reading, columns)
    columns = _without_undated(reading, columns)
    dates = reading.columns("date")
    others = [name for name in columns.names if name not in (*dates, *reading.roles)]
    reports = [name for name in others if name not in reading.columns("value") and may_date_reports(columns[name])]
    others = [name for name in others if name not in (*reports, *reading.columns("vintage"))]
    labels, measures = measures_among(reading, columns, others)
    if "value" not in reading.given and (delays := _delay_columns(columns, others)):
        reading.decide("value", delays, "a column for each delay")
        reading.decide("vintage", DELAYS, "the value columns are named for delays")
    labels = [name for name in labels if name not in reading.columns("value")]
    decide_vintage(reading, columns, labels, reports)
    decide_value(reading, columns, measures, labels)
    _note_unit(reading, [name for name in measures if reading.role_of(name) is Role.VALUE])
    decide_series(reading, columns, labels)
    _note_descriptions(reading, columns, labels)


def _decide_dated_columns(reading: Reading, columns: Columns, dated: Sequence[str]) -> None:
    """Sets the keys of a table with a column per date, or per report date if the rows have dates too."""
    names = [name for name in columns.names if name not in (HEADING, CELL, SHEET)]
    dates = [name for name in names if share(columns[name], is_date) > _NEARLY_ALL > share(columns[name], is_number)]
    dates = [name for name in dates if columns.distinct([name]) > len(dated) / 4]
    if dates:
        reading.decide("date", dates[0], "it holds dates")
    reading.decide("wide", "vintages" if dates else "dates", f"the columns are named {dated[0]} to {dated[-1]}")
    _note_words_before_weeks(reading, [name for name in dated if name not in reading.columns("ignore")])
    once = _under_one_heading(columns)
    labels = [name for name in names if name not in dates and not is_running_number(once[name])]
    decide_series(reading, columns, [name for name in labels if share(columns[name], _has_decimals) < 0.5])
    _note_descriptions(reading, columns, labels)


def _note_words_before_weeks(reading: Reading, dated: Sequence[str]) -> None:
    """Notes the words in a name such as `New cases 2024W13`, which say what the values are.

    Other words are of another measure, if they name another kind or a week comes twice.
    """
    by_words = defaultdict[str, list[str]](list)
    for name in dated:
        if words := words_before_week(name):
            by_words[fold(words)].append(name)
            reading.descriptions["the header"] = words
    kinds = {tuple(says(words, kind) for kind in (RUNNING, RATE, LEVEL)) for words in by_words}
    weeks = [year_and_week(name) for names in by_words.values() for name in names]
    if len(by_words) > 1 and (len(kinds) > 1 or len(set(weeks)) < len(weeks)):
        choices = []
        for words in sorted(by_words, key=lambda words: -len(by_words[words])):
            others = [name for other, names in by_words.items() if other != words for name in names]
            choices.append(Choice({"ignore": [*reading.columns("ignore"), *others]}, f'"{words}"', slug(words)))
        raise Doubt("which measure to forecast, as the columns' names differ in more than their weeks", choices)


def _under_one_heading(columns: Columns) -> Columns:
    """The rows as the file has them, which the long form of a wide table repeats."""
    if HEADING not in columns.names:
        return columns
    is_first = (columns[HEADING] == columns[HEADING].iloc[0]).to_numpy()
    return columns.with_cells(columns.cells.drop(columns=[HEADING, CELL])).rows(is_first)


def _decide_grid(reading: Reading, columns: Columns, grid: Sequence[str]) -> bool:
    """Sets the keys of a table of years by weeks or months.

    A column for each year beside one of weeks or months, or the other way round. False if there is no such one.
    """
    labels = [name for name in columns.names if name not in grid and not names_all(name)]
    is_other_part = part_of_year if year_of(grid[0]) else year_of
    date = next((name for name in labels if share(columns[name], is_other_part) > _NEARLY_ALL), None)
    if date is None or (not year_of(grid[0]) and len(labels) > len(grid)):
        return False
    reading.decide("wide", "dates", f"the columns are named {grid[0]} to {grid[-1]}")
    reading.decide("date", date, "with a column's name, it makes a date")
    columns = _selected(reading, columns)
    labels = [name for name in labels if name != date and (is_code(columns[name]) or not columns.is_numeric(name))]
    long_form = in_long_form(columns.cells[[date, *labels]], columns.cells[[n for n in grid if n in columns.names]])
    decide_series(reading, columns.with_cells(long_form), labels)
    _note_descriptions(reading, columns, labels)
    return True


def _without_undated(reading: Reading, columns: Columns) -> Columns:
    """The rows that have a date. A publisher may have others, for cases of no known date or for all dates."""
    if len(dates := reading.columns("date")) != 1 or reading.is_frame:
        return columns
    is_undated = holds(columns[dates[0]], _UNDATED.fullmatch)
    if not 0 < is_undated.mean() < _FEW_UNDATED:
        return columns
    texts = list(columns[dates[0]][is_undated].unique())
    reading.decide("exclude", {dates[0]: texts}, f"{plural(is_undated.sum(), 'row')} with no date")
    return columns.rows(~is_undated)


def _unmerged(reading: Reading, columns: Columns) -> Columns:
    """The columns, with the cells filled in that a sheet had merged."""
    once = _under_one_heading(columns)
    if "fill_down" not in reading.given and (merged := [name for name in once.names if _is_merged(once, name)]):
        reading.decide("fill_down", merged, "a text stands only in the first of its rows, as where cells are merged")
    filled = {name: used(filled_down(columns[name])) for name in reading.columns("fill_down")}
    return columns.with_cells(columns.cells.assign(**filled)) if filled else columns


def _is_merged(columns: Columns, name: str) -> bool:
    """Whether a column is mostly empty, in runs of much the same length. Notes and missing values are not so."""
    column = columns[name]
    if "" not in column.cat.categories or column.iloc[0] == "" or columns.distinct([name]) < 2:
        return False
    is_label = not columns.is_numeric(name) or is_code(column)
    if not (is_label or share(column, is_period) == 1 or share(column, is_year) == 1):
        return False
    starts = np.flatnonzero(column != "")
    runs = np.diff(starts, append=len(column))
    are_even = (runs >= max(2, np.median(runs) / 4)).mean() > _EVEN_RUNS
    return bool(are_even and np.diff(column.cat.codes.to_numpy()[starts]).all())


def _selected(reading: Reading, columns: Columns) -> Columns:
    """The rows that the user has chosen. If that leaves none, the reader will say why."""
    kept = np.ones(len(columns), bool)
    for key, is_wanted in (("where", True), ("exclude", False)):
        for name, texts in reading.keys.get(key, {}).items():
            if name in columns.names:
                kept &= holds(columns[name], among(list(map(str, as_list(texts))))) == is_wanted
    return columns.rows(kept) if kept.any() and not kept.all() else columns


def _delay_columns(columns: Columns, names: Sequence[str]) -> list[str]:
    """The columns of a wide reporting triangle: by their names, or by their numbers and its empty corner."""
    numbered = [name for name in names if re.search(r"\d", name)]
    blanks = [int(is_missing(columns[name]).sum()) for name in numbered[:3]]
    first = [int(re.findall(r"\d+", name)[0]) for name in numbered[:3]]
    in_order = first in ([0, 1, 2], [1, 2, 3]) and has_blank_corner(blanks)
    return numbered if in_order or names_delays(numbered) else []


def _note_unit(reading: Reading, values: Sequence[str]) -> None:
    """Notes the unit of the columns of `values`. If they differ in it, they are no regions."""
    units = {reading.units[name].strip() for name in values if reading.units.get(name, "").strip()}
    if len({says(unit, RATE) for unit in units}) > 1 and "wide" not in reading.given:
        choices = [Choice({"value": name}, target=slug(name)) for name in values]
        raise Doubt("which column to forecast, as their units differ", choices)
    if len(units) == 1:
        [reading.descriptions["its unit"]] = units


def _note_descriptions(reading: Reading, columns: Columns, labels: Sequence[str]) -> None:
    """Notes the texts that every row has in a column such as `unit`, or that name a rate."""
    for name in (name for name in labels if columns.distinct([name]) == 1 and not columns.is_numeric(name)):
        text = columns[name].iloc[0]
        is_telling = name in reading.columns("where") or (says(text, RATE) and not says(name, PROVENANCE))
        if says(name, INDICATOR) or (is_telling and not says(name, REGION)):
            reading.descriptions[name] = text
        if says(name, INDICATOR) and reading.role_of(name) in (Role.IGNORED, Role.FILTER):
            reading.roles[name] = Role.MEASURE_NAME


def _has_decimals(text: str) -> bool:
    return bool(re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", text))
