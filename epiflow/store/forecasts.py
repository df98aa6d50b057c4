"""The forecasts that runs have made. A later one of the same model and origin takes an earlier one's place."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from typing import Any

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa

from epiflow.project import Project
from epiflow.store.parts import Parts
from epiflow.store.workspace import Workspace

_SCHEMA = pa.schema(
    {
        "model": pa.string(),
        "origin": pa.date32(),
        "target": pa.string(),
        "region": pa.string(),
        "horizon": pa.int16(),
        "date": pa.date32(),
        "level": pa.float64(),
        "value": pa.float64(),
    }
)

_CHOSEN = """
    CREATE TEMP VIEW current AS SELECT * FROM stored SEMI JOIN latest USING (model, origin, batch);
    CREATE TEMP VIEW chosen AS SELECT * FROM current SEMI JOIN wanted USING (model, origin);
"""
_PAIRS = """
    SELECT f.model, f.origin, f.region, f.horizon, f.value AS forecast, t.truth, b.value AS baseline
    FROM chosen f
    LEFT JOIN truth t ON t.region = f.region AND t.date::DATE = f.date
    LEFT JOIN (FROM current WHERE model = $baseline AND level = 0.5) b
        ON (b.origin, b.region, b.date) = (f.origin, f.region, f.date)
    WHERE f.level = 0.5
    ORDER BY f.model, f.origin, f.region, f.horizon
"""
_EXPORT = """
    SELECT model AS model_id, origin AS origin_date, target, region AS location, horizon::INTEGER AS horizon,
        date AS target_end_date, 'quantile' AS output_type, level AS output_type_id, value
    FROM chosen ORDER BY model, origin, region, horizon, level
"""


@dataclass(frozen=True)
class Selection:
    """Some of the stored forecasts. What is left unset does not narrow it."""

    models: Sequence[str] | None = None
    origins: Sequence[date] | None = None
    start: date | None = None
    end: date | None = None


class Forecasts:
    """The stored forecasts of a project's target, at its frequency."""

    def __init__(self, workspace: Workspace, project: Project) -> None:
        self._parts = Parts(workspace.root / "store" / "forecasts", _SCHEMA)
        self._subject = {"target": project.target, "period": project.calendar.days}

    def catalogue(self, selection: Selection = Selection()) -> pd.DataFrame:
        """The current forecasts: model, origin, digest, batch, MLflow run, and whether dates were assumed."""
        entries = [
            (
                model,
                date.fromisoformat(origin),
                digest,
                record["batch"],
                record["run"],
                origin in record["assumed"],
            )
            for record in self._parts.records()
            if self._subject.items() <= record.items()
            for model, origins in record["digests"].items()
            for origin, digest in origins.items()
            if selection.models is None or model in selection.models
        ]
        table = pd.DataFrame(entries, columns=["model", "origin", "digest", "batch", "run", "assumed"])
        if selection.origins is not None:
            table = table[table["origin"].isin(selection.origins)]
        table = table[table["origin"].between(selection.start or date.min, selection.end or date.max)]
        return table.drop_duplicates(["model", "origin"], keep="last")

    def add(self, rows: pd.DataFrame, record: dict[str, Any]) -> None:
        """Store those of a run's forecasts that differ from the current ones."""
        current = set(self.catalogue()[["model", "origin", "digest"]].itertuples(index=False, name=None))
        hashes = pd.util.hash_pandas_object(rows[["region", "date", "level", "value"]], index=False).to_numpy()
        digests: dict[str, dict[str, str]] = {}
        fresh = np.zeros(len(rows), dtype=bool)
        for (model, origin), at in rows.groupby(["model", "origin"], observed=True).indices.items():
            digest = hashlib.sha256(hashes[at].tobytes()).hexdigest()[:16]
            if (model, origin.date(), digest) not in current:
                digests.setdefault(model, {})[origin.date().isoformat()] = digest
                fresh[at] = True
        if digests:
            self._parts.append(pa.Table.from_pandas(rows[fresh]), record | self._subject | {"digests": digests})

    def pairs(self, selection: Selection, truth: pd.DataFrame, baseline: str) -> pd.DataFrame:
        """Each point forecast beside its truth and the baseline's. `truth` is dates by regions."""
        with self._connect(selection) as connection:
            long = truth.rename_axis(index="date", columns="region").stack().dropna().rename("truth")
            connection.register("truth", long.reset_index().astype({"region": "str"}))
            return connection.execute(_PAIRS, {"baseline": baseline}).df()

    def table(self, selection: Selection) -> pa.Table:
        """The forecasts with the columns of an export."""
        with self._connect(selection) as connection:
            return connection.sql(_EXPORT).to_arrow_table()

    @contextmanager
    def _connect(self, selection: Selection) -> Iterator[duckdb.DuckDBPyConnection]:
        keys = pa.schema({"model": pa.string(), "origin": pa.date32(), "batch": pa.int32()})
        with self._parts.connect() as connection:
            for name, entries in {"latest": self.catalogue(), "wanted": self.catalogue(selection)}.items():
                connection.register(name, pa.table({key: list(entries[key]) for key in keys.names}, keys))
            connection.execute(_CHOSEN)
            yield connection
