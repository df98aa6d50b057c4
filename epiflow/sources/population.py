"""The project's table of populations."""

import re
from collections.abc import Iterable

import pandas as pd

from epiflow.errors import DataError
from epiflow.project.signals import Population
from epiflow.sources.cells import fold, region_names
from epiflow.sources.files import File
from epiflow.sources.headers import AppendOnlyTable
from epiflow.sources.numbers import parse_numbers
from epiflow.sources.shapes.strata import series_names

# In the languages whose months are read.
_UNASSIGNED = re.compile(
    r"unknown|unassigned|unallocated|unspecified|not (stated|known|specified|assigned)|missing|desconocid|sin asignar|"
    r"no consta|inconnu|unbekannt|ignorad|desconhecid|sconosciut|non noto|onbekend"
)


def is_unassigned(region: str) -> bool:
    """Whether the name is that of the cases of no known region. They have no population, and so no rate."""
    return bool(_UNASSIGNED.search(fold(region)))


def read_population(file: File, source: Population, known: Iterable[str]) -> pd.DataFrame:
    """`people` and a `label` by region. Names that `regions` groups are added up, and a repeat counts once."""
    others = [*source.where, *source.strata]
    found = AppendOnlyTable(file, source, [source.region, source.value, *filter(None, [source.label]), *others])
    region, value, label = map(found.place, (source.region, source.value, source.label or source.region))
    table = found.keep_where(found.read([region, value, label, *map(found.place, others)], [], [value]), source)
    texts = table[value].rename(source.value)
    numbers = parse_numbers(texts, found.label, source.decimal, None, found.first_cells())
    rows = pd.DataFrame({"name": region_names(table[region], {}, ()), "text": texts, "people": numbers.values})
    rows["region"] = series_names(
        table[region], {name: table[found.place(name)] for name in source.strata}, source, known
    )
    rows["label"] = table[label] if source.label and not source.strata else rows["region"]
    rows = rows[~numbers.blank & rows["region"].notna()].drop_duplicates(["region", "name", "people"])

    for line, row in rows[~rows["people"].between(1, 1e11) | rows.duplicated(["region", "name"])].iterrows():
        first = rows[(rows["name"] == row["name"]) & (rows["region"] == row["region"])].iloc[0]
        if first.name == line:
            raise DataError(
                f'{found.label}, line {line}: "{source.value}" is "{row["text"]}", which is no population. Correct it.'
            )
        raise DataError(
            f'{found.label}, line {line}: {row["region"]} has "{row["text"]}" people, but "{first["text"]}" on line '
            f"{first.name}. Choose among the rows with `where`."
        )
    if rows.empty:
        raise DataError(f'{found.label} has no region with a value in "{source.value}".')
    return rows.astype({"region": "str", "label": "str"}).groupby("region").agg({"people": "sum", "label": "first"})
