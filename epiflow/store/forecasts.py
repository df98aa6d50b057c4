"""The forecasts that runs have made.

The first live forecast from an origin is *issued*, and nothing takes its place. Every other is *backfilled*, and
of those the latest counts.
"""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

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

KINDS = ("issued", "backfilled")
NEWEST = "newest"

_CHOSEN = "CREATE TEMP VIEW chosen AS SELECT * FROM stored JOIN wanted USING (model, origin, batch)"
_PAIRS = """
    SELECT model, origin, region, horizon, date, kind, truth
    FROM chosen LEFT JOIN (SELECT region, date::DATE AS date, truth FROM truths) USING (region, date)
    WHERE level = 0.5 ORDER BY model, origin, region, horizon
"""
_VALUES = "SELECT value FROM chosen ORDER BY model, origin, region, horizon, level"
_EXPORT = """
    SELECT model AS model_id, origin AS origin_date, target, region AS location, horizon::INTEGER AS horizon,
        date AS target_end_date, 'quantile' AS output_type, level AS output_type_id, value
    FROM chosen ORDER BY model, origin, region, horizon, level
"""


class Quantiles(NamedTuple):
    """One model's forecast from one origin. `values` is (dates, regions, levels), NaN for a region left out."""

    model: str
    origin: date
    regions: Sequence[str]
    dates: pd.DatetimeIndex
    levels: np.ndarray
    values: np.ndarray

    def digest(self) -> str:
        head = repr((self.regions, str(self.dates[0]))).encode()
        return hashlib.sha256(head + self.values.tobytes()).hexdigest()[:16]

    def rows(self, target: str) -> pa.Table:
        values = self.values.transpose(1, 0, 2)
        region, step, level = np.nonzero(~np.isnan(values))
        constants = {"model": self.model, "origin": self.origin, "target": target}
        columns = {
            "region": pa.array(self.regions, pa.string()).take(region),
            "horizon": (step + 1).astype("int16"),
            "date": pa.array(self.dates.date).take(step),
            "level": self.levels[level],
            "value": values[region, step, level],
        }
        return pa.table({name: pa.repeat(value, len(region)) for name, value in constants.items()} | columns)


@dataclass(frozen=True)
class Selection:
    """Some of the stored forecasts, one per model and origin. What is left unset does not narrow it.

    `kind` is one of `KINDS`, or `NEWEST` for the last made of either kind. By default, the issued one if there is one.
    """

    models: Sequence[str] | None = None
    origins: Sequence[date] | None = None
    start: date | None = None
    end: date | None = None
    kind: str | None = None


class Forecasts:
    """The stored forecasts of a project's target, at its frequency."""

    def __init__(self, workspace: Workspace, project: Project) -> None:
        self._parts = Parts(workspace.root / "store" / "forecasts", _SCHEMA)
        derived = {"derived": project.derivation.model_dump(exclude_defaults=True)} if project.derivation else {}
        self._subject = {"target": project.target, "period": project.calendar.days, **derived}

    def catalogue(self, selection: Selection = Selection()) -> pd.DataFrame:
        """The current forecasts: model, origin, digest, batch, kind, MLflow run, and whether dates were assumed."""
        entries = [
            (
                model,
                date.fromisoformat(origin),
                digest,
                record["batch"],
                "issued" if origin == record.get("issued") else "backfilled",
                record["run"],
                origin in record["assumed"],
            )
            for record in self._parts.records()
            if self._subject.items() <= record.items()
            for model, origins in record["digests"].items()
            for origin, digest in origins.items()
            if selection.models is None or model in selection.models
        ]
        table = pd.DataFrame(entries, columns=["model", "origin", "digest", "batch", "kind", "run", "assumed"])
        if selection.origins is not None:
            table = table[table["origin"].isin(selection.origins)]
        table = table[table["origin"].between(selection.start or date.min, selection.end or date.max)]
        if selection.kind in KINDS:
            table = table[table["kind"] == selection.kind]
        elif selection.kind is None:
            table = table.sort_values("kind", kind="stable")  # "issued" comes last
        return table.drop_duplicates(["model", "origin"], keep="last")

    def add(self, forecasts: Sequence[Quantiles], record: dict[str, Any], live: date | None = None) -> None:
        """Store those of a run's forecasts that are new. The ones from `live` are issued, unless some have been."""
        issued = live if live not in set(self.catalogue(Selection(kind="issued"))["origin"]) else None
        newest = self.catalogue(Selection(kind=NEWEST))
        newest = newest[(newest["origin"] != issued) & ((newest["kind"] != "issued") | (newest["origin"] == live))]
        stored = set(newest[["model", "origin", "digest"]].itertuples(index=False, name=None))
        digests: dict[str, dict[str, str]] = {}
        tables = []
        for each in sorted(forecasts, key=lambda each: (each.model, each.origin)):
            if (each.model, each.origin, digest := each.digest()) not in stored:
                digests.setdefault(each.model, {})[each.origin.isoformat()] = digest
                tables.append(each.rows(str(self._subject["target"])))
        if tables:
            facts = {"digests": digests, "issued": issued and issued.isoformat()}
            self._parts.append(pa.concat_tables(tables), record | self._subject | facts)

    def pairs(self, selection: Selection, truth: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
        """Each forecast value beside its truth, and its (values, levels) quantiles. `truth` is dates by regions."""
        with self._connect(selection) as connection:
            long = truth.rename_axis(index="date", columns="region").stack().dropna().rename("truth")
            connection.register("truths", long.reset_index().astype({"region": "str"}))
            pairs = connection.sql(_PAIRS).df()
            return pairs, np.asarray(connection.sql(_VALUES).fetchnumpy()["value"]).reshape(len(pairs), -1)

    def table(self, selection: Selection) -> pa.Table:
        """The forecasts with the columns of an export."""
        with self._connect(selection) as connection:
            return connection.sql(_EXPORT).to_arrow_table()

    def arrays(self, selection: Selection, regions: Sequence[str]) -> dict[date, np.ndarray]:
        """One model's (horizon, regions, levels) by origin, NaN for a region that a forecast lacks."""
        with self._connect(selection) as connection:
            rows = connection.sql("SELECT origin, region, horizon, level, value FROM chosen").df()
        arrays = {}
        for origin, own in rows.groupby("origin"):
            levels, distinct = pd.factorize(own["level"], sort=True)
            array = np.full((own["horizon"].max(), len(regions) + 1, len(distinct)), np.nan)  # the last takes any other
            array[own["horizon"] - 1, pd.Index(regions).get_indexer(own["region"]), levels] = own["value"]
            arrays[origin.date()] = array[:, :-1]
        return arrays

    def record(self, batch: int) -> dict[str, Any]:
        return next(record for record in self._parts.records() if record["batch"] == batch)

    def compact(self) -> None:
        self._parts.compact()

    @contextmanager
    def _connect(self, selection: Selection) -> Iterator[duckdb.DuckDBPyConnection]:
        keys = pa.schema({"model": pa.string(), "origin": pa.date32(), "batch": pa.int32(), "kind": pa.string()})
        entries = self.catalogue(selection)
        with self._parts.connect(set(entries["batch"])) as connection:
            connection.register("wanted", pa.table({key: list(entries[key]) for key in keys.names}, keys))
            connection.execute(_CHOSEN)
            yield connection
