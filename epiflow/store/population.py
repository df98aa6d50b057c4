"""The regions' populations. They have no history of their own: the latest table counts at every origin."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from epiflow.core.hierarchy import Hierarchy
from epiflow.core.population import UNLISTED, people_in
from epiflow.sources.cells import by_any_spelling, fold
from epiflow.store.parquet_table import AppendOnlyTable
from epiflow.store.workspace import Workspace

_SCHEMA = pa.schema({"region": pa.string(), "people": pa.float64(), "label": pa.string()})


class Populations:
    def __init__(self, workspace: Workspace, is_used: bool = True) -> None:
        """A project that has dropped its [population] no longer uses what is stored."""
        self.table = AppendOnlyTable(workspace, "store/population", _SCHEMA)
        self._is_used = is_used

    def latest(self) -> pd.DataFrame:
        with self.table.connect(None if self._is_used else ()) as connection:
            query = "SELECT * EXCLUDE batch FROM stored WHERE batch = (SELECT max(batch) FROM stored) ORDER BY region"
            return connection.sql(query).df().astype({"region": "str"}).set_index("region")

    def holds(self, people: pd.DataFrame) -> bool:
        return people.to_dict() == self.latest().to_dict()

    def add(self, people: pd.DataFrame, run: str) -> int:
        """Returns the number of rows, which is 0 for a table that is already the latest."""
        if self.holds(people):
            return 0
        self.table.append(pa.Table.from_pandas(people.reset_index()), {"run": run})
        return len(people)

    def labels(self) -> dict[str, str]:
        """What people call each region."""
        named = self.latest()["label"].items()
        return {region: label for region, label in named if label and label != region}

    def figures(self, series: Sequence[str], hierarchy: Hierarchy, total_stands: bool) -> dict[str, float]:
        """The table's figures for `people_in`, under the names of the data's `series`, their regions and totals.

        Unless the `total_stands`, the total's own row says only how many live in none of the table's regions.
        """
        table = self.latest()["people"].to_dict()
        find = by_any_spelling(table)
        names = dict.fromkeys([*series, *map(hierarchy.region, series), *hierarchy.totals(series)])
        figures = {name: people for name in names if (people := find(name))}
        if hierarchy.total and hierarchy.total not in figures and total_stands:
            whole = people_in([*series, hierarchy.total], figures, hierarchy)[0, -1]
            return figures if np.isnan(whole) else figures | {hierarchy.total: whole}
        if hierarchy.total in figures and not total_stands:
            whole = figures.pop(hierarchy.total)
            totals = hierarchy.totals(table)
            listed = [
                people for name, people in table.items() if name not in totals and fold(name) != fold(hierarchy.total)
            ]
            figures[UNLISTED] = max(whole - sum(listed), 0)
        return figures
