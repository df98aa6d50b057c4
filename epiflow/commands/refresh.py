"""What a refresh has to do, given what the last one did."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta

import pandas as pd

from epiflow.commands.inputs import source_of, trial_of
from epiflow.engine.origins import latest_origin
from epiflow.engine.plan import Lineup
from epiflow.errors import DataError, EpiflowError
from epiflow.provenance import code_version, model_version
from epiflow.store.catalogue import RECORD, Selection
from epiflow.store.store import Store

MISSING = "missing"  # the workspace's note of the targets that a refresh has left without a new forecast
TOLD_WITHDRAWALS = "told-withdrawals"  # its note of the origin of the first page that told readers of each, by batch
EXPLAINED = "explained"  # a target's note of what `explain` has found
_LATE_DAYS = 4  # behind another daily target: a long weekend is none


def is_published(store: Store, trial: str) -> bool:
    """Whether a refresh with these members writes report.html and the bulletin, and sends notices.

    A trial does only where it displaces nothing: no forecast has been issued, or the latest was of the same members.
    """
    return trial == RECORD or store.forecasts.issued_members() in (None, trial)


def is_up_to_date(store: Store, lineup: Lineup) -> bool:
    """Whether the data, settings, code, stored forecasts and report are all as the last refresh left them."""
    return store.workspace.recall(store.note_name("refresh")).get("state") == _state(store, lineup)


def mark_refreshed(store: Store, lineup: Lineup) -> None:
    store.workspace.note(store.note_name("refresh"), state=_state(store, lineup), day=str(store.project.today()))


def origins_due(store: Store, lineup: Lineup) -> list[date]:
    """The latest origin, after those that were missed.

    Missed are the days since the last live forecast on which target data appeared. Where data is dated by its
    arrival, which a missed run has delayed, so are the periods since the last refresh.
    """
    latest, signal = latest_origin(source_of(store)), store.project.signal
    earlier = Selection(end=latest - timedelta(1), trial=trial_of(store.project, lineup))
    entries = pd.concat(store.forecasts.catalogue(replace(earlier, kind=kind)) for kind in (None, "withdrawn"))
    live = entries.loc[entries["is_live"].astype(bool), "origin"]
    if live.empty:
        return [latest]
    news = (day for source in store.sources for day in source.days_with_news(after=live.max()))
    due, day = {latest, *news}, latest
    last_run = store.workspace.recall(store.note_name("refresh")).get("day")
    if last_run and (signal.vintage is None or (signal.url and signal.vintage == "filename")):
        while (day := store.project.calendar.shift(day, -1)) > date.fromisoformat(last_run):
            due.add(day)
    return sorted(due.difference(live))


def late_targets(stores: Sequence[Store]) -> dict[str, EpiflowError]:
    """Those that have missed a release, or have a part that has and is not among them.

    That is so if another target or part of the same frequency has had news for a whole period longer, of later dates.
    """
    forecast = {part.project.target: part for store in stores for part in store.forecast_parts}
    origins = {name: latest_origin(source_of(store)) for name, store in forecast.items()}
    names, late = [store.project.target for store in stores], dict[str, EpiflowError]()
    for name, project in ((name, store.project) for name, store in forecast.items()):
        alike = [other for other, each in forecast.items() if each.project.frequency == project.frequency]
        newest, own = max(alike, key=origins.__getitem__), origins[name]
        is_recent = origins[newest] < project.calendar.shift(own, _LATE_DAYS if project.calendar.is_daily else 1)
        if is_recent or forecast[name].target.dates().max() >= forecast[newest].target.dates().max():
            continue
        when = f"the last came on {own}, and that of {newest} on {origins[newest]}."
        advice = "If it always comes so much later, set its `lag_days`."
        if name in names:
            late[name] = DataError(f"Its data is late: {when} Its forecast from {own} stands. {advice}")
            continue
        for whole in (each for each in stores if forecast[name] in each.forecast_parts):
            late[whole.project.target] = DataError(
                f"The data of its part {name} is late, and only estimated: {when} {advice}"
            )
    return late


def note_missing(stores: Sequence[Store], failed: Mapping[str, EpiflowError]) -> bool:
    """Keep for the report why some of these targets have no new forecast. Returns whether that has changed."""
    workspace = stores[0].workspace
    before = workspace.recall(MISSING)
    ours = {store.project.target for store in stores}
    now = {name: reason for name, reason in before.items() if name not in ours}
    now |= {name: str(error) for name, error in failed.items()}
    if now != before:
        workspace.note(MISSING, **now)
    return now != before


def _state(store: Store, lineup: Lineup) -> str:
    project = store.project
    files = [
        project.paths.data / each.path for each in (project.map, *project.thresholds.values()) if each and each.path
    ]
    pages = project.paths.report, project.paths.bulletin
    state = (
        store.fingerprint(),
        project.model_dump_json(exclude={"paths", "schedule", "timezone", "keep", "notify"}),
        lineup,
        [code_version(), *(model_version(spec.cls) for spec in lineup.all_specs)],
        [footer["batch"] for footer in store.forecasts.batches],
        [page.is_file() and store.workspace.recall(page.stem).get(project.target) for page in pages],
        [file.is_file() and file.stat().st_mtime for file in files],
        store.workspace.recall(store.note_name(EXPLAINED)),
    )
    return hashlib.sha256(repr(state).encode()).hexdigest()
