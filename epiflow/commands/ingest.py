"""Validating what has changed in the source files, and storing it."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date, timedelta
from typing import Any

import pandas as pd

from epiflow.errors import DataError, NoFileError, addressing, listing
from epiflow.expectations.checks import Verdict
from epiflow.expectations.suites import check_releases
from epiflow.sources.files import File, Release, find_releases, read_file
from epiflow.sources.population import read_population
from epiflow.sources.releases import Comparison
from epiflow.sources.rows import labels_in, read_rows
from epiflow.sources.tidy import Context
from epiflow.store.downloads import Download
from epiflow.store.store import Store
from epiflow.wording import describe

log = logging.getLogger(__name__)

KeepResults = Callable[[str, Any], object]  # given a file's name and Great Expectations' results


class Delivery:
    """What a signal's new releases change, found sound and not yet stored, and the `record` to store with it."""

    def __init__(self, name: str, comparisons: Sequence[Comparison] = (), **record: Any) -> None:
        self.name, self.comparisons, self.record = name, comparisons, record


def is_ingested(store: Store, name: str) -> bool:
    """Whether every file of the signal is stored as it is now."""
    return not _new_releases(store, name, store.signals[name].read_already, None)[0]


def validate_signal(
    store: Store, name: str, allow_shorter: bool, download: Download | None, keep: KeepResults | None
) -> Delivery:
    """Read and check the releases that are not stored yet."""
    project, stored = store.project, store.signals[name]
    try:
        releases, digests = _new_releases(store, name, stored.read_already, download)
    except NoFileError as error:
        if name == project.source:
            raise
        log.warning(f"{error} Until then, forecasts use what is stored of {name}.")
        return Delivery(name)
    if not releases:
        return Delivery(name)

    today = arrival_day(store, name, () if stored.signal.vintage else stored.releases)
    context = Context.of(project, name)
    spellings = [*context.spellings, *store.target.regions, *stored.regions]  # the later win
    try:
        rows, findings = read_rows(stored.signal, releases, today, context.only_region, spellings)
    except DataError as error:
        raise DataError(f"{error}\nNothing was stored.", findings=error.findings) from None
    if stored.misread(set(rows["region"].cat.categories)):
        digests = stored.read_already | digests  # a file or download that was outranked stays so
        store.start_anew(name)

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
        "warnings": warnings,
        "digests": digests,
        "files": [file.path.name for release in releases for file in release.files],
    }
    labels = labels_in(rows, stored.signal)
    if labels and labels != stored.labels:
        record["labels"] = labels
    return Delivery(name, checked.comparisons, **record)


def store_signal(store: Store, delivery: Delivery, run: str, download: Download | None = None) -> dict[str, object]:
    """Returns a line for the summary of the ingestion."""
    stored = store.signals[delivery.name]
    if download:  # first, so that any later command completes the work of a run that is killed here
        store.downloads(delivery.name).accept(download)
    return {
        "signal": stored.name,
        "new_releases": sum(each.listed is not None for each in delivery.comparisons),
        "new_rows": stored.add(delivery.comparisons, delivery.record | {"run": run}) if delivery.comparisons else 0,
        "warnings": len(delivery.record.get("warnings", ())),
        **stored.extent(),
    }


def validate_population(store: Store) -> pd.DataFrame | None:
    if (source := store.project.population) is None:
        return None
    if not (path := store.project.paths.data / source.path).is_file():
        log.warning(f"There is no file {path}. Correct `path` in [population]. Until then, rates use what is stored.")
        return None
    try:
        return read_population(read_file(path, path.name), source, ())
    except DataError as error:
        raise DataError(f"{error}\nNothing was stored.", findings=error.findings) from None


def store_population(store: Store, people: pd.DataFrame, run: str) -> dict[str, object]:
    """Returns a line for the summary of the ingestion."""
    before, rows, derived = store.people(), store.populations.add(people, run), store.project.derivation
    changed = before.index[before.notna() & (before != store.people())]
    if derived and derived.per and len(changed) and store.forecasts.batches:
        log.warning(
            f"The population of {listing(changed)} has changed, and with it {store.project.target} on every date. "
            "Stored forecasts rest on the earlier figures, so their scores are off until you backfill again."
        )
    if lacking := [region for region, count in store.people().items() if pd.isna(count)]:
        log.warning(f"[population] has no figure for {listing(lacking)}. Match its names to those with `regions`.")
    counts = {"new_releases": int(rows > 0), "new_rows": rows, "warnings": int(bool(lacking))}
    return {"signal": "(population)", **counts, "regions": len(people)}


def arrival_day(store: Store, name: str, earlier: Iterable[date]) -> date:
    """Today, but never before an `earlier` arrival, which would then undo this one."""
    today = store.project.today()
    if (last := max(earlier, default=today)) > today:
        log.warning(
            f"Today is {today}, but {name} last arrived on {last}: the clock or `timezone` has gone back. "
            f"What is new counts as known from {last}."
        )
    return max(today, last)


def _new_releases(
    store: Store, name: str, known: Mapping[str, str], download: Download | None
) -> tuple[list[Release], dict[str, str]]:
    """The releases that are not stored yet, and their digests. A download outranks the file at `path`."""
    signal, fetched = store.project.feeds[name], {}
    downloads = store.downloads(name).accepted() if signal.url else []
    if download and download.digest not in [each.digest for each in downloads[-1:]]:
        downloads.append(download)
    for each in downloads:  # as a vintage, it is dated so that it is available on the day it came
        fetched[each.day - timedelta(signal.lag_days) if signal.vintage == "filename" else None] = each
    try:
        if not signal.path:
            raise NoFileError(f"{store.project.table_of(name)} has not been downloaded yet. Run `epiflow refresh`.")
        local = find_releases(store.project.table_of(name), signal, store.project.paths.data, known)
    except NoFileError as error:
        if not fetched:
            raise NoFileError(f"{error} Or run `epiflow refresh`." if signal.path and signal.url else error) from None
        local = []

    releases = {each.vintage: each for each in local if not (each.vintage and each.vintage in fetched)}
    digests = {release.name: release.digest for release in releases.values()}
    for vintage, each in fetched.items():
        if known.get(key := str(vintage or "url")) != each.digest:
            releases[vintage] = Release(key, vintage, (File(each.path, str(each.path), each.read()),))
            digests[key] = each.digest
    return sorted(releases.values(), key=lambda release: release.name), digests
