"""Every value that a signal has ever had, with the day on which it became known."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import chain
from typing import Any

import pandas as pd
import pyarrow as pa

from epiflow.core.archive import Archive
from epiflow.core.calendar import Calendar
from epiflow.core.hierarchy import Hierarchy
from epiflow.expectations.keys import ReadingKeys
from epiflow.project.signals import Signal
from epiflow.runtime.memory import LARGE
from epiflow.sources.archives import available_on, changes_in, to_archive
from epiflow.sources.cells import fold
from epiflow.sources.releases import Comparison, History, compare_releases
from epiflow.sources.tidy import ReadingContext
from epiflow.store.definitions import earlier_keys, history_name, logged_project
from epiflow.store.parquet_table import AppendOnlyTable, release_database
from epiflow.store.workspace import FORMAT, Workspace
from epiflow.treatments.habits import published_by

_SCHEMA = pa.schema(
    {"signal": pa.string(), "region": pa.string(), "date": pa.date32(), "available": pa.date32(), "value": pa.float64()}
)  # a null value is withdrawn
_VALUES_AS_OF = """
    SELECT region, date, arg_max_null(value, (available, batch)) AS value
    FROM stored
    WHERE available <= ?
    GROUP BY region, date
"""
_NUMBER_REGIONS = """
    CREATE TEMP TYPE place AS ENUM (SELECT region FROM stored UNION SELECT '' WHERE NOT EXISTS (FROM stored) ORDER BY 1)
"""
_ALL_CHANGES = """
    SELECT available::TIMESTAMP_S AS available, date::TIMESTAMP_S AS date, enum_code(region::place) AS region,
        coalesce(value, 'NaN') AS value
    FROM stored ORDER BY stored.available, batch
"""
_CHANGES_SINCE = (
    "SELECT available, region, date, arg_max_null(value, batch) AS value FROM stored WHERE available >= ? GROUP BY ALL"
)
_LATEST_REVISION = """
    WITH latest AS (SELECT max(available) AS day FROM stored), changes AS (
        SELECT arg_max_null(value, (available, batch)) AS new,
            arg_max_null(value, (available, batch)) FILTER (available < day) AS old
        FROM stored SEMI JOIN (FROM stored, latest WHERE available = day) USING (region, date), latest
        GROUP BY region, date
    )
    SELECT count(*), sum(coalesce(new, 0) - old) FROM changes WHERE old IS NOT NULL AND new IS DISTINCT FROM old
"""
_WITHDRAWN = """
    SELECT region, date, arg_max(value, (available, batch)) AS value, arg_max(batch, (available, batch)) AS batch
    FROM stored GROUP BY region, date HAVING arg_max_null(value, (available, batch)) IS NULL
"""


class Observations:
    """The history of one signal. A signal that is redefined, or was misread, starts a history of its own.

    Of several, the one is taken that was read with the keys most like the `signal`'s and its `context`.

    Attributes:
        name: the signal's.
        signal: its keys.
        slug: the name of the history's folder.
        table: the stored changes, with a record of each ingestion.
        redefined: whether the history is empty although the signal has had another.
    """

    def __init__(self, workspace: Workspace, name: str, signal: Signal, context: ReadingContext | None = None) -> None:
        self.name = name
        self.signal = signal
        self._workspace = workspace
        self._is_source = bool(context and context.is_source)
        generations: list[AppendOnlyTable] = []
        while (table := self._open(len(generations))).last:
            generations.append(table)
        self._next_generation = len(generations)

        def distance(generation: int) -> tuple[object, ...]:
            changes = [self._count_changed_keys(record, context) for record in generations[generation].records]
            return min(changes), changes[-1], -generation

        self._use(min(range(len(generations)), key=distance) if len(generations) > 1 else 0)

    def start_anew(self) -> None:
        """Turn to an empty history, and leave this one as it is."""
        self._use(self._next_generation)

    def _use(self, generation: int) -> None:
        self.slug = history_name(self.name, self.signal, generation)
        self.table = self._open(generation)
        self._archive_by_batch: dict[int, Archive] = {}
        prefix = self.slug.rpartition("-")[0]
        others = self._workspace.root.glob(f"store/observations/{prefix}-*/*")
        self.redefined = not self.table.last and any(others)

    def _count_changed_keys(self, record: Mapping[str, Any], context: ReadingContext | None) -> tuple[int, float]:
        """How many of the signal's keys, and of its context's, have changed since an ingestion."""
        of_signal = len(earlier_keys(record, self.signal))
        earlier = self._context_of(record) if context else None
        if not (context and earlier):
            return of_signal, math.inf
        return of_signal, sum(then != now for then, now in zip(earlier, context, strict=True))

    def _context_of(self, record: Mapping[str, Any]) -> ReadingContext | None:
        """The context of an ingestion, if known. Earlier versions did not record it, but logged the project."""
        if "context" in record:
            return ReadingContext(**record["context"])
        project = logged_project(self._workspace, record.get("run", ""))
        return ReadingContext.of(project, self.name) if project and self.name in project.feeds else None

    def _open(self, generation: int) -> AppendOnlyTable:
        folder = f"store/observations/{history_name(self.name, self.signal, generation)}"
        return AppendOnlyTable(self._workspace, folder, _SCHEMA)

    @property
    def records(self) -> list[dict[str, Any]]:
        """A record of each ingestion that stored something, oldest first."""
        return self.table.records

    @property
    def calendar(self) -> Calendar:
        """How far apart the stored dates are."""
        return Calendar.of_period(self.records[-1]["period"] if self.records else 1)

    @property
    def days_summed(self) -> int:
        """More than 1 where each daily value of the last ingestion is the sum of the last days."""
        return self.records[-1].get("days_summed", 1) if self.records else 1

    @property
    def digests(self) -> dict[str, str]:
        """The digest of the files last ingested, by the vintage in their name, or under ""."""
        return {name: digest for record in self.records for name, digest in record["digests"].items()}

    def last_keys(self, context: ReadingContext) -> ReadingKeys:
        """The keys of the last ingestion. What is not known of them is taken from the present `context`."""
        if not self.records:
            return ReadingKeys(self.signal, context)
        signal = self.signal.model_copy(update=earlier_keys(self.records[-1], self.signal))
        earlier = self._context_of(self.records[-1])
        regions = list(map(Hierarchy(None, list(signal.strata)).region, self.regions))
        if not (earlier or signal.by_region) and regions and context.only_region not in regions:
            earlier = context._replace(total=regions[0])
        return ReadingKeys(signal, earlier or context)

    def has_ignored_region(self) -> bool:
        """Whether a column that `ignore` names is stored as a region."""
        ignored = set(map(fold, self.signal.ignore)) if self.signal.wide == "regions" else set()
        return not ignored.isdisjoint(map(fold, self.regions))

    def read_already(self, context: ReadingContext) -> dict[str, str]:
        """The `digests`, less those of the files that stand for the signal now if other keys have read them."""
        if self.last_keys(context) == (self.signal, context) and not self.has_ignored_region():
            return self.digests
        again = self.digests if self.signal.vintage == "filename" else self.records[-1]["digests"]
        return {name: digest for name, digest in self.digests.items() if name not in again}

    @property
    def releases(self) -> dict[date, list[str]]:
        """The days on which a release became available, in order, and the regions that it listed."""
        listed = {date.fromisoformat(day): names for record in self.records for day, names in record["regions"].items()}
        return dict(sorted(listed.items()))

    @property
    def regions(self) -> list[str]:
        return sorted(set(chain(*(names for record in self.records for names in record["regions"].values()))))

    @property
    def labels(self) -> dict[str, str]:
        """The names that the files' `label` column has given the regions."""
        records = self.records if self.signal.label else ()
        return {region: label for record in records for region, label in record.get("labels", {}).items()}

    def is_assumed(self, day: date) -> bool:
        """Whether `day` precedes every release, so that what it knows rests on assumed publication dates."""
        return day < min(self.releases, default=date.min)

    def extent(self) -> dict[str, Any]:
        """The number of regions, the first and last date, and the latest day on which a value appeared."""
        [row] = self._rows("SELECT count(DISTINCT region), min(date), max(date), max(available) FROM stored")
        return dict(zip(("regions", "first_date", "last_date", "last_available"), row, strict=True))

    def revision(self) -> dict[str, Any]:
        """How many values that were known before changed on the latest day with news, and their net change."""
        [(revised, change)] = self._rows(_LATEST_REVISION)
        return {"revised": revised, "revision": round(change or 0.0, 3)}

    def days_with_news(self, after: date) -> list[date]:
        """The days on which a value appeared or changed."""
        return [day for (day,) in self._rows("SELECT DISTINCT available FROM stored WHERE available > ?", after)]

    def archive(self, total: str | None = None) -> Archive:
        """The history in memory, read once for each state of the table. `total` names the regions' total."""
        if self.table.last not in self._archive_by_batch:
            self._archive_by_batch = {self.table.last: self._read_archive()}
        return replace(self._archive_by_batch[self.table.last], hierarchy=Hierarchy(total, list(self.signal.strata)))

    def _read_archive(self) -> Archive:
        with self.table.connect() as connection:
            connection.execute(_NUMBER_REGIONS)
            regions = connection.execute("SELECT enum_range(NULL::place)").fetchall()[0][0]
            columns = connection.execute(_ALL_CHANGES).fetchnumpy()
        if len(columns["value"]) > LARGE:
            release_database()
        changes = pd.DataFrame(columns | {"region": pd.Categorical.from_codes(columns["region"], regions)}, copy=False)
        return to_archive(self.name, self.signal, changes, self.releases, self.calendar, self._is_source)

    def dates(self) -> pd.DatetimeIndex:
        """The dates that have a value now."""
        return self.archive().as_of().dates

    def as_of(self, days: Iterable[date]) -> Iterator[pd.DataFrame]:
        """For each of the rising `days`, what was known by its end: dates by regions."""
        return (panel.to_frame() for panel in published_by(self.archive(), list(days)))

    def on(self, day: date = date.max) -> pd.DataFrame:
        """What was known by the end of `day`: dates by regions."""
        return next(self.as_of([day]))

    def withdrawn_as_renamed(self) -> pd.DataFrame:
        """The region, date and last value of what has been withdrawn by a whole release that lacked the region."""
        listed = {(record["batch"], name) for record in self.records for name in chain(*record["regions"].values())}
        with self.table.connect() as connection:
            rows = connection.execute(_WITHDRAWN).df()
        was_listed = pd.MultiIndex.from_frame(rows[["batch", "region"]]).isin(listed)
        return rows.loc[~was_listed, ["region", "date", "value"]]

    def increments_before(self, vintage: date) -> pd.DataFrame | None:
        """What the stored reports before `vintage` add up to, if they were increments and are still read so."""
        day = available_on(self.signal, vintage) - timedelta(1)
        were_increments = self.records and self.records[-1].get("increments")
        if not were_increments or self.signal.increments is False or self.is_assumed(day):
            return None
        return self.on(day)

    def compare(self, releases: Mapping[date, pd.DataFrame | pd.Series], successions: bool = True) -> list[Comparison]:
        """What releases would change, each under the day on which it became available.

        A release has the columns region, date and value, or is the values by region and date.
        """
        first = min(releases)
        with self.table.connect() as connection:
            before = connection.execute(_VALUES_AS_OF, [first - timedelta(1)]).df()
            since = connection.execute(_CHANGES_SINCE, [first]).df()
        changes = {day.date(): rows for day, rows in since.groupby("available")}
        first_dates = {
            date.fromisoformat(day): date.fromisoformat(start)
            for record in self.records
            for day, start in record.get("starts", {}).items()
        }
        tables = {day: each.rename("value").reset_index() if each.ndim == 1 else each for day, each in releases.items()}
        return compare_releases(self.signal, tables, History(before, changes, self.releases, first_dates), successions)

    def add(self, comparisons: Sequence[Comparison], record: dict[str, Any]) -> int:
        """Store what the `comparisons` found, and return the number of rows."""
        rows = changes_in(comparisons, self.signal, starts_history=not self.records)
        new_releases = [each for each in comparisons if each.listed is not None]
        facts = {
            "signal": self.signal.model_dump(mode="json", exclude_defaults=True),
            "regions": {str(each.day): each.listed for each in new_releases},
            "starts": {str(each.day): str(each.first_date) for each in new_releases},
            "format": FORMAT,
        }
        self.table.append(pa.Table.from_pandas(rows.assign(signal=self.name), preserve_index=False), record | facts)
        return len(rows)

    def _rows(self, query: str, *parameters: object) -> list[tuple[Any, ...]]:
        with self.table.connect() as connection:
            return connection.execute(query, parameters).fetchall()
