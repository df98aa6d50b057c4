"""Gathering what the report and the bulletin show."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from epiflow.commands.explanations import explanations_of
from epiflow.commands.inputs import load_truth, summaries_of
from epiflow.commands.outlook import last_paths
from epiflow.commands.refresh import TOLD_WITHDRAWALS
from epiflow.commands.scoring import kept_apart, score_recent
from epiflow.commands.status import signal_status
from epiflow.commands.stored_paths import stored_paths
from epiflow.core.calendar import DAILY
from epiflow.engine.season_outlook import season_outlook
from epiflow.engine.summaries import Summaries
from epiflow.errors import DataError, listing, suggest
from epiflow.evaluation.outlook import Outlook
from epiflow.evaluation.truth import Truth
from epiflow.project import Project
from epiflow.reports.morning.facts import Facts, Previous, scored_entries
from epiflow.reports.outlook import named_series
from epiflow.sources.boundaries import Area, names_in, read_boundaries
from epiflow.sources.files import read_file
from epiflow.store.catalogue import RECORD, Selection
from epiflow.store.labels import Labels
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

    entries, record = stored.catalogue(alike), stored.record(entry)
    earlier = _origins_to_draw(entries, cells, project, len(regions))
    members = stored.predictions(replace(which, models=list(record.weights or ()) or ["ensemble"], origins=[origin]))
    validations = (record for each in store.signals.values() for record in each.records[-1:])
    is_issued = (entry["digest"], entry["record"]) in zip(issued["digest"], issued["record"], strict=True)
    areas, map_notice = _areas(store, regions)
    label = store.labels(names_in(areas))
    _warn_of_unknown_home(project, summaries.people.regions, label)
    told_on = store.workspace.recall(TOLD_WITHDRAWALS)
    return Facts(
        identity=[entry["digest"], entry["record"]],
        project=project,
        record=record.worded(label),
        outlook=outlook,
        season=season,
        is_issued=is_issued and not entry["trial"],
        trial=entry["trial"],
        withdrawals=stored.withdrawn_values(),
        told_before=[int(batch) for batch, day in told_on.items() if date.fromisoformat(day) < origin],
        provenance=stored.footer(entry),
        truth=truth.to_frame(),
        past_forecasts=[each.select(regions) for each in stored.predictions(replace(alike, origins=earlier))],
        scores=cells,
        ensemble_entries=entries,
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
        members=members,
        explanations=explanations_of(store, list(record.weights or ()), origin),
        report_run=run,
    )


def _origins_to_draw(entries: pd.DataFrame, cells: pd.DataFrame, project: Project, regions: int) -> list[date]:
    """Scored ones whose forecasts do not overlap. The issued go before the others, and the later before the earlier."""
    entries = scored_entries(entries, cells).assign(is_issued=lambda own: own["kind"] == "issued")
    most, calendar, chosen = np.clip(_PAST_REGIONS // regions, 1, _PAST_SHOWN), project.calendar, list[date]()
    for origin in entries.sort_values(["is_issued", "origin"], ascending=False)["origin"]:
        pairs = (sorted(map(calendar.last_ended, (origin, other))) for other in chosen)
        if len(chosen) < most and all(calendar.shift(first, project.horizon) <= last for first, last in pairs):
            chosen.append(origin)
    return chosen


def _warn_of_unknown_home(project: Project, regions: Sequence[str], label: Labels) -> None:
    """Of a home region that the data has never had. The pages say so too, and it costs no report and no alert."""
    home, known = project.bulletin.region, [*regions, *project.hierarchy.totals(regions)]
    if home and named_series(home, known, label) is None:
        hint = f" Or give it its own, in [per_target.{project.target}.bulletin]." if project.is_one_of_several else ""
        log.warning(
            f'{project.paths.file.name}: [bulletin] names "{home}", which is no region of {project.target}. '
            f"{suggest(home, list(map(label, known)))}{hint}"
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
