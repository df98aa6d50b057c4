"""The nowcasts. An origin has one for all its models, under a hash of its values, which the origin's record names."""

import hashlib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from epiflow.store.parts import open_table
from epiflow.store.workspace import Workspace

_SCHEMA = pa.schema(
    {"key": pa.string(), "region": pa.string(), "date": pa.date32(), "quantiles": pa.list_(pa.float64())}
)


class Nowcast(NamedTuple):
    """`values` is (dates, regions, levels)."""

    dates: pd.DatetimeIndex
    regions: Sequence[str]
    values: np.ndarray

    @property
    def key(self) -> str:
        head = repr((tuple(self.regions), str(self.dates[-1].date()))).encode()
        return hashlib.sha256(head + self.values.tobytes()).hexdigest()[:16]

    def rows(self) -> pa.Table:
        step, region = np.indices(self.values.shape[:2]).reshape(2, -1)
        columns = {
            "key": pa.repeat(self.key, len(step)),
            "region": pa.array(self.regions, pa.string()).take(region),
            "date": pa.array(self.dates.date).take(step),
            "quantiles": pa.FixedSizeListArray.from_arrays(pa.array(self.values.ravel()), self.values.shape[2]),
        }
        return pa.table(columns)


class Nowcasts:
    def __init__(self, workspace: Workspace | None) -> None:
        self.table = open_table(workspace, "store/nowcasts", _SCHEMA, unordered=True)

    def add(self, nowcasts: Iterable[Nowcast], run: str) -> None:
        stored = {key for footer in self.table.records for key in footer["keys"]}
        if new := {each.key: each for each in nowcasts if each.key not in stored}:
            self.table.append(pa.concat_tables(each.rows() for each in new.values()), {"run": run, "keys": list(new)})

    def find(self, key: str | None) -> Nowcast | None:
        batch = next((footer["batch"] for footer in self.table.records if key in footer["keys"]), None)
        if batch is None:
            return None
        with self.table.connect([batch]) as connection:
            query = "SELECT region, date, quantiles FROM stored WHERE key = ? AND batch = ? ORDER BY date, region"
            rows = connection.sql(query, params=[key, batch]).to_arrow_table()
        dates, regions = pd.DatetimeIndex(rows["date"].unique().to_pylist()), rows["region"].unique().to_pylist()
        values = rows["quantiles"].combine_chunks().flatten().to_numpy()
        return Nowcast(dates, regions, values.reshape(len(dates), len(regions), -1))
