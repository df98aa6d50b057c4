"""Tables with several columns of values: one for each date, region, report date or delay."""

from collections.abc import Sequence
from itertools import dropwhile
from typing import Any

import numpy as np
import pandas as pd

from epiflow.core.dtypes import TEXT
from epiflow.core.finding import Finding
from epiflow.errors import DataError
from epiflow.project.signals import Signal
from epiflow.sources.cells import fold, holds, is_text, joined, relabel
from epiflow.sources.dates import is_period
from epiflow.sources.numbers import is_number
from epiflow.sources.tables import Table, column_letters, is_nameless
from epiflow.sources.year_grids import grid_columns, year_first


def value_places(signal: Signal, found: Table) -> list[int]:
    """The places of the value columns. In a wide table they are all named ones that are no key, nor ignored."""
    if not signal.wide:
        return list(map(found.place, signal.value_columns))
    taken = {*map(fold, signal.key_columns), *map(fold, signal.ignore)}
    places = [at for at, name in enumerate(found.names) if fold(name) not in taken and not is_nameless(name)]
    if signal.is_year_grid:
        names = grid_columns([found.names[at] for at in places])
        places = [at for at in places if found.names[at] in names]
    elif signal.wide != "regions":
        places = [at for at in places if any(map(str.isdigit, found.names[at]))]
        places = list(dropwhile(lambda at: not _may_be_date(found.names[at], signal), places))
    if not places:
        raise DataError(
            f"{found.label}, line {found.line}: no column is named for one of the {signal.wide}. Check `wide`."
        )
    return places


def _may_be_date(name: str, signal: Signal) -> bool:
    return is_period(name) or bool(signal.date_format and name[0].isdigit())


def melted(shared: pd.DataFrame, table: pd.DataFrame, found: Table, places: list[int], signal: Signal) -> pd.DataFrame:
    """A row for each row of the table and each of its value columns."""
    if len(places) > 1:
        shared = shared.take(np.tile(np.arange(len(shared)), len(places)))
    rows = shared.reset_index(drop=True)
    cells = [table[at] for at in places]
    rows["value_text"] = pd.api.types.union_categoricals(cells) if is_text(cells[0]) else np.concatenate(cells)
    codes, names = pd.factorize(pd.Index([found.names[at] for at in places], dtype=TEXT))
    rows["column"] = pd.Categorical.from_codes(codes.astype("int16").repeat(len(table)), names)
    if signal.is_year_grid:
        pairs = joined([rows["date_text"], rows["column"]], "\n")
        rows["date_text"] = relabel(pairs, [year_first(*pair.split("\n")) for pair in pairs.cat.categories])
    elif signal.wide or signal.is_wide_triangle:
        rows[{"dates": "date_text", "regions": "region"}.get(str(signal.wide), "vintage_text")] = rows["column"]
    return rows


def unnamed_columns(found: Table, values: Sequence[int]) -> list[Finding]:
    """A finding on the columns among or after the `values` that have numbers and no name, and so are not read."""
    unnamed = [at for at, name in enumerate(found.names) if not name and at > values[0]]
    if not unnamed:
        return []
    table = found.read([*values, *unnamed], [], values)
    letters = [column_letters(at) for at in unnamed if holds(table[at], is_number).any()]
    place: dict[str, Any] = {"file": found.label, "line": found.line, "details": {"columns": letters}}
    return [Finding("unnamed-columns", count=len(letters), **place)] if letters else []
