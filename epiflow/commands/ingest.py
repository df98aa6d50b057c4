"""Validating what has changed in the source files, and storing it."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, timedelta
from typing import Any, NamedTuple

import pandas as pd

from epiflow.errors import DataError, NoFileError, addressing, listing
from epiflow.expectations.checks import Verdict
from epiflow.expectations.keys import ReadingKeys, was_misread
from epiflow.expectations.suites import check_releases
from epiflow.sources.files import File, Release, find_releases, read_file
from epiflow.sources.population import is_unassigned, read_population
from epiflow.sources.releases import Comparison
from epiflow.sources.rows import labels_in, read_rows
from epiflow.sources.tidy import ReadingContext
from epiflow.store.downloads import Download
from epiflow.store.store import Store
from epiflow.wording import describe

log = logging.getLogger(__name__)

_POPULATION = "(population)"  # its name among the signals

KeepResults = Callable[[str, Any], object]  # given a file's name and Great Expectations' results


class Delivery(NamedTuple):
    """What the new releases of the signal `name` change, found sound and not yet stored, and the record of that."""

    name: str
    comparisons: Sequence[Comparison] = ()
    record: Mapping[str, Any] = {}


def is_ingested(store: Store, name: str) -> bool:
    """Whether every file of the signal is stored as it is now, and was read with the present keys."""
    releases, _ = _new_releases(store, name, None)
    return not releases


def validate_signal(
    store: Store, name: str, allow_shorter: bool, download: Download | None, keep: KeepResults | None
) -> Delivery:
    """Read and check the releases that are not stored yet. Without `keep`, pandas applies the checks."""
    project = store.project.reader_of(name)
    stored = store.signals[name]
    try:
        releases, digests = _new_releases(store, name, download)
    except NoFileError as error:
        if stored in store.sources:
            raise
        log.warning(f"{error} Until then, forecasts use what is stored of {name}.")
        return Delivery(name)
    if not releases:
        return Delivery(name)

    today = arrival_day(store, name, () if stored.signal.vintage else stored.releases)
    context = ReadingContext.of(project, name)
    earlier = stored.last_keys(context)
    present = ReadingKeys(stored.signal, context)
    keys_differ = earlier != present
    if stored.has_ignored_region() or (
        keys_differ and was_misread(stored.archive(), releases, today, earlier, present)
    ):
        digests = stored.read_already(context) | digests  # a file or download that was outranked stays so
        store.start_anew(name)
    spellings = [*context.spellings, *store.target.regions, *stored.regions]  # the later win
    with _storing_nothing():
        rows, findings = read_rows(stored.signal, releases, today, context.only_region, spellings)

    verdict = Verdict(kept=bool(keep), findings=findings)
    try:
        with addressing("download" if download else "command"):
            checked = check_releases(verdict, project, name, rows, stored if stored.records else None, allow_shorter)
    finally:
        if keep:
            keep(f"validation/{stored.slug}.json", verdict.results)
    warnings = [describe(finding) for finding in verdict.findings]
    for warning in warnings:
        log.warning(warning)
    if stored.redefined:
        log.warning(f"{project.table_of(name)} has changed, so its history starts anew. The earlier one is kept.")

    record: dict[str, Any] = {
        "period": checked.calendar.days,
        "days_summed": checked.days_summed,
        "increments": checked.increments,
        "context": context._asdict(),
        "warnings": warnings,
        "digests": digests,
        "files": [file.path.name for release in releases for file in release.files],
    }
    labels = labels_in(rows, stored.signal)
    if labels and labels != stored.labels:
        record["labels"] = labels
    comparisons = checked.comparisons
    if earlier.context.successions and not context.successions and not stored.signal.vintage:
        comparisons = [_with_restored(each, stored.withdrawn_as_renamed()) for each in comparisons]
    return Delivery(name, comparisons, record)


def store_signal(store: Store, delivery: Delivery, run: str, download: Download | None = None) -> dict[str, object]:
    """Store what `validate_signal` found. Returns a line for the summary of the ingestion."""
    stored = store.signals[delivery.name]
    if download:  # first, so that any later command completes the work of a run that is killed here
        store.downloads(delivery.name).accept(download)
    new_rows = stored.add(delivery.comparisons, {**delivery.record, "run": run}) if delivery.comparisons else 0
    return {
        "signal": stored.name,
        "new_releases": sum(each.listed is not None for each in delivery.comparisons),
        "new_rows": new_rows,
        "warnings": len(delivery.record.get("warnings", ())),
        **stored.extent(),
    }


def by_signal(summaries: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Several targets' summaries as one. A signal that they share was stored for the first."""
    rows = pd.concat(summaries).drop_duplicates("signal")
    return rows.sort_values("signal", key=lambda names: names == _POPULATION, kind="stable", ignore_index=True)


def validate_population(store: Store) -> pd.DataFrame | None:
    """The project's table of populations, if it has one and the file is there."""
    source = store.project.population
    if source is None:
        return None
    path = store.project.paths.data / source.path
    if not path.is_file():
        log.warning(f"There is no file {path}. Correct `path` in [population]. Until then, rates use what is stored.")
        return None
    with _storing_nothing():
        return read_population(read_file(path, path.name), source, ())


def store_population(store: Store, people: pd.DataFrame, run: str) -> dict[str, object]:
    """Store what `validate_population` read. Returns a line for the summary of the ingestion."""
    before = store.people().of()
    new_rows = store.populations.add(people, run)
    after = store.people().of()
    changed = before.index[before.notna() & (before != after)]
    derived = store.project.derivation
    if derived and derived.per and not derived.over and len(changed) and store.forecasts.batches:
        log.warning(
            f"The population of {listing(changed)} has changed, and with it {store.project.target} on every date. "
            "Stored forecasts rest on the earlier figures, so their scores are off until you backfill again."
        )
    lacking = [name for name in after.index[after.isna()] if not is_unassigned(store.project.hierarchy.region(name))]
    if lacking:
        log.warning(f"[population] has no figure for {listing(lacking)}. Match its names to those with `regions`.")
    counts = {"new_releases": int(new_rows > 0), "new_rows": new_rows, "warnings": int(bool(lacking))}
    return {"signal": _POPULATION, **counts, "regions": len(people)}


def arrival_day(store: Store, name: str, earlier: Iterable[date]) -> date:
    """The day under which new data is stored: today, but never before an `earlier` arrival, which would undo it."""
    today = store.project.today()
    last = max(earlier, default=today)
    if last > today:
        log.warning(
            f"Today is {today}, but {name} last arrived on {last}: the clock or `timezone` has gone back. "
            f"What is new counts as known from {last}."
        )
    return max(today, last)


@contextmanager
def _storing_nothing() -> Iterator[None]:
    """Add to a `DataError` of this block that nothing was stored."""
    try:
        yield
    except DataError as error:
        raise DataError(f"{error}\nNothing was stored.", findings=error.findings) from None


def _with_restored(comparison: Comparison, withdrawn: pd.DataFrame) -> Comparison:
    """The comparison, with the `withdrawn` rows of the regions that it does not list.

    A file that is overwritten cannot be read again, so only the store has what it said of a region that is gone.
    """
    restored = withdrawn[~withdrawn["region"].isin(comparison.listed)]
    return comparison._replace(rows=pd.concat([comparison.rows, restored])) if len(restored) else comparison


def _new_releases(store: Store, name: str, download: Download | None) -> tuple[list[Release], dict[str, str]]:
    """The releases that are not stored yet, and their digests. A download outranks the file at `path`."""
    known = store.signals[name].read_already(ReadingContext.of(store.project.reader_of(name), name))
    downloads = _downloads_by_vintage(store, name, download)
    local = _local_releases(store, name, known, required=not downloads)
    releases = {each.vintage: each for each in local if each.vintage is None or each.vintage not in downloads}
    digests = {release.name: release.digest for release in releases.values()}
    for vintage, each in downloads.items():
        release_name = str(vintage or "url")
        if known.get(release_name) != each.digest:
            releases[vintage] = Release(release_name, vintage, (File(each.path, str(each.path), each.read()),))
            digests[release_name] = each.digest
    return sorted(releases.values(), key=lambda release: release.name), digests


def _downloads_by_vintage(store: Store, name: str, latest: Download | None) -> dict[date | None, Download]:
    """The downloads that count as releases.

    As a vintage, each is dated so that it is available on the day it came. Otherwise only the last counts.
    """
    signal = store.project.feeds[name]
    downloads = store.downloads(name).accepted() if signal.url else []
    if latest and not (downloads and downloads[-1].digest == latest.digest):
        downloads.append(latest)
    if signal.vintage == "filename":
        return {each.day - timedelta(signal.lag_days): each for each in downloads}
    return {None: downloads[-1]} if downloads else {}


def _local_releases(store: Store, name: str, known: Mapping[str, str], required: bool) -> list[Release]:
    project = store.project
    signal = project.feeds[name]
    if not signal.path:
        if required:
            raise NoFileError(f"{project.table_of(name)} has not been downloaded yet. Run `epiflow refresh`.")
        return []
    try:
        return find_releases(project.table_of(name), signal, project.paths.data, known)
    except NoFileError as error:
        if required:
            raise NoFileError(f"{error} Or run `epiflow refresh`." if signal.url else str(error)) from None
        return []
