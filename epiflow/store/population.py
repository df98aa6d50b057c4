"""The regions' populations. They have no history of their own: the latest table counts at every origin."""

import pandas as pd
import pyarrow as pa

from epiflow.store.parts import Parts
from epiflow.store.workspace import Workspace

_SCHEMA = pa.schema({"region": pa.string(), "people": pa.float64(), "label": pa.string()})


class Populations:
    def __init__(self, workspace: Workspace) -> None:
        self._parts = Parts(workspace.root / "store" / "population", _SCHEMA)

    def latest(self) -> pd.DataFrame:
        with self._parts.connect() as connection:
            query = "SELECT * EXCLUDE batch FROM stored WHERE batch = (SELECT max(batch) FROM stored) ORDER BY region"
            return connection.sql(query).df().astype({"region": "str"}).set_index("region")

    def add(self, people: pd.DataFrame, run: str) -> int:
        """Returns the number of rows, which is 0 for a table that is already the latest."""
        if people.to_dict() == self.latest().to_dict():
            return 0
        self._parts.append(pa.Table.from_pandas(people.reset_index()), {"run": run})
        return len(people)
