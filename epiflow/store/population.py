"""The regions' populations. They have no history of their own: the latest table counts at every origin."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from epiflow.core.hierarchy import Hierarchy
from epiflow.core.totals import total_of
from epiflow.sources.cells import by_any_spelling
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

    def of(self, regions: Sequence[str], hierarchy: Hierarchy) -> pd.Series:
        """People in `regions` and in their totals, NaN where that is not known."""
        find = by_any_spelling(self.latest()["people"].to_dict())
        people = {region: find(region) or np.nan for region in regions}
        for total, parts in hierarchy.totals(regions).items():
            people[total] = find(total) or total_of(np.array([people[part] for part in parts]))
        if hierarchy.strata and hierarchy.total and np.isnan(people.get(hierarchy.total, 0)):  # known by region alone
            whole = {hierarchy.region(name) for name in regions} - {hierarchy.total}
            people[hierarchy.total] = total_of(np.array([people[region] for region in sorted(whole)])) or np.nan
        return pd.Series(people, dtype=float)
