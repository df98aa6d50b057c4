"""Every value that a signal has ever had, with the day on which it became known."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date, timedelta
from typing import Any

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa

from epiflow.signals import Signal
from epiflow.store.parts import Parts
from epiflow.store.workspace import Workspace, safe_name

_SCHEMA = pa.schema(
    {
        "signal": pa.string(),
        "region": pa.string(),
        "date": pa.date32(),
        "available": pa.date32(),
        "value": pa.float64(),  # null: withdrawn
    }
)
_KEY = ["region", "date"]
# Keys that do not change what a stored row means. Released workspaces are found by a hash of the others.
_NOT_IDENTITY = {
    "path",
    "url",
    "headers",
    "max_megabytes",
    "cumulative",
    "range",
    "encoding",
    "ignore",
    "survey",
    "fill",
    "fill_days",
}

_AS_OF = """
    SELECT region, date, arg_max_null(value, (available, batch)) AS value
    FROM stored
    WHERE available <= $day OR (available = $earliest AND date <= $assumed_through)
    GROUP BY region, date
"""
_REVISION = """
    WITH latest AS (SELECT max(available) AS day FROM stored), changes AS (
        SELECT arg_max_null(value, (available, batch)) AS new,
            arg_max_null(value, (available, batch)) FILTER (available < day) AS old
        FROM stored SEMI JOIN (FROM stored, latest WHERE available = day) USING (region, date), latest
        GROUP BY region, date
    )
    SELECT count(*), sum(coalesce(new, 0) - old) FROM changes WHERE old IS NOT NULL AND new IS DISTINCT FROM old
"""


class Observations:
    """The history of one signal. A signal that is redefined starts a history of its own."""

    def __init__(self, workspace: Workspace, name: str, signal: Signal) -> None:
        self.name, self.signal = name, signal
        self._lag = timedelta(signal.lag_days)
        identity = [name, signal.model_dump(mode="json", exclude=_NOT_IDENTITY, exclude_defaults=True)]
        self.slug = safe_name(name, identity)
        self._parts = Parts(workspace.root / "store" / "observations" / self.slug, _SCHEMA)
        self.records = self._parts.records()

    @property
    def redefined(self) -> bool:
        """Whether the workspace knows this signal only under another definition."""
        folder = self._parts.folder
        return not self.records and any(folder.parent.glob(f"{folder.name[:-12]}*/*.parquet"))

    @property
    def period(self) -> int:
        """Days from one stored date to the next."""
        return int(self.records[-1]["period"])

    @property
    def digests(self) -> dict[str, str]:
        """The digest of the files last ingested, by the vintage in their name, or under ""."""
        return {name: digest for record in self.records for name, digest in record["digests"].items()}

    @property
    def release_days(self) -> list[date]:
        """The days on which a release became available, in order."""
        return sorted({date.fromisoformat(day) for record in self.records for day in record["regions"]})

    @property
    def regions(self) -> list[str]:
        return sorted({region for record in self.records for listed in record["regions"].values() for region in listed})

    def extent(self) -> dict[str, Any]:
        """The number of regions, the first and last date, and the latest day on which a value appeared."""
        query = "SELECT count(DISTINCT region), min(date), max(date), max(available) FROM stored"
        with self._parts.connect() as connection:
            [row] = connection.sql(query).fetchall()
        return dict(zip(("regions", "first_date", "last_date", "last_available"), row, strict=True))

    def revision(self) -> dict[str, Any]:
        """How many values that were known before changed on the latest day with news, and their net change."""
        with self._parts.connect() as connection:
            [(count, change)] = connection.sql(_REVISION).fetchall()
        return {"revised": count, "revision": round(change or 0.0, 3)}

    def days_with_news(self, after: date) -> list[date]:
        """The days on which a value appeared or changed, in order."""
        query = "SELECT DISTINCT available FROM stored WHERE available > ? ORDER BY 1"
        with self._parts.connect() as connection:
            return [day for (day,) in connection.execute(query, [after]).fetchall()]

    def compact(self) -> None:
        self._parts.compact()

    def available_on(self, vintage: date) -> date:
        """When a release's values count as known. An unversioned file is known once it is ingested."""
        return vintage + self._lag if self.signal.vintage else vintage

    def as_of(self, days: Iterable[date]) -> Iterator[pd.DataFrame]:
        """For each day, what was known by its end: a row per date and a column per region."""
        with self._parts.connect() as connection:
            connection.execute("CREATE TYPE place AS ENUM (SELECT region FROM stored UNION SELECT '' ORDER BY 1)")
            for day in days:
                query = f"SELECT region::place AS region, date, value FROM ({_AS_OF}) WHERE value IS NOT NULL"
                yield _spread(connection.execute(query, self._known_by(day)).df())

    def state(self, day: date) -> pd.Series:
        """The values known by the end of `day`, by region and date."""
        with self._parts.connect() as connection:
            return self._state(connection, day)

    def add(self, releases: Mapping[date, pd.Series], record: dict[str, Any]) -> int:
        """Store releases (values by region and date) under their days, and count the rows that it took."""
        if self.records or len(releases) > 1:
            rows = pd.concat(self._changes(releases), ignore_index=True)
        else:
            [(day, values)] = releases.items()
            rows = values.dropna().rename("value").reset_index().assign(available=pd.Timestamp(day))
            if not self.signal.vintage:
                rows["available"] = (rows["date"] + self._lag).clip(upper=pd.Timestamp(day))
        record = record | {
            "signal": self.signal.model_dump(mode="json", exclude_defaults=True),
            "regions": {str(day): sorted(values.index.unique("region")) for day, values in releases.items()},
        }
        self._parts.append(pa.Table.from_pandas(rows.assign(signal=self.name)), record)
        self.records.append(record)
        return len(rows)

    def _changes(self, releases: Mapping[date, pd.Series]) -> Iterator[pd.DataFrame]:
        """The rows after which each release, old or new, is what an as-of query finds on its day.

        Stored rows are changes from the release before. One that arrives out of order therefore also needs
        rows on the day of the next stored release, to undo what that release does not share. A region
        that a release lacks altogether keeps its values.
        """
        first = min(releases)
        stored_days = {date.fromisoformat(day): had for r in self.records for day, had in r["regions"].items()}
        partial = self.signal.vintage not in (None, "filename")  # a vintage column may list changes only
        with self._parts.connect() as connection:
            wanted = old = self._state(connection, first - timedelta(1), assume=False)
            for day in sorted({*releases, *(day for day in stored_days if day >= first)}):
                previous = found = wanted
                if day in stored_days:
                    query = "SELECT region, date, arg_max_null(value, batch) AS value FROM stored"
                    rows = _keyed(connection.execute(f"{query} WHERE available = ? GROUP BY ALL", [day]).df())
                    old, found = _overlay(rows, old), _overlay(rows, found)
                if partial:
                    wanted = _overlay(releases[day], previous) if day in releases else found
                else:
                    whole = releases[day] if day in releases else old[_in(old, stored_days[day])]
                    wanted = pd.concat([whole, previous[~_in(previous, whole.index.unique("region"))]])
                new, known = wanted.align(found)
                changed = new[(new != known) & (new.notna() | known.notna())].sort_index()
                yield changed.rename("value").reset_index().assign(available=pd.Timestamp(day))

    def _state(self, connection: duckdb.DuckDBPyConnection, day: date, assume: bool = True) -> pd.Series:
        parameters = self._known_by(day) | ({} if assume else {"earliest": None})
        return _keyed(connection.execute(_AS_OF, parameters).df()).dropna()

    def _known_by(self, day: date) -> dict[str, date | None]:
        """Before the earliest vintage, its values count as published `lag_days` after their date."""
        earliest = min(self.release_days, default=None) if self.signal.vintage else None
        return {"day": day, "earliest": earliest, "assumed_through": day - self._lag}


def _keyed(rows: pd.DataFrame) -> pd.Series:
    return rows.astype({"region": "str", "date": "datetime64[s]", "value": float}).set_index(_KEY)["value"]


def _overlay(top: pd.Series, base: pd.Series) -> pd.Series:
    return pd.concat([top, base[~base.index.isin(top.index)]])


def _in(values: pd.Series, regions: Iterable[str]) -> np.ndarray:
    return values.index.get_level_values("region").isin(regions)


def _spread(rows: pd.DataFrame) -> pd.DataFrame:
    regions = rows["region"].astype("category").cat.remove_unused_categories()
    at, dates = pd.factorize(rows["date"].astype("datetime64[s]"), sort=True)
    values = np.full((len(dates), len(regions.cat.categories)), np.nan)
    values[at, regions.cat.codes] = rows["value"]
    return pd.DataFrame(values, index=dates, columns=list(regions.cat.categories))
