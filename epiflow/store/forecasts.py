"""The forecasts that runs have made, and each origin's record.

The first live forecast from an origin is *issued*, and nothing takes its place. Every other is *backfilled*, and
of those the latest counts. `ensemble-mean` has no rows of its own where it equals `ensemble`.
"""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa

from epiflow.store.parts import open_table
from epiflow.store.records import OriginRecord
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
_RECORDS = pa.schema({"key": pa.string(), "origin": pa.date32(), "record": pa.string()})
_WANTED = pa.schema(
    {"model": pa.string(), "origin": pa.date32(), "kind": pa.string(), "holder": pa.string(), "batch": pa.int32()}
)

KINDS = ("issued", "backfilled")
NEWEST = "newest"
_SHARING = ("ensemble", "ensemble-mean")

_CHOSEN = """
    CREATE TEMP VIEW chosen AS SELECT wanted.model, kind, stored.* EXCLUDE model
    FROM stored JOIN wanted ON stored.model = holder AND stored.origin = wanted.origin AND stored.batch = wanted.batch
"""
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
        return _digest(repr((self.regions, str(self.dates[0]))).encode() + self.values.tobytes())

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


class Entry(NamedTuple):
    """A row of the catalogue. The values lie in its batch, under the model `holder`."""

    model: str
    origin: date
    kind: str
    digest: str
    record: str  # its key, or "" in format 1
    assumed: list[str] | None  # as in the record
    run: str
    batch: int
    holder: str


class Forecasts:
    """The stored forecasts of one definition of the target."""

    def __init__(self, workspace: Workspace | None, definition: dict[str, Any]) -> None:
        self.definition = definition
        self.table = open_table(workspace, "store/forecasts", _SCHEMA, unordered=True)
        self.records = open_table(workspace, "store/origins", _RECORDS, unordered=True)
        self.migrated: Mapping[str, dict[str, Any]] = {}  # by run: what the migration adds to a footer of format 1

    @property
    def batches(self) -> list[dict[str, Any]]:
        footers = (footer | self.migrated.get(footer["run"], {}) for footer in self.table.records)
        return [footer for footer in footers if footer.get("definition") == self.definition]

    @property
    def origins_kept_apart(self) -> set[str]:
        """Those of forecasts that were made for a target of the same name and another definition."""
        ours = {footer["batch"] for footer in self.batches}
        others = (f for f in self.table.records if f["target"] == self.definition["target"] and f["batch"] not in ours)
        return {origin for footer in others for origins in footer["digests"].values() for origin in origins}

    def catalogue(self, selection: Selection = Selection()) -> pd.DataFrame:
        """An `Entry` for each selected forecast."""
        table = pd.DataFrame(self._entries(), columns=list(Entry._fields))
        for column, wanted in (("model", selection.models), ("origin", selection.origins)):
            table = table if wanted is None else table[table[column].isin(wanted)]
        table = table[table["origin"].between(selection.start or date.min, selection.end or date.max)]
        if selection.kind in KINDS:
            table = table[table["kind"] == selection.kind]
        elif selection.kind is None:
            table = table.sort_values("kind", kind="stable")  # "issued" comes last
        return table.drop_duplicates(["model", "origin"], keep="last")

    def add(
        self, forecasts: Sequence[Quantiles], records: Sequence[OriginRecord], run: dict[str, Any], live: date | None
    ) -> None:
        """Store those of a `run`'s forecasts that are new. The ones from `live` are issued, unless some have been."""
        issued = live if self.catalogue(Selection(origins=[live or date.min], kind="issued")).empty else None
        newest, keys = {(e.model, e.origin): e for e in self._entries()}, self._add_records(records, run["run"])
        footer: dict[str, Any] = {"digests": {}, "mean_is_ensemble": [], "issued": issued and str(issued)}
        tables = []
        for each in sorted(forecasts, key=lambda each: (each.model, each.origin)):
            digest, day, last = each.digest(), str(each.origin), newest.get((each.model, each.origin))
            if last and last.digest == digest and each.origin != issued:
                # The ensemble's record is the one that is shown, so a change in that alone counts too.
                same = each.model not in _SHARING or last.record == keys[each.origin]
                if (same and last.kind == "backfilled") or (each.origin == live and (same or not last.record)):
                    continue
            footer["digests"].setdefault(each.model, {})[day] = digest
            if each.model == "ensemble-mean" and footer["digests"].get("ensemble", {}).get(day) == digest:
                footer["mean_is_ensemble"].append(day)
            else:
                tables.append(each.rows(self.definition["target"]))
        if tables:
            footer["records"] = {str(origin): key for origin, key in keys.items()}
            footer["assumed"] = {str(record.origin): record.assumed for record in records}
            subject = {"target": self.definition["target"], "definition": self.definition}
            self.table.append(pa.concat_tables(tables), run | subject | footer)

    def record(self, entry: Entry) -> OriginRecord:
        """Format 1 kept only the weights and failures of a run's last origin, which a live run's is."""
        if not entry.record:
            footer = self.footer(entry)
            last = footer if entry.kind == "issued" or footer.get("command") == "forecast" else {}
            known = {"assumed": entry.assumed, "weights": last.get("members"), "failures": last.get("failures")}
            return OriginRecord.model_validate({"origin": entry.origin, **known})
        with self.records.connect() as connection:
            found = connection.execute("SELECT record FROM stored WHERE key = ?", [entry.record]).fetchone()
        return OriginRecord.model_validate_json(found[0]) if found else OriginRecord(origin=entry.origin)

    def footer(self, entry: Entry) -> dict[str, Any]:
        return next(footer for footer in self.batches if footer["batch"] == entry.batch)

    def pairs(self, selection: Selection, truth: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
        """Each forecast value beside its truth, and its (values, levels) quantiles. `truth` is dates by regions."""
        with self._connect(selection) as connection:
            long = truth.rename_axis(index="date", columns="region").stack().dropna().rename("truth")
            connection.register("truths", long.reset_index().astype({"region": "str"}))
            pairs = connection.sql(_PAIRS).df()
            return pairs, np.asarray(connection.sql(_VALUES).fetchnumpy()["value"]).reshape(len(pairs), -1)

    def export(self, selection: Selection) -> pa.Table:
        """The forecasts with the columns of an export."""
        with self._connect(selection) as connection:
            return connection.sql(_EXPORT).to_arrow_table()

    def arrays(self, selection: Selection, regions: Sequence[str] = ()) -> tuple[list[str], dict[date, np.ndarray]]:
        """`regions`, by default those forecast, and one model's (horizon, regions, levels) by origin."""
        with self._connect(selection) as connection:
            rows = connection.sql("SELECT origin, region, horizon, level, value FROM chosen").df()
        arrays, regions = {}, list(regions or sorted(rows["region"].unique()))
        for origin, own in rows.groupby("origin"):
            levels, distinct = pd.factorize(own["level"], sort=True)
            array = np.full((own["horizon"].max(), len(regions) + 1, len(distinct)), np.nan)  # the last takes any other
            array[own["horizon"] - 1, pd.Index(regions).get_indexer(own["region"]), levels] = own["value"]
            arrays[origin.date()] = array[:, :-1]
        return regions, arrays

    def _entries(self) -> list[Entry]:
        """Oldest first. Should a lost file return after its origin was issued again, the first stays the issued one."""
        batches = self.batches
        issuing = {footer["issued"]: footer["batch"] for footer in reversed(batches)}
        return [
            Entry(
                model,
                date.fromisoformat(day),
                "issued" if issuing.get(day) == footer["batch"] else "backfilled",
                digest,
                footer.get("records", {}).get(day, ""),
                footer["assumed"].get(day),
                footer["run"],
                footer["batch"],
                "ensemble" if model == "ensemble-mean" and day in footer.get("mean_is_ensemble", ()) else model,
            )
            for footer in batches
            for model, digests in footer["digests"].items()
            for day, digest in digests.items()
        ]

    def _add_records(self, records: Sequence[OriginRecord], run: str) -> dict[date, str]:
        """They go before the forecasts that name their keys, so a kill in between leaves none without."""
        texts = {record.origin: record.model_dump_json() for record in records}
        keys = {origin: _digest(text.encode()) for origin, text in texts.items()}
        stored = {key for footer in self.records.records for key in footer["keys"]}
        if new := [{"key": key, "origin": day, "record": texts[day]} for day, key in keys.items() if key not in stored]:
            self.records.append(pa.Table.from_pylist(new), {"run": run, "keys": [row["key"] for row in new]})
        return keys

    @contextmanager
    def _connect(self, selection: Selection) -> Iterator[duckdb.DuckDBPyConnection]:
        entries = self.catalogue(selection)
        with self.table.connect(set(entries["batch"])) as connection:
            connection.register("wanted", pa.table({key: list(entries[key]) for key in _WANTED.names}, _WANTED))
            connection.execute(_CHOSEN)
            yield connection


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
