"""Gathering what the morning report shows."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from epiflow.files import write_text
from epiflow.periods import Calendar
from epiflow.pipeline.decisions import check_thresholds, outlook_at
from epiflow.pipeline.results import kept_apart
from epiflow.pipeline.status import signal_status
from epiflow.reports.morning import render_report
from epiflow.reports.morning.facts import Facts
from epiflow.store.forecasts import Selection
from epiflow.store.store import Store

_PAST_SHOWN = 6
_PAST_REGIONS = 4000  # times forecasts: fewer are shown where regions are very many


def write_report(store: Store, which: Selection, truth: pd.DataFrame, cells: pd.DataFrame, run: str, out: Path) -> str:
    """The report of the last of the forecasts `which`. Returns the page."""
    project, stored, which = store.project, store.forecasts, replace(which, models=["ensemble"])
    entry = stored.catalogue(which).sort_values("origin").iloc[-1]
    origin = entry["origin"]
    check_thresholds(store)
    joint, outlook, chances, averaged = outlook_at(store, which)
    regions = joint.regions
    issued = stored.catalogue(Selection(["ensemble"], [origin], kind="issued"))

    scored = cells.loc[cells["scored"] & (cells["model"] == "ensemble"), "origin"].drop_duplicates().dt.date
    most = int(np.clip(_PAST_REGIONS // len(regions), 1, _PAST_SHOWN))
    earlier = _without_overlap(scored, origin, project.calendar, project.horizon)[:most]
    validations = (record for each in store.signals.values() for record in each.records[-1:])
    is_issued = (entry["digest"], entry["record"]) in zip(issued["digest"], issued["record"], strict=True)
    facts = Facts(
        project=project,
        record=stored.record(entry),
        regions=regions,
        forecast=joint.forecast,
        nowcast=joint.recent,
        outlook=outlook,
        chances=chances,
        averaged=averaged,
        kind="issued" if is_issued else "backfilled",
        provenance=stored.footer(entry),
        truth=truth,
        past=stored.arrays(Selection(["ensemble"], earlier), regions)[1],
        cells=cells,
        catalogue=stored.catalogue(Selection(["ensemble"])),
        kept_apart=kept_apart(store),
        people=store.people(),
        labels=store.populations.labels(),
        signals=signal_status(store),
        warnings=[text for record in validations for text in record.get("warnings", ())],
        importance=store.workspace.recall(f"importance-{store.target.slug}"),
        run=run,
    )
    if out.resolve() == project.paths.report:  # so that a refresh can tell if it is still about its forecast
        store.workspace.note("report", forecast=entry["digest"], record=entry["record"])
    write_text(out, page := render_report(facts))
    return page


def _without_overlap(origins: Iterable[date], latest: date, calendar: Calendar, horizon: int) -> list[date]:
    """Origins whose forecasts do not overlap, latest first. With none so old, the oldest."""
    chosen, origins = [latest], sorted(origins, reverse=True)
    for origin in origins:
        if calendar.shift(origin, horizon) <= chosen[-1]:
            chosen.append(origin)
    return chosen[1:] or list(origins)[-1:]
