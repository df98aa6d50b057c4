"""Validating what has changed in a signal's files, and storing it."""

import logging
from datetime import date
from typing import TYPE_CHECKING

from epiflow.errors import DataError, NoFileError
from epiflow.outputs.tracking import Run
from epiflow.project import Project
from epiflow.sources.files import Release, find_releases
from epiflow.sources.rows import read_rows
from epiflow.store.observations import Observations
from epiflow.store.workspace import Workspace
from epiflow.tasks import step

if TYPE_CHECKING:
    from epiflow.expectations.releases import Checked

log = logging.getLogger(__name__)


class Delivery:
    """A signal's new releases, found sound and not yet stored."""

    def __init__(self, stored: Observations, releases: list[Release], checked: "Checked | None") -> None:
        self.stored, self.releases, self.checked = stored, releases, checked


@step
def validate_signal(project: Project, name: str, run: Run, allow_shorter: bool) -> Delivery:
    signal = project.signals[name]
    stored = Observations(Workspace(project.paths.workspace), name, signal)
    try:
        found, known = find_releases(name, signal, project.paths.data), stored.digests
    except NoFileError as error:
        if name == project.target:
            raise
        log.warning(f"{error} Until then, forecasts use what is stored of {name}.")
        return Delivery(stored, [], None)
    releases = [release for release in found if known.get(release.name) != release.digest]
    if not releases:
        return Delivery(stored, [], None)

    from epiflow.expectations.releases import check_releases  # seconds to import, so only when needed

    try:
        rows = read_rows(signal, releases, date.today(), project.total or "all")
    except DataError as error:
        raise DataError(f"{error}\nNothing was stored.") from None
    checked = check_releases(project, stored, rows, allow_shorter)
    run.log_json(f"validation/{stored.slug}.json", checked.verdict.results)
    if checked.verdict.faults:
        closing = ["Nothing was stored.", *checked.verdict.advice, "Then run `epiflow ingest` again."]
        raise DataError("\n".join([*checked.verdict.faults, " ".join(closing)]))

    for warning in checked.verdict.warnings:
        log.warning(warning)
    if stored.redefined:
        log.warning(f"[signals.{name}] has changed, so its history starts anew. The earlier one is kept.")
    for release in releases:
        if release.vintage and release.name in known:
            log.warning(f"{release.files[0].label} has changed, and now stands for its vintage.")
    return Delivery(stored, releases, checked)


@step
def store_signal(delivery: Delivery, run: Run) -> dict[str, object]:
    """Returns a line for the summary of the ingestion."""
    stored, checked, rows = delivery.stored, delivery.checked, 0
    if checked:
        digests = {release.name: release.digest for release in delivery.releases}
        files = [file.label for release in delivery.releases for file in release.files]
        record = {"run": run.id, "period": checked.period, "digests": digests, "files": files}
        rows = stored.add(checked.releases, record)
    return {
        "signal": stored.name,
        "new_releases": len(checked.releases) if checked else 0,
        "new_rows": rows,
        "warnings": len(checked.verdict.warnings) if checked else 0,
        **stored.extent(),
    }
