"""The forecasts that runs have made, and each origin's record.

The first live forecast from an origin is *issued*, and nothing takes its place. Every other is *backfilled*, and
of those the latest counts. `ensemble-mean` and `-median` have no rows of their own where they equal `ensemble`.
"""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from epiflow.core.levels import LEVELS, MEDIAN
from epiflow.core.prediction import Prediction
from epiflow.engine.records import OriginRecord
from epiflow.store.parquet_table import open_table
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
_STORED = _SCHEMA.append(pa.field("batch", pa.int32()))
_NARROWED_BY = {"model": "holder", "origin": "origin", "batch": "batch"}
_RECORDS = pa.schema({"key": pa.string(), "origin": pa.date32(), "record": pa.string()})
_WANTED = pa.schema(
    {"model": pa.string(), "origin": pa.date32(), "kind": pa.string(), "holder": pa.string(), "batch": pa.int32()}
)

_EXPORTED = ["model_id", "origin_date", "target", "location", "horizon", "target_end_date"]
_EXPORTED += ["output_type", "output_type_id", "value"]
_MOST_LEVELS = 100  # so many rows of a file show all its quantile levels
_CHUNK = 1 << 16  # rows

KINDS = ("issued", "backfilled")
NEWEST = "newest"
_SHARING = {"ensemble-mean": "mean_is_ensemble", "ensemble-median": "median_is_ensemble"}  # their keys in a footer

_CELLS = """
    SELECT wanted.model, wanted.origin, target, region, horizon, date, kind, place
    FROM cells JOIN wanted ON cells.model = holder AND cells.origin = wanted.origin AND cells.batch = wanted.batch
    ORDER BY 1, 2, 4, 5
"""


class Cells(NamedTuple):
    """Quantiles: `values` (cells, levels) for the `keys` model, origin, target, region, horizon, date and kind."""

    keys: pa.Table
    levels: np.ndarray
    values: np.ndarray

    def rows(self) -> pa.Table:
        """A row for each value, with the further columns level and value."""
        table = pa.table({name: _repeated(self.keys[name], len(self.levels)) for name in self.keys.column_names})
        table = table.append_column("level", pa.array(np.tile(self.levels, len(self.keys))))
        return table.append_column("value", pa.array(self.values.ravel()))


def _repeated(column: pa.ChunkedArray, times: int) -> pa.ChunkedArray:
    """Each item so many times. A long run of one text takes no memory: its chunks are all the same."""
    texts = pc.run_end_encode(column.combine_chunks()) if pa.types.is_string(column.type) else None
    if texts is None or len(texts.values) * _CHUNK > len(column) * times:
        return column.take(np.arange(len(column), dtype="int32").repeat(times))
    chunks = []
    for text, rows in zip(texts.values, np.diff(texts.run_ends, prepend=0) * times, strict=True):
        chunk = pa.repeat(text, _CHUNK)
        chunks += [chunk.slice(0, min(rows - start, _CHUNK)) for start in range(0, rows, _CHUNK)]
    return pa.chunked_array(chunks, column.type)


def _is_in(column: pa.ChunkedArray, values: pa.Array) -> pa.ChunkedArray:
    """Arrow's own would look up each row of a coded column."""
    if not pa.types.is_dictionary(column.type):
        return pc.is_in(column, values)
    return pa.chunked_array(
        [pc.is_in(each.dictionary, values).take(each.indices) for each in column.chunks], pa.bool_()
    )


def _digest_of(prediction: Prediction) -> str:
    assert prediction.quantiles is not None
    return _digest(repr((prediction.series, str(prediction.dates[0]))).encode() + prediction.quantiles.tobytes())


def _rows(forecasts: Sequence[Prediction], target: str) -> pa.Table:
    """The rows to store, of forecasts with the same levels. A region that is left out has none."""
    made = [np.nonzero(~np.isnan(each.points.T)) for each in forecasts]  # the region and step of each cell
    which, pairs = (
        np.repeat(np.arange(len(made)), [len(step) for _, step in made]),
        list(zip(forecasts, made, strict=True)),
    )
    keys = {
        "model": pa.array([each.model for each in forecasts]).take(which),
        "origin": pa.array([each.origin for each in forecasts]).take(which),
        "target": pa.repeat(target, len(which)),
        "region": pa.concat_arrays([pa.array(each.series, pa.string()).take(at) for each, (at, _) in pairs]),
        "horizon": np.concatenate([step + 1 for _, step in made]).astype("int16"),
        "date": np.concatenate([each.dates.to_numpy("datetime64[D]")[step] for each, (_, step) in pairs]),
    }
    values = np.concatenate([each.quantiles[step, region] for each, (region, step) in pairs])
    return Cells(pa.table(keys), LEVELS, values).rows()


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
        self.table = open_table(workspace, "store/forecasts", _SCHEMA, unordered=True, computed="value")
        self.records = open_table(workspace, "store/origins", _RECORDS, unordered=True)
        self.migrated: Mapping[str, dict[str, Any]] = {}  # by run: what the migration adds to a footer of format 1

    @property
    def batches(self) -> list[dict[str, Any]]:
        footers = (footer | self.migrated.get(footer["run"], {}) for footer in self.table.records)
        return [footer for footer in footers if footer.get("definition") == self.definition]

    @property
    def origins_kept_apart(self) -> set[str]:
        """The origins of forecasts that were made for a target of the same name and another definition."""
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
        self, forecasts: Sequence[Prediction], records: Sequence[OriginRecord], run: dict[str, Any], live: date | None
    ) -> None:
        """Store those of a `run`'s forecasts that are new. The ones from `live` are issued, unless some have been."""
        issued = live if self.catalogue(Selection(origins=[live or date.min], kind="issued")).empty else None
        newest, keys = {(e.model, e.origin): e for e in self._entries()}, self._add_records(records, run["run"])
        footer: dict[str, Any] = {"digests": {}, "issued": issued and str(issued)}
        new = []
        for each in sorted(forecasts, key=lambda each: (each.model, each.origin)):
            digest, day, last = _digest_of(each), str(each.origin), newest.get((each.model, each.origin))
            if last and last.digest == digest and each.origin != issued:
                # The ensemble's record is the one that is shown, so a change in that alone counts too.
                same = each.model not in ("ensemble", *_SHARING) or last.record == keys[each.origin]
                if (same and last.kind == "backfilled") or (each.origin == live and (same or not last.record)):
                    continue
            footer["digests"].setdefault(each.model, {})[day] = digest
            if each.model in _SHARING and footer["digests"].get("ensemble", {}).get(day) == digest:
                footer.setdefault(_SHARING[each.model], []).append(day)
            else:
                new.append(each)
        if new:
            footer["records"] = {str(origin): key for origin, key in keys.items()}
            footer["assumed"] = {str(record.origin): record.assumed for record in records}
            subject = {"target": self.definition["target"], "definition": self.definition}
            self.table.append(_rows(new, self.definition["target"]), run | subject | footer)

    def record(self, entry: Entry) -> OriginRecord:
        """A forecast's record. Format 1 kept only weights and failures, and only of a run's last origin."""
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

    def cells(self, selection: Selection) -> Cells:
        """The selected quantiles, by model, origin, region and horizon. A cell's are stored in consecutive rows."""
        entries = self.catalogue(selection)
        wanted = pa.table({key: list(entries[key]) for key in _WANTED.names}, _WANTED)
        medians, values, levels = [_STORED.empty_table()], [np.empty(0)], set[float]()
        for part in self.table.read(set(entries["batch"]), coded=("model", "target", "region")):
            among = (_is_in(part[column], wanted[key].unique()) for column, key in _NARROWED_BY.items())
            rows = reduce(pc.and_, among)
            values.append(part["value"].filter(rows).to_numpy())
            levels.update(part["level"].slice(0, _MOST_LEVELS).to_pylist())
            medians.append(part.filter(pc.and_(rows, pc.equal(part["level"], 0.5))).cast(_STORED))
        found = pa.concat_tables(medians)
        with self.table.connect(()) as connection:
            connection.register("wanted", wanted)
            connection.register("cells", found.append_column("place", pa.array(np.arange(len(found)))))
            keys = connection.sql(_CELLS).to_arrow_table()
        by_cell = np.concatenate(values).reshape(len(found), len(levels) or 1)
        return Cells(keys.drop_columns("place"), np.sort(list(levels)), by_cell[keys["place"].to_numpy()])

    def pairs(self, selection: Selection, truth: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
        """Each forecast value beside its truth, and its (values, levels) quantiles. `truth` is dates by regions."""
        keys, _, values = self.cells(selection)
        pairs = keys.drop_columns("target").to_pandas(date_as_object=False)
        pairs = pairs.astype(dict.fromkeys(("origin", "date"), "datetime64[us]"))
        known = np.pad(truth.to_numpy(float), (0, 1), constant_values=np.nan)  # a place of -1 takes the padding
        rows, columns = (
            pd.DatetimeIndex(truth.index).get_indexer(pairs["date"]),
            truth.columns.get_indexer(pairs["region"]),
        )
        return pairs.assign(truth=known[rows, columns]), values

    def export(self, selection: Selection) -> pa.Table:
        """The forecasts with the columns of an export."""
        keys, levels, values = self.cells(selection)
        keys = keys.drop_columns("kind").append_column("output_type", pa.repeat("quantile", len(keys)))
        keys = keys.set_column(4, "horizon", keys["horizon"].cast(pa.int32()))
        return Cells(keys, levels, values).rows().rename_columns(_EXPORTED)

    def predictions(self, selection: Selection) -> list[Prediction]:
        """The selected forecasts, by model and origin. Each has the series that it forecast, sorted."""
        keys, _, values = self.cells(selection)
        cells = keys.select(["model", "origin", "region", "date"]).to_pandas(date_as_object=False)
        predictions = []
        for (model, origin), own in cells.groupby(["model", "origin"]):
            series, dates = tuple(own["region"].unique()), pd.DatetimeIndex(own["date"].unique()).as_unit("s")
            quantiles = values[own.index].reshape(len(series), len(dates), -1).transpose(1, 0, 2)
            target = self.definition["target"]
            predictions.append(
                Prediction(model, target, origin.date(), dates, series, quantiles[..., MEDIAN], quantiles)
            )
        return predictions

    def arrays(self, selection: Selection, regions: Sequence[str] = ()) -> tuple[list[str], dict[date, np.ndarray]]:
        """`regions`, by default those forecast, and one model's (horizon, regions, levels) by origin."""
        keys, levels, values = self.cells(selection)
        cells = keys.select(["origin", "region", "horizon"]).to_pandas(date_as_object=False)
        arrays, regions = {}, list(regions or sorted(cells["region"].unique()))
        for origin, own in cells.groupby("origin"):
            array = np.full((own["horizon"].max(), len(regions) + 1, len(levels)), np.nan)  # the last takes any other
            array[own["horizon"] - 1, pd.Index(regions).get_indexer(own["region"])] = values[own.index]
            arrays[origin.date()] = array[:, :-1]
        return regions, arrays

    def _entries(self) -> list[Entry]:
        """Every stored forecast, oldest first.

        Should a lost file return after its origin was issued again, the first stays the issued one.
        """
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
                "ensemble" if day in footer.get(_SHARING.get(model, ""), ()) else model,
            )
            for footer in batches
            for model, digests in footer["digests"].items()
            for day, digest in digests.items()
        ]

    def _add_records(self, records: Sequence[OriginRecord], run: str) -> dict[date, str]:
        """Store the new records, and return all keys. They go before their forecasts, so a kill leaves none without."""
        texts = {record.origin: record.model_dump_json() for record in records}
        keys = {origin: _digest(text.encode()) for origin, text in texts.items()}
        stored = {key for footer in self.records.records for key in footer["keys"]}
        if new := [{"key": key, "origin": day, "record": texts[day]} for day, key in keys.items() if key not in stored]:
            self.records.append(pa.Table.from_pylist(new), {"run": run, "keys": [row["key"] for row in new]})
        return keys


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
