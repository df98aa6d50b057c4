"""Gathering what the report shows, and putting it where people look."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from prefect.artifacts import create_link_artifact

from epiflow.errors import DataError
from epiflow.outputs.exports import write_text
from epiflow.outputs.report import render_report
from epiflow.outputs.report.facts import Facts
from epiflow.outputs.status import signal_status
from epiflow.outputs.tracking import Run
from epiflow.project import Project
from epiflow.store.forecasts import Selection
from epiflow.store.workspace import Workspace
from epiflow.tasks import step
from epiflow.tasks.population import labels_of, population_of
from epiflow.tasks.results import forecasts_of
from epiflow.tasks.snapshots import data_fingerprint, load_reported, load_snapshots, observations_of

_PAST_SHOWN = 6
_PAST_REGIONS = 4000  # times forecasts: fewer are shown where regions are very many


@step
def write_report(
    project: Project, run: Run, which: Selection, truth: pd.DataFrame, cells: pd.DataFrame, out: Path
) -> None:
    """The report of the last of the forecasts `which`."""
    write_text(out, page := render_report(_gather(project, run, replace(which, models=["ensemble"]), truth, cells)))
    run.log_text("report.html", page)
    link = run.address_of("report.html") or out.resolve().as_uri()
    create_link_artifact(link, "The report", key="epiflow-report", description=f"Also in the MLflow run {run.id}.")


def _gather(project: Project, run: Run, which: Selection, truth: pd.DataFrame, cells: pd.DataFrame) -> Facts:
    stored, entry = forecasts_of(project), forecasts_of(project).catalogue(which).sort_values("origin").iloc[-1]
    origin = entry["origin"]
    snapshots = load_snapshots.fn(project, [origin])
    if origin not in snapshots.by_day:
        raise DataError(f"The data that was forecast from {origin} is not stored. Run `epiflow forecast` again.")
    snapshot = snapshots.by_day[origin].unpack()
    forecast = stored.arrays(replace(which, origins=[origin]), snapshot.regions)[origin]
    made = ~np.isnan(forecast).any(axis=(0, 2))  # a region may have come since, on the same day
    if not made.any():
        raise DataError(f"The regions have changed since the forecast from {origin}. Forecast from a later day.")
    snapshot, forecast = snapshot.select(np.compress(made, snapshot.regions).tolist()), forecast[:, made]

    scored = cells.loc[cells["scored"] & (cells["model"] == "ensemble"), "origin"].drop_duplicates().dt.date
    most = int(np.clip(_PAST_REGIONS // len(snapshot.regions), 1, _PAST_SHOWN))
    earlier = _side_by_side(scored, origin, project.horizon * snapshot.period)[:most]
    reported, completeness = load_reported(project, origin)
    issued = stored.catalogue(Selection(["ensemble"], [origin], kind="issued"))
    records = (observations_of(project, name).records[-1:] for name in project.signals)
    return Facts(
        project=project,
        snapshot=replace(snapshot, horizon=len(forecast)),
        treatments=snapshots.notes[origin],
        reported=reported,
        truth=truth,
        forecast=forecast,
        past=stored.arrays(Selection(["ensemble"], earlier), snapshot.regions),
        cells=cells,
        catalogue=stored.catalogue(),
        record=stored.record(entry["batch"]),
        kind="issued" if entry["digest"] in set(issued["digest"]) else "backfilled",
        people=population_of(project),
        labels=labels_of(project),
        signals=signal_status(project),
        warnings=[text for latest in records for record in latest for text in record.get("warnings", ())],
        completeness=completeness,
        importance=Workspace(project.paths.workspace).recall(
            f"importance-{observations_of(project, project.source).slug}"
        ),
        run=run.id,
        fingerprint=data_fingerprint(project),
    )


def _side_by_side(origins: Iterable[date], latest: date, days: int) -> list[date]:
    """Origins whose forecasts do not overlap, latest first. With none so old, the oldest."""
    chosen, origins = [latest], sorted(origins, reverse=True)
    for origin in origins:
        if (chosen[-1] - origin).days >= days:
            chosen.append(origin)
    return chosen[1:] or list(origins)[-1:]
