"""Gathering what the morning report shows."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from epiflow.commands.inputs import load_truth, summaries_of
from epiflow.commands.outlook import last_paths
from epiflow.commands.refresh import MISSING
from epiflow.commands.scoring import kept_apart, score_recent
from epiflow.commands.status import signal_status
from epiflow.commands.stored_paths import stored_paths
from epiflow.core.calendar import DAILY
from epiflow.engine.season_outlook import season_outlook
from epiflow.engine.summaries import Summaries
from epiflow.errors import DataError, listing
from epiflow.evaluation.outlook import Outlook
from epiflow.evaluation.truth import Truth
from epiflow.files import write_text
from epiflow.reports.morning import render_report, render_targets
from epiflow.reports.morning.facts import Facts, Previous
from epiflow.sources.boundaries import Area, names_in, read_boundaries
from epiflow.sources.files import read_file
from epiflow.store.forecasts import RECORD, Selection
from epiflow.store.store import Store

log = logging.getLogger(__name__)

_PAST_SHOWN = 6
_PAST_REGIONS = 4000  # times forecasts: fewer are shown where regions are very many


def forecast_to_report(store: Store, origin: date | None) -> Selection:
    """The record's forecasts from `origin`, or from any. Where it has none, those of the latest trial.

    A trial with the members that were issued last goes on where the record ends.
    """
    which = Selection(start=origin, end=origin)
    record = store.forecasts.catalogue(replace(which, trial=RECORD))
    trials = store.forecasts.catalogue(replace(which, models=["ensemble"], kind="trial")).sort_values("batch")
    if len(record) and len(trials):
        trials = trials[
            (trials["trial"] == store.forecasts.issued_members()) & (trials["origin"] > record["origin"].max())
        ]
    return replace(which, trial=trials["trial"].iloc[-1] if len(trials) else RECORD)


def write_report(stores: Sequence[Store], facts: Mapping[str, Facts], out: Path, is_latest: bool = True) -> str:
    """The report of the targets that have `facts`, which names the others. Returns the page.

    One that `is_latest` also says why a target has no newer forecast.
    """
    project, workspace = stores[0].project, stores[0].workspace
    if out.resolve() == project.paths.report:  # so that a refresh can tell if it is still about its forecast
        workspace.note(project.paths.report.stem, **{name: each.identity for name, each in facts.items()})
    names = [store.project.target for store in stores]
    missing = {name: reason for name, reason in workspace.recall(MISSING).items() if name in names and is_latest}
    if len(stores) == 1 and not missing:
        page = render_report(facts[project.target])
    else:
        page = render_targets({name: facts.get(name) for name in names}, missing)
    write_text(out, page)
    return page


def stored_facts(store: Store, origin: date | None, run: str) -> Facts | None:
    """Those of the forecast to report from `origin`, or of the latest. None if there is none."""
    which = forecast_to_report(store, origin)
    if store.forecasts.catalogue(replace(which, models=["ensemble"])).empty:
        return None
    truth = load_truth(store)
    return gather_facts(store, which, truth, score_recent(store, truth, origin, which.trial), run)


def gather_facts(store: Store, which: Selection, truth: Truth, cells: pd.DataFrame, run: str) -> Facts:
    """All that the report shows of the last of the forecasts `which`.

    It is compared only with its own kind: the record with the record, and a trial with the same trial.
    """
    project, stored = store.project, store.forecasts
    which = replace(which, models=["ensemble"])
    entry = stored.catalogue(which).sort_values("origin").iloc[-1]
    origin = entry["origin"]
    alike = Selection(["ensemble"], trial=entry["trial"])
    summaries, paths = summaries_of(store), last_paths(store, which)
    summaries.check_thresholds()
    outlook, season = summaries.outlook(paths), season_outlook(summaries, paths)
    regions = outlook.prediction.series
    issued = stored.catalogue(Selection(["ensemble"], [origin], kind="issued"))

    scored = cells.loc[cells["scored"] & (cells["model"] == "ensemble"), "origin"].drop_duplicates().dt.date
    most = int(np.clip(_PAST_REGIONS // len(regions), 1, _PAST_SHOWN))
    earlier = project.calendar.spaced([*scored, origin], project.horizon)[1:][:most] or sorted(scored)[:1]
    validations = (record for each in store.signals.values() for record in each.records[-1:])
    is_issued = (entry["digest"], entry["record"]) in zip(issued["digest"], issued["record"], strict=True)
    areas, map_notice = _areas(store, regions)
    label = store.labels(names_in(areas))
    return Facts(
        identity=[entry["digest"], entry["record"]],
        project=project,
        record=stored.record(entry).worded(label),
        outlook=outlook,
        season=season,
        is_issued=is_issued and not entry["trial"],
        trial=entry["trial"],
        withdrawals=stored.withdrawals,
        provenance=stored.footer(entry),
        truth=truth.to_frame(),
        past_forecasts=[each.select(regions) for each in stored.predictions(replace(alike, origins=earlier))],
        scores=cells,
        ensemble_entries=stored.catalogue(alike),
        kept_apart=kept_apart(store),
        people=summaries.people.behind(regions),
        label=label,
        areas=areas,
        map_notice=map_notice,
        previous=_previous(store, summaries, outlook, alike),
        signals=signal_status(store),
        warnings=[
            *(text for record in validations for text in record.get("warnings", ())),
            *summaries.warnings.values(),
        ],
        importance=store.workspace.recall(store.note_name("importance")),
        report_run=run,
    )


def _previous(store: Store, summaries: Summaries, outlook: Outlook, alike: Selection) -> Previous | None:
    """The last forecast that was issued before this, which a reader will have seen, or else the last backfilled."""
    stored, project, origin = store.forecasts, store.project, outlook.prediction.origin
    earlier = stored.catalogue(replace(alike, end=DAILY.shift(origin, -1))).sort_values("origin")
    if earlier.empty:
        return None
    overlaps = earlier["origin"] > project.calendar.shift(origin, -project.horizon)
    issued = earlier[overlaps & (earlier["kind"] == "issued")]
    entry = (issued if len(issued) else earlier).iloc[-1]
    [paths] = stored_paths(store, replace(alike, origins=[entry["origin"]]))
    is_shared = paths.prediction.dates.isin(outlook.running.index)
    figures = pd.Series(dtype=float)
    if is_shared.any():
        horizons = paths.prediction.horizons[is_shared]
        span = range(horizons[0], horizons[-1] + 1)
        figures = pd.Series(summaries.draw(paths, span).median(span), paths.regions)
    return Previous(paths.record, paths.prediction, paths.prediction.dates[is_shared], figures)


def _areas(store: Store, series: Sequence[str]) -> tuple[list[Area], str]:
    """The map's areas, and what the reader should know of it. A faulty map does not cost the morning's report."""
    project, label = store.project, store.labels()
    if not project.map:
        return [], ""
    regions = {name: label(name) for name in series if name == project.hierarchy.region(name) != project.total}
    path = project.paths.data / project.map.path
    try:
        areas = read_boundaries(read_file(path, path.name), regions, project.map.region)
    except DataError as error:
        notice = f"The report has no map. {error}"
        log.warning(notice)
        return [], notice
    lacking = sorted(regions[name] for name in regions.keys() - {area.region for area in areas})
    return areas, f"The map has no area for {listing(lacking)}." if lacking else ""
