"""A forecast on standard output."""

from collections.abc import Sequence
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from epiflow.cli.next_steps import as_typed
from epiflow.cli.tables import say, show
from epiflow.commands.outlook import Outlook, outlook_at
from epiflow.core.levels import LEVELS, MEDIAN
from epiflow.engine.paths import SamplePaths
from epiflow.project import Project
from epiflow.reports import outlook
from epiflow.store.forecasts import NEWEST, Selection
from epiflow.store.labels import Labels
from epiflow.store.store import read_only

_MOST_ROWS = 10
_TRIAL_HORIZONS = 4  # the length of the backfill that is suggested


def origin_of(forecasts: pd.DataFrame) -> date:
    """The last in an export's rows."""
    return forecasts["origin_date"].max().date()


def show_forecast(project: Project, origin: date, models: Sequence[str] | None) -> list[tuple[str, str]]:
    """The ensemble's forecast that was just made, with the answer first. Returns a backfill to suggest, if any."""
    with read_only(project) as store:
        found, label = outlook_at(store, Selection(origins=[origin], kind=NEWEST)), store.labels()
        first = store.target.extent()["first_date"]
        has_past = len(store.forecasts.catalogue(Selection(["ensemble"]))) > 1
    spans = outlook.spans_of(project, project.horizon, found.averaged)
    say(" ".join(outlook.trend(found.table, project, spans, label)))
    _show_quantiles(project, found.joint, label)
    _show_outlook(project, found, label)
    end = project.calendar.shift(origin, -project.horizon)
    start = max(project.calendar.shift(end, -_TRIAL_HORIZONS * project.horizon), first + (origin - first) / 2)
    members = f" --models {as_typed([','.join(models)])}" if models else ""
    trial = f"backfill --from {start} --to {end}{members}", "a track record"
    return [] if has_past or start > end else [trial]


def _show_quantiles(project: Project, joint: SamplePaths, label: Labels) -> None:
    """At the first, middle and last horizon, largest regions first."""
    horizon = len(joint.forecast)
    shown = np.argsort(-joint.forecast[-1, :, MEDIAN], kind="stable")[:_MOST_ROWS]
    names = [project.hierarchy.split(label(joint.regions[column])) for column in shown]
    table = pd.DataFrame(names, columns=["region", *project.signal.strata])
    for step in (0, (horizon - 1) // 2, horizon - 1):
        values = joint.forecast[step, shown][:, np.searchsorted(LEVELS, [0.5, 0.025, 0.975])]
        texts = ([f"{value:,.0f}" if value >= 10 else outlook.figure(value) for value in row] for row in values)
        table[f"{joint.prediction.dates[step - horizon]:%Y-%m-%d}"] = ["{} ({} to {})".format(*row) for row in texts]
    show(
        table,
        f"{project.frequency.capitalize()} {project.target} from {joint.prediction.origin}: median and 95% interval",
    )
    if len(joint.regions) > _MOST_ROWS:
        print(f"And {len(joint.regions) - _MOST_ROWS:,} smaller.\n")


def _show_outlook(project: Project, found: Outlook, label: Labels) -> None:
    """Its largest regions, and the thresholds that are likeliest to be passed."""
    rows = found.table.sort_values("ahead", ascending=False, kind="stable").head(_MOST_ROWS)
    ahead = outlook.horizon_words(project, project.horizon, found.averaged).lower()
    columns = {ahead: partial(outlook.with_interval, name="ahead"), "rise": lambda row: f"{row['rise']:.0%}"}
    columns |= {"growth per day": outlook.growth, "doubling": outlook.doubling}
    columns |= {"R": partial(outlook.with_interval, name="r", format="{:.2f}")} if "r" in rows else {}
    table = pd.DataFrame({name: rows.apply(words, axis=1) for name, words in columns.items()})
    largest = f" of the {_MOST_ROWS} largest" if len(found.table) > _MOST_ROWS else ""
    show(
        table.rename(index=label).reset_index(names="region"),
        f"Outlook{largest}: median and 95% interval, and the chance of a rise",
    )
    for name, own in outlook.crossings(found.chances).groupby("threshold", sort=False):
        shown = own.head(_MOST_ROWS).assign(
            region=own["region"].map(label),
            chance=own["chance"].map(outlook.chance),
            level=own["level"].map("{:,.10g}".format),
        )
        title = f"{name}: the chance of passing the level {outlook.describe_threshold(project, name)}".strip()
        show(shown[["region", "level", "chance", "when"]], f"{title}, up to {own['date'].max():%Y-%m-%d}")
        if len(rest := own[_MOST_ROWS:]):
            print(f"And {len(rest):,} more, with a chance of {outlook.chance(rest['chance'].max())} or less.\n")
