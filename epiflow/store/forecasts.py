"""The forecasts that runs have made, and each origin's record.

`ensemble-mean` and `-median` have no rows of their own where they equal `ensemble`.
"""

import hashlib
import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from epiflow.core.levels import LEVELS
from epiflow.core.prediction import Prediction
from epiflow.engine.records import OriginRecord
from epiflow.engine.tables import quantile_rows
from epiflow.store.catalogue import NEWEST, RECORD, SHARING, Entry, Selection, Withdrawal, entries_in, is_selected
from epiflow.store.parquet_table import AppendOnlyTable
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
_NARROWED_BY = {"model": "stored_under", "origin": "origin", "batch": "batch"}
_RECORDS = pa.schema({"key": pa.string(), "origin": pa.date32(), "record": pa.string()})
_WANTED = pa.schema({"model": pa.string(), "origin": pa.date32(), "stored_under": pa.string(), "batch": pa.int32()})

_EVERY = Selection()

_CELLS = """
    SELECT wanted.model, wanted.origin, region, horizon, date, place
    FROM cells JOIN wanted ON cells.model = stored_under AND cells.origin = wanted.origin AND cells.batch = wanted.batch
    ORDER BY 1, 2, 3, 4
"""


def _is_in(column: pa.ChunkedArray, values: pa.Array) -> pa.ChunkedArray:
    """As `pc.is_in`, which for a dictionary-coded column would look up each row."""
    if not pa.types.is_dictionary(column.type):
        return pc.is_in(column, values)
    return pa.chunked_array(
        [pc.is_in(each.dictionary, values).take(each.indices) for each in column.chunks], pa.bool_()
    )


def _digest_of(prediction: Prediction) -> str:
    return _digest(repr((prediction.series, str(prediction.dates[0]))).encode() + prediction.quantiles_at().tobytes())


def _rows(forecasts: Sequence[Prediction]) -> pa.Table:
    """The rows to store: an export's, without the output type. A series that is left out has none."""
    rows = pa.concat_tables(quantile_rows(each.without_left_out()) for each in forecasts)
    return rows.drop_columns("output_type").rename_columns(_SCHEMA.names)


def forecast_tables(workspace: Workspace) -> tuple[AppendOnlyTable, AppendOnlyTable]:
    """The forecasts of all targets, and their origins' records."""
    table = AppendOnlyTable(workspace, "store/forecasts", _SCHEMA, unordered=True, computed="value")
    return table, AppendOnlyTable(workspace, "store/origins", _RECORDS, unordered=True)


class Forecasts:
    """The stored forecasts of one definition of the target."""

    def __init__(self, tables: tuple[AppendOnlyTable, AppendOnlyTable], definition: dict[str, Any]) -> None:
        self.definition = definition
        self.table, self.records = tables
        self.migrated: Mapping[str, dict[str, Any]] = {}  # by run: what the migration adds to a footer of format 1

    @property
    def batches(self) -> list[dict[str, Any]]:
        """The footers of the batches that were stored under this definition, oldest first."""
        return [footer for footer in self._batches_of_target if footer.get("definition") == self.definition]

    @property
    def _batches_of_target(self) -> list[dict[str, Any]]:
        """Those under any definition of a target of this name."""
        footers = (footer for footer in self.table.records if footer["target"] == self.definition["target"])
        return [footer | self.migrated.get(footer["run"], {}) for footer in footers]

    @property
    def origins_kept_apart(self) -> set[str]:
        """The origins of forecasts that were made for a target of the same name and another definition."""
        others = (footer for footer in self._batches_of_target if footer.get("definition") != self.definition)
        return {origin for footer in others for origins in footer["digests"].values() for origin in origins}

    def catalogue(self, selection: Selection = _EVERY) -> pd.DataFrame:
        """An `Entry` for each selected forecast."""
        entries = [entry for entry in self._entries() if is_selected(entry, selection)]
        if selection.kind != NEWEST:
            entries.sort(key=lambda entry: entry.kind == "issued")
        last_places = {(entry.model, entry.origin): place for place, entry in enumerate(entries)}
        return pd.DataFrame([entries[place] for place in sorted(last_places.values())], columns=list(Entry._fields))

    def add(
        self,
        forecasts: Sequence[Prediction],
        records: Sequence[OriginRecord],
        run: dict[str, Any],
        live: date | None = None,
        trial: str = RECORD,
    ) -> None:
        """Store a `run`'s new forecasts. The record's from `live` are issued, unless some have been."""
        was_issued = any(entry.kind == "issued" and entry.origin == live for entry in self._entries())
        issued = None if trial or was_issued else live
        newest = {(entry.model, entry.origin): entry for entry in self._entries() if entry.kind != "withdrawn"}
        keys = self._add_records(records, run["run"])
        footer: dict[str, Any] = {"digests": {}, "issued": issued and str(issued)}
        new = []
        for each in sorted(forecasts, key=lambda each: (each.model, each.origin)):
            digest = _digest_of(each)
            day = str(each.origin)
            last = newest.get((each.model, each.origin))
            is_same = last and (last.digest, last.trial) == (digest, trial) and each.origin != issued
            if last and is_same and self._makes_redundant(last, keys[each.origin], is_live=each.origin == live):
                continue
            footer["digests"].setdefault(each.model, {})[day] = digest
            if each.model in SHARING and footer["digests"].get("ensemble", {}).get(day) == digest:
                footer.setdefault(SHARING[each.model], []).append(day)
            else:
                new.append(each)
        if new:
            footer["records"] = {str(origin): key for origin, key in keys.items()}
            footer["assumed"] = {str(record.origin): record.assumed for record in records}
            footer |= {"trial": trial, "live": live and str(live)} if trial else {}
            self._append(_rows(new), run | footer)

    def issued_to_readers(self) -> list[Entry]:
        """The issued ensembles under any definition of the target, in the order in which they were made."""
        return [each for each in self._ensembles_of_target() if each.kind == "issued"]

    def withdraw(self, issued: Entry, reason: str, today: date, run: str) -> None:
        """Record that an origin's `issued` ensemble no longer counts, nor any stored copy of it. The rows stay."""
        same = issued.origin, issued.digest, RECORD
        batches = [each.batch for each in self._ensembles_of_target() if (each.origin, each.digest, each.trial) == same]
        withdrawal = {"origin": str(issued.origin), "batches": batches, "on": str(today), "reason": reason}
        footer = {"run": run, "digests": {}, "issued": None, "assumed": {}, "withdrawal": withdrawal}
        self._append(_SCHEMA.empty_table(), footer)

    @property
    def withdrawals(self) -> list[dict[str, Any]]:
        """The withdrawals, each with its `origin`, the `batches` that hold it, its day `on`, and its `reason`.

        They hold under any definition of the target, since a change of its keys may be the correction.
        """
        return [footer["withdrawal"] for footer in self._batches_of_target if "withdrawal" in footer]

    def withdrawn_values(self) -> list[Withdrawal]:
        """Those of the `withdrawals` whose forecasts are still stored, oldest first."""
        footers = {footer["batch"]: footer for footer in self._batches_of_target}
        withdrawals = {batch: footer["withdrawal"] for batch, footer in footers.items() if "withdrawal" in footer}
        found = []
        for batch, each in withdrawals.items():
            if copies := [footers[copy] for copy in each["batches"] if copy in footers]:
                digest = copies[0]["digests"]["ensemble"][each["origin"]]
                found.append(Withdrawal(date.fromisoformat(each["origin"]), digest, each["reason"], batch))
        return found

    def issued_members(self) -> str | None:
        """The members of the latest forecast that was ever issued, with commas between. None if unknown."""
        issued = [each for each in self._ensembles_of_target() if each.kind in ("withdrawn", "issued")]
        weights = self.record(max(issued, key=lambda each: (each.origin, each.batch))).weights if issued else None
        return ",".join(sorted(weights)) if weights else None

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
        return next(footer for footer in self._batches_of_target if footer["batch"] == entry.batch)

    def predictions(self, selection: Selection) -> list[Prediction]:
        """The selected forecasts, by model and origin. Each has the series that it forecast, sorted."""
        cells, quantiles = self._cells(selection)
        horizons = cells["horizon"].to_numpy()
        dates = cells["date"].to_numpy().astype("datetime64[s]")
        target = self.definition["target"]
        predictions, start = [], 0
        counts = cells.group_by(["model", "origin"], use_threads=False).aggregate([([], "count_all")])
        for model, origin, count in sorted(zip(*counts.to_pydict().values(), strict=True)):
            horizon = int(horizons[start + count - 1])
            own_dates = pd.DatetimeIndex(dates[start : start + horizon])
            series = cells["region"].take(np.arange(start, start + count, horizon)).to_pylist()
            own = quantiles[start : start + count].reshape(len(series), horizon, len(LEVELS)).transpose(1, 0, 2)
            predictions.append(Prediction.of_quantiles(model, target, origin, own_dates, series, own))
            start += count
        return predictions

    def _cells(self, selection: Selection) -> tuple[pa.Table, np.ndarray]:
        """The selected values by model, origin, region and horizon, and their (values, levels) quantiles.

        One value's quantiles are stored in consecutive rows, so only the medians' rows need sorting.
        """
        entries = self.catalogue(selection)
        wanted = pa.table({key: list(entries[key]) for key in _WANTED.names}, _WANTED)
        medians = [_STORED.empty_table()]
        values = [np.empty(0)]
        ranges = {column: set(entries[key]) for column, key in _NARROWED_BY.items()}
        for part in self.table.read(set(entries["batch"]), ("model", "target", "region"), ranges):
            among = (_is_in(part[column], wanted[key].unique()) for column, key in _NARROWED_BY.items())
            rows = reduce(pc.and_, among)
            values.append(part["value"].filter(rows).to_numpy())
            medians.append(part.filter(pc.and_(rows, pc.equal(part["level"], 0.5))).cast(_STORED))
        found = pa.concat_tables(medians)
        with self.table.connect(()) as connection:
            connection.register("wanted", wanted)
            connection.register("cells", found.append_column("place", pa.array(np.arange(len(found)))))
            cells = connection.sql(_CELLS).to_arrow_table().combine_chunks()
        quantiles = np.concatenate(values).reshape(len(found), len(LEVELS))
        return cells, quantiles[cells["place"].to_numpy()]

    def _ensembles_of_target(self) -> list[Entry]:
        """Those under each definition of a target of this name, oldest first. Format 1 may have left it unknown."""
        by_definition = defaultdict[str, list[dict[str, Any]]](list)
        for footer in self._batches_of_target:
            if "definition" in footer:
                by_definition[json.dumps(footer["definition"], sort_keys=True)].append(footer)
        entries = (entry for batches in by_definition.values() for entry in entries_in(batches, self.withdrawals))
        return sorted((each for each in entries if each.model == "ensemble"), key=lambda each: each.batch)

    def _entries(self) -> list[Entry]:
        return entries_in(self.batches, self.withdrawals)

    def _makes_redundant(self, stored: Entry, record: str, is_live: bool) -> bool:
        """Whether a stored forecast serves for a new one with the same values, whose record has that key.

        The ensemble's record is the one that is shown, so a change in that alone counts too. The records of earlier
        versions have no findings, and so cannot be compared.
        """
        has_same_record = stored.model not in ("ensemble", *SHARING) or stored.record == record
        if not is_live:
            return has_same_record and stored.kind == "backfilled"
        differs = not has_same_record and self.record(stored).findings is not None
        return not differs and (stored.is_live or not stored.trial)

    def _append(self, rows: pa.Table, footer: dict[str, Any]) -> None:
        self.table.append(rows, {"target": self.definition["target"], "definition": self.definition} | footer)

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
