"""Validating what has changed in a signal's files, and storing it."""

import logging
from collections.abc import Mapping
from datetime import timedelta
from typing import TYPE_CHECKING

from epiflow.errors import DataError, NoFileError
from epiflow.outputs.tracking import Run
from epiflow.project import Project
from epiflow.sources.files import File, Release, find_releases
from epiflow.sources.rows import read_rows
from epiflow.store.downloads import Download, Downloads
from epiflow.store.observations import Observations
from epiflow.store.workspace import Workspace
from epiflow.tasks import step

if TYPE_CHECKING:
    from epiflow.expectations.releases import Checked

log = logging.getLogger(__name__)


class Delivery:
    """A signal's new releases, found sound and not yet stored, and the digests to note with them."""

    def __init__(self, stored: Observations, download: Download | None) -> None:
        self.stored, self.download = stored, download
        self.releases: list[Release] = []
        self.digests: dict[str, str] = {}
        self.checked: Checked | None = None


@step
def validate_signal(project: Project, name: str, run: Run, allow_shorter: bool, download: Download | None) -> Delivery:
    signal = project.signals[name]
    stored = Observations(Workspace(project.paths.workspace), name, signal)
    delivery, known = Delivery(stored, download), stored.digests
    try:
        releases, delivery.digests = _new_releases(project, name, known, download)
    except NoFileError as error:
        if name == project.source:
            raise
        log.warning(f"{error} Until then, forecasts use what is stored of {name}.")
        return delivery
    if not releases:
        return delivery

    from epiflow.expectations.releases import check_releases  # seconds to import, so only when needed

    try:
        rows = read_rows(signal, releases, project.today(), project.total or "all", _spellings(project, stored))
    except DataError as error:
        raise DataError(f"{error}\nNothing was stored.") from None
    checked = check_releases(project, stored, rows, allow_shorter)
    run.log_json(f"validation/{stored.slug}.json", checked.verdict.results)
    if checked.verdict.faults:
        closing = " ".join(["Nothing was stored.", *checked.verdict.advice, "Then run `epiflow ingest` again."])
        raise DataError("\n".join([*checked.verdict.faults, _for_download(closing) if download else closing]))

    for warning in checked.verdict.warnings:
        log.warning(warning)
    if stored.redefined:
        log.warning(f"[signals.{name}] has changed, so its history starts anew. The earlier one is kept.")
    for release in releases:
        if release.vintage and release.name in known:
            log.warning(f"{release.files[0].label} has changed, and now stands for its vintage.")
    delivery.releases, delivery.checked = releases, checked
    return delivery


def _new_releases(
    project: Project, name: str, known: Mapping[str, str], download: Download | None
) -> tuple[list[Release], dict[str, str]]:
    """The releases that are not stored yet, and their digests. A download outranks the file at `path`."""
    signal, fetched = project.signals[name], {}
    downloads = Downloads(Workspace(project.paths.workspace), name).accepted() if signal.url else []
    if download and download.digest not in [each.digest for each in downloads[-1:]]:
        downloads.append(download)
    for each in downloads:  # as a vintage, it is dated so that it is available on the day it came
        fetched[each.day - timedelta(signal.lag_days) if signal.vintage == "filename" else None] = each
    try:
        if not signal.path:
            raise NoFileError(f"[signals.{name}] has not been downloaded yet. Run `epiflow refresh`.")
        local = find_releases(name, signal, project.paths.data, known)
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


def _spellings(project: Project, stored: Observations) -> list[str]:
    """Region names to keep to. The later outrank the earlier."""
    target = Observations(Workspace(project.paths.workspace), project.source, project.signal)
    return [*filter(None, [project.total]), *project.skip, *target.regions, *stored.regions]


def _for_download(advice: str) -> str:
    correct = "Ask the publisher to correct those lines, or put a corrected copy at `path`"
    return advice.replace("Correct those lines", correct, 1).replace("epiflow ingest", "epiflow refresh")


@step
def store_signal(project: Project, delivery: Delivery, run: Run) -> dict[str, object]:
    """Returns a line for the summary of the ingestion."""
    stored, checked, rows = delivery.stored, delivery.checked, 0
    if delivery.download:  # first, so that any later command completes the work of a run that is killed here
        Downloads(Workspace(project.paths.workspace), stored.name).accept(delivery.download)
    if checked:
        files = [file.path.name for release in delivery.releases for file in release.files]
        record = {"run": run.id, "period": checked.period, "digests": delivery.digests, "files": files}
        rows = stored.add(checked.releases, record | {"warnings": checked.verdict.warnings})
    return {
        "signal": stored.name,
        "new_releases": len(checked.releases) if checked else 0,
        "new_rows": rows,
        "warnings": len(checked.verdict.warnings) if checked else 0,
        **stored.extent(),
    }
