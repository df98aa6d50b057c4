"""The nowcasts. An origin has one for all its models, under a hash of its values, which the origin's record names."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa

from epiflow.core.levels import LEVELS
from epiflow.core.prediction import NOWCAST, Prediction
from epiflow.engine.records import OriginRecord, nowcast_key
from epiflow.store.parquet_table import AppendOnlyTable
from epiflow.store.workspace import Workspace

_SCHEMA = pa.schema(
    {"key": pa.string(), "region": pa.string(), "date": pa.date32(), "quantiles": pa.list_(pa.float64())}
)


def _rows(key: str, nowcast: Prediction) -> pa.Table:
    step, region = np.indices(nowcast.points.shape).reshape(2, -1)
    columns = {
        "key": pa.repeat(key, len(step)),
        "region": pa.array(nowcast.series, pa.string()).take(region),
        "date": pa.array(nowcast.dates.date).take(step),
        "quantiles": pa.FixedSizeListArray.from_arrays(pa.array(nowcast.quantiles_at().ravel()), len(LEVELS)),
    }
    return pa.table(columns)


class Nowcasts:
    def __init__(self, workspace: Workspace) -> None:
        self.table = AppendOnlyTable(workspace, "store/nowcasts", _SCHEMA, unordered=True)

    def add(self, nowcasts: Iterable[Prediction], run: str) -> None:
        stored = {key for footer in self.table.records for key in footer["keys"]}
        keyed = {nowcast_key(each): each for each in nowcasts}
        if new := [key for key in keyed if key not in stored]:
            self.table.append(pa.concat_tables(_rows(key, keyed[key]) for key in new), {"run": run, "keys": new})

    def find(self, record: OriginRecord, target: str) -> Prediction | None:
        """The nowcast that an origin's record names, if it is stored."""
        key = record.nowcast
        batch = next((footer["batch"] for footer in self.table.records if key in footer["keys"]), None)
        if batch is None:
            return None
        with self.table.connect([batch]) as connection:
            query = "SELECT region, date, quantiles FROM stored WHERE key = ? AND batch = ? ORDER BY date, region"
            rows = connection.sql(query, params=[key, batch]).to_arrow_table()
        dates = pd.DatetimeIndex(rows["date"].unique().to_pylist())
        regions = rows["region"].unique().to_pylist()
        values = rows["quantiles"].combine_chunks().flatten().to_numpy()
        quantiles = values.reshape(len(dates), len(regions), -1)
        return Prediction.of_quantiles(NOWCAST, target, record.origin, dates, regions, quantiles)
