"""A forecast on standard output."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from epiflow.cli.next_steps import as_typed
from epiflow.cli.tables import say, show
from epiflow.commands.outlook import outlook_at
from epiflow.evaluation.outlook import Outlook
from epiflow.project import Project
from epiflow.reports import outlook as words
from epiflow.store.catalogue import NEWEST, Selection
from epiflow.store.labels import Labels
from epiflow.store.store import read_only

_MOST_ROWS = 10
_BACKFILL_HORIZONS = 4  # the length of the backfill that is suggested


def origin_of(forecasts: pd.DataFrame) -> date:
    """The last in an export's rows."""
    return forecasts["origin_date"].max().date()


def show_forecast(project: Project, origin: date, models: Sequence[str] | None) -> list[tuple[str, str]]:
    """The ensemble's forecast that was just made, with the answer first. Returns a backfill to suggest, if any."""
    with read_only(project) as store:
        outlook = outlook_at(store, Selection(origins=[origin], kind=NEWEST))
        label = store.labels()
        first = store.target.extent()["first_date"]
        trial = store.forecasts.catalogue(Selection(["ensemble"], [origin], kind=NEWEST))["trial"].item()
        has_past = len(store.forecasts.catalogue(Selection(["ensemble"], trial=trial))) > 1
    say(" ".join(words.trend(outlook, project, label)))
    _show_quantiles(project, outlook, label)
    _show_outlook(project, outlook, label)
    for name in outlook.thresholds:
        _show_threshold(project, outlook, name, label)
    end = project.calendar.shift(origin, -project.horizon)
    earlier = (project.calendar.shift(end, -back) for back in range(1 + _BACKFILL_HORIZONS * project.horizon))
    origins = [day for day in earlier if day >= first + (origin - first) / 2]
    if has_past or not origins:
        return []
    members = f" --models {as_typed([','.join(models)])}" if models else ""
    return [(f"backfill --from {min(origins)} --to {end}{members}", "a track record")]


def _show_quantiles(project: Project, outlook: Outlook, label: Labels) -> None:
    """At the first, middle and last horizon, largest regions first."""
    prediction, horizon = outlook.prediction, outlook.horizon
    shown = np.argsort(-prediction.points[-1], kind="stable")[:_MOST_ROWS]
    names = [project.hierarchy.split(label(prediction.series[column])) for column in shown]
    table = pd.DataFrame(names, columns=["region", *project.signal.strata])
    quantiles = prediction.quantiles_at([0.5, 0.025, 0.975])[:, shown]
    for row in (-horizon, (horizon - 1) // 2 - horizon, -1):
        table[f"{prediction.dates[row]:%Y-%m-%d}"] = list(map(_with_interval, quantiles[row]))
    show(table, f"{project.frequency.capitalize()} {project.target} from {prediction.origin}: median and 95% interval")
    if len(prediction.series) > _MOST_ROWS:
        print(f"And {len(prediction.series) - _MOST_ROWS:,} smaller.\n")


def _with_interval(values: np.ndarray) -> str:
    return "{} ({} to {})".format(*(f"{value:,.0f}" if value >= 10 else words.figure(value) for value in values))


def _show_outlook(project: Project, outlook: Outlook, label: Labels) -> None:
    """Of the largest regions."""
    calendar = project.calendar
    rows = outlook.table.sort_values("ahead", ascending=False, kind="stable").head(_MOST_ROWS)
    columns = {
        "region": rows.index.map(label),
        words.span_titles(project, outlook)["ahead"].lower(): rows.apply(words.with_interval, axis=1, name="ahead"),
        "rise": rows["rise_chance"].map(words.chance),
        f"growth per {calendar.noun}": rows.apply(words.growth, axis=1, calendar=calendar),
        "doubling": rows.apply(words.doubling, axis=1, calendar=calendar),
    }
    if project.generation_time:
        columns["R"] = rows.apply(words.reproduction, axis=1)
    largest = f" of the {_MOST_ROWS} largest" if len(outlook.table) > _MOST_ROWS else ""
    show(pd.DataFrame(columns), f"Outlook{largest}: median and 95% interval, and the chance of a rise")


def _show_threshold(project: Project, outlook: Outlook, name: str, label: Labels) -> None:
    """Where it is likeliest to be passed."""
    crossings = outlook.crossings(name)
    if crossings.empty:
        return
    rows, rest = crossings[:_MOST_ROWS], crossings[_MOST_ROWS:]
    columns = {
        "region": rows.index.map(label),
        words.level_title(project, name): rows["level"].map("{:,.10g}".format),
        f"by {outlook.prediction.dates[-1]:%Y-%m-%d}": rows["chance"].map(words.chance),
        "how soon": rows.apply(words.when, axis=1),
    }
    title = f"{name}: the chance of passing the level {words.describe_threshold(project, name)}"
    show(pd.DataFrame(columns), title.strip())
    if len(rest):
        print(f"And {len(rest):,} more, with a chance of {words.chance(rest['chance'].max())} or less.\n")
