"""Telling someone of a failed refresh, of stale data or of a threshold that may be passed, and sending the bulletin."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from epiflow.commands.inputs import source_of
from epiflow.commands.outlook import outlook_at
from epiflow.commands.refresh import MISSING, TOLD_WITHDRAWALS
from epiflow.commands.scoring import withdrawal_command
from epiflow.engine.origins import latest_origin
from epiflow.errors import EpiflowError, listing, plural
from epiflow.evaluation.chances import is_likely, percent
from epiflow.project import Project
from epiflow.project.operations import Event
from epiflow.project.variables import expanded_address
from epiflow.reports.bulletin import Bulletin
from epiflow.reports.morning.facts import Facts
from epiflow.reports.morning.withdrawals import repeated_on_page, repeated_on_record, still_news
from epiflow.reports.outlook import crossing
from epiflow.runtime import webhook
from epiflow.store.catalogue import NEWEST, RECORD, Selection
from epiflow.store.definitions import safe_name
from epiflow.store.store import Store
from epiflow.store.workspace import Workspace

log = logging.getLogger(__name__)

_LATE_PERIODS, _SPARE_DAYS = 2, 3  # a period to end, one to be published, and a long weekend
_EDITIONS_KEPT = 50  # of those that were sent: some may be old ones, sent by hand
_LONGEST = 1000  # characters of an error


@contextmanager
def notifying_of_failure(project: Project, models: Sequence[str] | None = None) -> Iterator[None]:
    """A library's message may hold an address with its password, so only the kind of such an error is sent."""
    try:
        yield
    except Exception as error:
        text = str(error) if isinstance(error, EpiflowError) else f"{type(error).__name__}. The run's log has more."
        title = f"a trial refresh with {listing(models)} failed" if models else "the refresh failed"
        _tell(project, "failure", title, {f"{project.today()} {text}": text[:_LONGEST]})
        raise


def notify_of_kill(project: Project) -> None:
    _tell(project, "failure", "a run was killed", {str(project.today()): "The next refresh has begun, and goes on."})


def send_notifications(store: Store, trial: str = RECORD) -> None:
    """After a refresh that succeeded, with or without new data. `trial` is that refresh's."""
    project, notify = store.project, store.project.notify
    assert notify
    try:
        expanded_address(notify.url)
    except EpiflowError as error:
        log.warning(f"Nobody would be told of a failure. {error}")
        return
    if not store.workspace.recall(MISSING):
        _tell(project, "failure", "", {})
    lines = filter(
        None, (_staleness(part, notify.stale_days) for part in store.forecast_parts if _is_told(store, part))
    )
    text = " ".join(lines)
    _tell(project, "stale", "the data is stale", {str(project.today()): text} if text else {})
    if project.thresholds and "threshold" in notify.on:
        _tell_of_thresholds(store, notify.chance, trial)


def queue_bulletin(store: Store, facts: Mapping[str, Facts], bulletin: Bulletin) -> None:
    """Keep a refresh's bulletin until it is sent, which may take a later refresh. Withdrawn figures are not sent."""
    note, notify = _bulletin_note(store, "queued"), store.project.notify
    on_record = {name: own for name, own in facts.items() if repeated_on_record(own, own.record.origin)}
    held = [name for name, own in facts.items() if name in on_record or repeated_on_page(own)]
    sends, withdrawals = notify and "bulletin" in notify.on, _withdrawals_in(facts)
    if not sends:  # its readers have the written page
        _note_as_told(store, withdrawals)
    if not held:
        edition = _edition(facts)
        store.workspace.note(note, targets=list(facts), edition=edition, withdrawals=withdrawals, bulletin=bulletin)
        return
    store.workspace.note(note)
    if sends:
        commands = (withdrawal_command(own.project, own.record.origin) for own in on_record.values())
        steps = "".join(f" run `{command}`," for command in commands)
        otherwise = " If they are right, run `epiflow bulletin --send`." if on_record else ""
        log.warning(
            f"The bulletin is not sent, as withdrawn figures of {listing(held)} have come again. Correct their cause,"
            f"{steps} and refresh.{otherwise}"
        )


def drop_queued_bulletins(store: Store) -> None:
    """Those with this target that could not be sent yet. After a withdrawal, only a new one may go out."""
    for note in store.workspace.notes_named("queued-*"):
        if store.project.target in store.workspace.recall(note).get("targets", [store.project.target]):
            store.workspace.note(note)


def send_due_bulletin(store: Store) -> None:
    """That of the last refresh, if [notify] asks for it and it has not been sent."""
    notify, queued = store.project.notify, store.workspace.recall(_bulletin_note(store, "queued"))
    sent = store.workspace.recall(_bulletin_note(store, "told")).get("editions", [])
    if notify and "bulletin" in notify.on and queued and queued["edition"] not in sent:
        try:
            _send_bulletin(store, queued["edition"], queued.get("withdrawals", {}), Bulletin(*queued["bulletin"]))
        except EpiflowError as error:
            log.warning(f"{error} The next refresh tries again.")


def send_bulletin(store: Store, facts: Mapping[str, Facts], bulletin: Bulletin) -> None:
    """Send it now, whether or not it has been sent. No refresh will send it again."""
    _send_bulletin(store, _edition(facts), _withdrawals_in(facts), bulletin)
    if repeated := [name for name, own in facts.items() if repeated_on_page(own)]:
        log.warning(f"The bulletin that was sent has withdrawn figures of {listing(repeated)}, and says so.")


def _send_bulletin(store: Store, edition: str, withdrawals: dict[str, str], bulletin: Bulletin) -> None:
    project, note = store.project, _bulletin_note(store, "told")
    assert project.notify
    try:
        url = expanded_address(project.notify.bulletin_url or project.notify.url)
        page = webhook.Page(project.paths.bulletin.name, bulletin.page)
        webhook.send(url, bulletin.title, bulletin.text, page, event="bulletin", project=project.name)
    except EpiflowError as error:
        key = "bulletin_url" if project.notify.bulletin_url else "url"
        raise EpiflowError(f"The bulletin was not sent to `{key}` in [notify]: {str(error).rstrip('.')}.") from None
    editions = [*store.workspace.recall(note).get("editions", []), edition]
    store.workspace.note(note, editions=editions[-_EDITIONS_KEPT:])
    _note_as_told(store, withdrawals)


def _edition(facts: Mapping[str, Facts]) -> str:
    """What makes a bulletin a new one: another origin, or a withdrawal. A rerun or another note does not.

    One that repeats withdrawn figures is an edition of its own, so that their correction is still due after it.
    """
    parts = []
    for name, own in facts.items():
        repeats = " repeated" if repeated_on_page(own) else ""
        parts.append(f"{name} {own.record.origin} {len(still_news(own))}{repeats}")
    return "; ".join(parts)


def _withdrawals_in(facts: Mapping[str, Facts]) -> dict[str, str]:
    """Those that a bulletin tells of, by their batches, each with the origin of its target's forecast."""
    return {str(each.batch): str(own.record.origin) for own in facts.values() for each in still_news(own)}


def _note_as_told(store: Store, withdrawals: dict[str, str]) -> None:
    if withdrawals:
        store.workspace.note(TOLD_WITHDRAWALS, **withdrawals | store.workspace.recall(TOLD_WITHDRAWALS))


def _bulletin_note(store: Store, state: str) -> str:
    return f"{state}-{store.project.paths.bulletin.stem}"


def _is_told(store: Store, part: Store) -> bool:
    """Whether a target's notice is to tell of a part's data, which has no notice of its own."""
    return part is store or not part.project.is_listed


def _staleness(store: Store, stale_days: int | None) -> str:
    """A sentence, if the last value is older than that, or by default than is usual."""
    project = store.project
    usual = _LATE_PERIODS * project.calendar.days + project.signal.lag_days + _SPARE_DAYS
    last = store.target.on().last_valid_index().date()
    age = (project.today() - last).days
    is_stale = age > (usual if stale_days is None else stale_days)
    return f"The last value of {project.source} is for {last}, {plural(age, 'day')} ago." if is_stale else ""


def _tell_of_thresholds(store: Store, least: float, trial: str) -> None:
    """Of each threshold and series whose chance has reached the `least`, be it only as it is printed."""
    newest = Selection(["ensemble"], end=latest_origin(source_of(store)), kind=NEWEST, trial=trial)
    if _ends_in_withdrawn_figures(store, newest):
        return
    outlook = outlook_at(store, newest)
    label, last_date = store.labels(), outlook.prediction.dates[-1]
    lines, are_all_likely = {}, True
    for name in outlook.thresholds:
        rows = outlook.crossings(name)
        rows = rows[(rows["chance"] >= least) | (percent(rows["chance"]) / 100 >= least)]
        are_all_likely &= is_likely(rows["chance"]).all()
        for series, row in rows.iterrows():
            subject = f'"{name}" ({row["level"]:,.10g}) in {label(series)}'
            typed = row["level"] if store.project.levels[name].is_typed else ""  # another level changes by itself
            lines[f"{name} {typed} {series}"] = f"{subject}: {crossing(row, last_date)}"
    title = "a threshold is likely to be passed" if are_all_likely else "a threshold may be passed"
    _tell(store.project, "threshold", title, lines)


def _ends_in_withdrawn_figures(store: Store, selection: Selection) -> bool:
    last = store.forecasts.catalogue(selection).sort_values("origin").tail(1)
    return any(each.digest in set(last["digest"]) for each in store.forecasts.withdrawn_values())


def _tell(project: Project, event: Event, title: str, lines: dict[str, str]) -> None:
    """Send those `lines` whose keys did not hold at the last refresh. What cannot be sent is tried at the next."""
    if not (project.notify and event in project.notify.on):
        return
    note = f"told-{event}"
    if project.is_one_of_several and event != "failure":
        note, title = safe_name(note, project.target), f"for {project.target}, {title}"
    workspace, told = None, []
    with suppress(EpiflowError):  # that may be the failure
        workspace = Workspace(project.paths.workspace)
        told = workspace.recall(note).get("keys", [])
    new = [line for key, line in lines.items() if key not in told]
    if new:
        try:
            url = expanded_address(project.notify.url)
            text = listing(new, 20, "\n")
            webhook.send(url, f"epiflow, {project.name}: {title}", text, event=event, project=project.name)
        except EpiflowError as error:
            log.warning(f"`url` in [notify] was not told that {title}: {str(error).rstrip('.')}.")
            return
    if workspace and told != list(lines):
        with suppress(OSError):
            workspace.note(note, keys=list(lines))
