"""What a refresh has to do, given what the last one did."""

import hashlib
from dataclasses import replace
from datetime import date, timedelta

import pandas as pd

from epiflow.commands.inputs import source_of, trial_of
from epiflow.engine.plan import Lineup, latest_origin
from epiflow.provenance import code_version, model_version
from epiflow.store.forecasts import RECORD, Selection
from epiflow.store.store import Store


def is_published(store: Store, trial: str) -> bool:
    """Whether a refresh with these members writes report.html and sends notices.

    A trial does only where it displaces nothing: no forecast has been issued, or the latest was of the same members.
    """
    return trial == RECORD or store.forecasts.issued_members() in (None, trial)


def is_up_to_date(store: Store, lineup: Lineup) -> bool:
    """Whether the data, settings, code, stored forecasts and report are all as the last refresh left them."""
    return store.workspace.recall(_note(store)).get("state") == _state(store, lineup)


def mark_refreshed(store: Store, lineup: Lineup) -> None:
    store.workspace.note(_note(store), state=_state(store, lineup), day=str(store.project.today()))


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
    due, day = {latest, *store.target.days_with_news(after=live.max())}, latest
    last_run = store.workspace.recall(_note(store)).get("day")
    if last_run and (signal.vintage is None or (signal.url and signal.vintage == "filename")):
        while (day := store.project.calendar.shift(day, -1)) > date.fromisoformat(last_run):
            due.add(day)
    return sorted(due.difference(live))


def _note(store: Store) -> str:
    return f"refresh-{store.target.slug}"


def _state(store: Store, lineup: Lineup) -> str:
    project = store.project
    state = (
        store.fingerprint(),
        project.model_dump_json(exclude={"paths", "schedule", "timezone", "keep", "notify"}),
        lineup,
        [code_version(), *(model_version(spec.cls) for spec in lineup.specs.values())],
        [footer["batch"] for footer in store.forecasts.batches],
        project.paths.report.is_file() and store.workspace.recall("report"),
        project.map and (map_file := project.paths.data / project.map.path).is_file() and map_file.stat().st_mtime,
        store.workspace.recall(f"importance-{store.target.slug}"),
    )
    return hashlib.sha256(repr(state).encode()).hexdigest()
