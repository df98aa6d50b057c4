"""The project's table of populations."""

import re
from collections.abc import Iterable

import pandas as pd

from epiflow.core.dtypes import TEXT
from epiflow.errors import DataError
from epiflow.project.signals import Population
from epiflow.sources.cells import fold, relabel, used
from epiflow.sources.dates import parse_dates
from epiflow.sources.files import File
from epiflow.sources.headers import open_table
from epiflow.sources.names import placed_within, region_names
from epiflow.sources.numbers import parse_numbers
from epiflow.sources.shapes.strata import series_names
from epiflow.sources.tables import Table

_YEAR = r"^(\d{4})(?:\.0|[- ]?W\d\d?)?$"
_MOST_PEOPLE = 1e11
# In the languages whose months are read.
_UNASSIGNED = re.compile(
    r"unknown|unassigned|unallocated|unspecified|not (stated|known|specified|assigned)|missing|desconocid|sin asignar|"
    r"no consta|inconnu|unbekannt|ignorad|desconhecid|sconosciut|non noto|onbekend"
)


def is_unassigned(region: str) -> bool:
    """Whether the name is that of the cases of no known region. They have no population, and so no rate."""
    return bool(_UNASSIGNED.search(fold(region)))


def read_population(file: File | Table, source: Population, known: Iterable[str]) -> pd.DataFrame:
    """`people` and a `label` by region. Names that `regions` groups are added up, and a repeat counts once.

    With a `date`, each year has a column too, and `people` are those of the last. A year has its latest figure, and
    a region keeps one until it has the next.
    """
    rows, label = _rows_of(file, source, known)
    _require_one_figure(rows, source, label)
    rows = rows.sort_values("when", kind="stable").drop_duplicates(["region", "name", "year"], keep="last")
    by_name = rows.pivot(index=["region", "name"], columns="year", values="people").ffill(axis=1).bfill(axis=1)
    by_year = by_name.groupby("region").sum()
    people = pd.DataFrame({"people": by_year.iloc[:, -1], "label": rows.groupby("region")["label"].first()})
    return people.join(by_year) if source.date else people


def years_of(people: pd.DataFrame) -> list[str]:
    """The columns of `read_population` that are years."""
    return [name for name in people if name.isdecimal()]


def _rows_of(file: File | Table, source: Population, known: Iterable[str]) -> tuple[pd.DataFrame, str]:
    """The distinct figures by line, and how messages name their table."""
    optional = filter(None, [source.label, source.date, source.within])
    columns = [source.region, source.value, *optional, *source.filter_columns, *source.strata]
    found = file if isinstance(file, Table) else open_table(file, source, columns)
    table = found.selected(found.read(list(map(found.place, columns)), [], [found.place(source.value)]), source)
    cells = {name: table[found.place(name)].rename(name) for name in columns}
    numbers = parse_numbers(cells[source.value], found.label, source.decimal, None, found.first_cells())
    regions = placed_within(cells[source.region], cells[source.within]) if source.within else cells[source.region]
    rows = pd.DataFrame({"name": region_names(regions, {}, ()), "text": cells[source.value], "people": numbers.values})
    rows["region"] = series_names(regions, {name: cells[name] for name in source.strata}, source, known)
    rows["label"] = cells[source.label] if source.label and not source.strata else rows["region"]
    rows["when"] = _dates(cells[source.date][~numbers.blank], found.label) if source.date else pd.Timestamp(0)
    rows = rows[~numbers.blank & rows["region"].notna()].drop_duplicates(["region", "name", "people", "when"])
    rows["year"] = rows["when"].dt.year
    return rows.astype(dict.fromkeys(["region", "name", "label", "year"], TEXT)), found.label


def _dates(cells: pd.Series, label: str) -> pd.Series:
    """The dates of the figures. A year, or a week's code, stands for that year's first day."""
    years = used(cells).cat.categories.str.extract(_YEAR)[0]
    is_years = years.notna().all()
    dates = parse_dates(relabel(used(cells), list(years + "-01-01")) if is_years else cells, label)
    if dates.isna().any():
        line = dates.isna().idxmax()
        raise DataError(
            f'{label}, line {line}: "{cells.name}" is "{cells[line]}", which is no year or date. Correct it.'
        )
    return dates


def _require_one_figure(rows: pd.DataFrame, source: Population, label: str) -> None:
    if rows.empty:
        raise DataError(f'{label} has no region with a value in "{source.value}".')
    if len(wrong := rows[~rows["people"].between(1, _MOST_PEOPLE)]):
        line, row = wrong.index[0], wrong.iloc[0]
        raise DataError(
            f'{label}, line {line}: "{source.value}" is "{row["text"]}", which is no population. Correct it.'
        )
    key = ["region", "name", "when"]
    if len(repeated := rows[rows.duplicated(key)]):
        line, row = repeated.index[0], repeated.iloc[0]
        first = rows[(rows[key] == row[key]).all(axis=1)].iloc[0]
        years = "" if source.date else ", or name the column of their years as `date`"
        raise DataError(
            f'{label}, line {line}: {row["region"]} has "{row["text"]}" people, but "{first["text"]}" on line '
            f"{first.name}. Choose among the rows with `where`{years}."
        )
