"""The regions' populations. They have no vintages: the latest table counts at every origin.

A table is a DataFrame by region, with `people`, a `label` and, if the figures change, a column for each year.
"""

import pandas as pd
import pyarrow as pa

from epiflow.core.dtypes import TEXT
from epiflow.sources.population import years_of
from epiflow.store.parquet_table import AppendOnlyTable
from epiflow.store.workspace import Workspace

_SCHEMA = pa.schema({"region": pa.string(), "people": pa.float64(), "label": pa.string()})


class Populations:
    def __init__(self, workspace: Workspace, is_used: bool = True) -> None:
        """A project that has dropped its [population] no longer uses what is stored."""
        self.table = AppendOnlyTable(workspace, "store/population", _SCHEMA)
        self._is_used = is_used

    def latest(self) -> pd.DataFrame:
        if not (self._is_used and self.table.records):
            return _SCHEMA.empty_table().to_pandas().astype({"region": TEXT}).set_index("region")
        with self.table.connect() as connection:
            query = "SELECT * EXCLUDE batch FROM stored WHERE batch = (SELECT max(batch) FROM stored) ORDER BY region"
            people = connection.sql(query).df().astype({"region": TEXT}).set_index("region")
        by_year = self.table.records[-1].get("by_year", {}) if len(people) else {}
        return people.assign(**by_year)

    def holds(self, people: pd.DataFrame) -> bool:
        return people.to_dict() == self.latest().to_dict()

    def add(self, people: pd.DataFrame, run: str) -> int:
        """Store a table, unless it is the latest already. Returns the number of rows that were stored."""
        if self.holds(people):
            return 0
        by_year = people[years_of(people)].to_dict("list")
        record = {"run": run, "by_year": by_year} if by_year else {"run": run}
        self.table.append(pa.Table.from_pandas(people.reset_index()), record)
        return len(people)

    def labels(self) -> dict[str, str]:
        """What people call each region."""
        named = self.latest()["label"].items()
        return {region: label for region, label in named if label and label != region}
