"""Writing the report and the bulletin."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path

from epiflow.commands.context import ProjectLike, flow_run, reading
from epiflow.commands.model_runs import log_selection
from epiflow.commands.notifications import send_bulletin
from epiflow.commands.refresh import MISSING
from epiflow.commands.report import forecast_to_report, stored_facts
from epiflow.commands.targets import target_run, with_forecasts
from epiflow.errors import ProjectError
from epiflow.files import write_text
from epiflow.reports.bulletin import Bulletin, bulletin_of
from epiflow.reports.morning import render_report, render_targets
from epiflow.reports.morning.facts import Facts
from epiflow.store.catalogue import Selection
from epiflow.store.store import Store
from epiflow.tracking.runs import Run


def report(project: ProjectLike, out: Path | None = None, *, origin: date | None = None) -> Path:
    """Write a stored forecast and its track record as one HTML file.

    Args:
        project: a project, or its file.
        out: the file to write. By default report.html in the workspace.
        origin: that of the forecast. By default the record's latest, and a trial only if the record has none.

    Returns:
        The file's path.

    Raises:
        EpiflowError: there is no such forecast, or the file cannot be written.

    Examples:
        >>> import epiflow
        >>> epiflow.report("epiflow.toml").name
        'report.html'
    """
    with reading(project, "report") as (stores, run):
        out = out or stores[0].project.paths.report
        publish_report(run, write_report(stores, _facts(stores, run, origin), out, is_latest=origin is None), out)
        return out


def bulletin(project: ProjectLike, out: Path | None = None, *, origin: date | None = None, send: bool = False) -> Path:
    """Write a stored forecast on one page, for those who decide. It needs no script, and can be printed or mailed.

    Args:
        project: a project, or its file. Its `[bulletin]` sets the title, the unit, the home region and a note.
        out: the file to write. By default bulletin.html in the workspace.
        origin: that of the forecast. By default the one that the report shows.
        send: also send it to the address in the project's `[notify]`.

    Returns:
        The file's path.

    Raises:
        EpiflowError: there is no such forecast, the file cannot be written, or it cannot be sent.

    Examples:
        >>> import epiflow
        >>> epiflow.bulletin("epiflow.toml").name
        'bulletin.html'
    """
    with reading(project, "bulletin") as (stores, run):
        first = stores[0]
        if send and not first.project.notify:
            raise ProjectError(
                f"--send needs an address. Add a table [notify] with a `url` to {first.project.paths.file.name}."
            )
        facts, out = _facts(stores, run, origin), out or first.project.paths.bulletin
        made = write_bulletin(stores, facts, out, is_latest=origin is None)
        run.log_text("bulletin.html", made.page)
        if send:
            send_bulletin(first, facts, made)
        return out


def _facts(stores: Sequence[Store], run: Run, origin: date | None) -> dict[str, Facts]:
    """By target, of those that have a forecast."""
    facts = {}
    for store, _ in with_forecasts(stores, Selection(start=origin, end=origin)):
        with target_run(store, run) as its_run:
            log_selection(its_run, store, forecast_to_report(store, origin))
            if own := stored_facts(store, origin, run.id):
                facts[store.project.target] = own
    return facts


def write_report(stores: Sequence[Store], facts: Mapping[str, Facts], out: Path, is_latest: bool = True) -> str:
    """The report of the targets that have `facts`, which names the others. Returns the page.

    One that `is_latest` also says why a target has no newer forecast.
    """
    targets, missing = _by_target(stores, facts), _missing(stores) if is_latest else {}
    is_of_one = len(stores) == 1 and not missing
    page = render_report(facts[stores[0].project.target]) if is_of_one else render_targets(targets, missing)
    _write(stores[0], facts, page, out)
    return page


def write_bulletin(stores: Sequence[Store], facts: Mapping[str, Facts], out: Path, is_latest: bool = True) -> Bulletin:
    """As `write_report`."""
    lacking = (store for store in stores if store.project.target not in facts)
    withdrawn = {store.project.target: store.forecasts.withdrawn_values() for store in lacking}
    made = bulletin_of(_by_target(stores, facts), _missing(stores) if is_latest else {}, withdrawn)
    _write(stores[0], facts, made.page, out)
    return made


def publish_report(run: Run, page: str, out: Path) -> None:
    """Log the page that was written to `out`: as an artifact in MLflow, and in a flow as a link in Prefect."""
    run.log_text("report.html", page)
    if flow := flow_run.get():
        flow.link_report(run, out)


def _by_target(stores: Sequence[Store], facts: Mapping[str, Facts]) -> dict[str, Facts | None]:
    return {store.project.target: facts.get(store.project.target) for store in stores}


def _missing(stores: Sequence[Store]) -> dict[str, str]:
    """By target, why the last refresh left it without a new forecast."""
    names = {store.project.target for store in stores}
    return {name: reason for name, reason in stores[0].workspace.recall(MISSING).items() if name in names}


def _write(store: Store, facts: Mapping[str, Facts], page: str, out: Path) -> None:
    """A note says which forecasts the workspace's own pages show, so that a refresh can tell if they are old."""
    paths = store.project.paths
    if out.resolve() in (paths.report, paths.bulletin):
        store.workspace.note(out.stem, **{name: each.identity for name, each in facts.items()})
    write_text(out, page)
