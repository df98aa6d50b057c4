"""Results as tables on standard output."""

import sys
from collections.abc import Mapping
from datetime import date
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from epiflow.errors import plural
from epiflow.evaluation.summary import COUNTS, DIFFERENCE, GROUPINGS, METRICS, ranked
from epiflow.models.registry import BASELINE
from epiflow.models.uncertainty.calibrated import LEVELS, MEDIAN
from epiflow.project import Project
from epiflow.reports import outlook
from epiflow.reports.numbers import format_cell

if TYPE_CHECKING:
    from epiflow.pipeline.decisions import Outlook
    from epiflow.pipeline.paths import Joint

_FORMATS = {"mpe": "{:+.3f}", "skill": "{:+.3f}", "coverage_50": "{:.0%}", "coverage_95": "{:.0%}"}
_HEADINGS = {name: name.upper() for name in ("wis", "mape", "rmse", "mae", "mpe")} | {
    "brier": "Brier",
    "relative_wis": "rel. WIS",
    "coverage_50": "in 50%",
    "coverage_95": "in 95%",
    "wis_difference": "WIS difference",
    "difference_low": "95% from",
    "difference_high": "to",
}


def show(table: pd.DataFrame, title: str, formats: Mapping[str, str] = _FORMATS) -> None:
    drawn = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    numeric = [pd.api.types.is_numeric_dtype(table[name]) for name in table]
    for name, right in zip(table, numeric, strict=True):
        drawn.add_column(
            _HEADINGS.get(name, name.replace("_", " ").replace("brier ", "Brier ")),
            justify="right" if right else "left",
        )
    for row in table.to_dict("records"):
        drawn.add_row(*(format_cell(value, formats.get(name)) for name, value in row.items()))
    # Never narrower than the table: a wrapped line can be read, and a number cut short cannot.
    console = Console(markup=False, highlight=False, emoji=False, width=1000, file=sys.stdout)
    console.print(title, style="bold")
    console.print(drawn, "")


def show_status(project: Project) -> None:
    from epiflow.pipeline.results import kept_apart
    from epiflow.pipeline.status import forecast_status, signal_status
    from epiflow.store.store import Store
    from epiflow.store.workspace import Workspace
    from epiflow.tracking.history import latest_runs

    if not project.paths.workspace.exists():
        print(f"{project.paths.workspace} does not exist yet. Run `epiflow forecast` or `epiflow refresh`.")
        return
    with (workspace := Workspace(project.paths.workspace)).lock("readers"):
        store = Store(project, workspace)
        show(signal_status(store).drop(columns="revision"), "Signals")
        show(forecast_status(store), f"Forecasts of {project.target}. {kept_apart(store)}".removesuffix(". "))
    show(latest_runs(workspace, project), "Latest runs")


def show_scores(scores: pd.DataFrame, project: Project) -> None:
    """The total and the regions apart, each with its best model first."""
    splits = [name for name in scores if name in GROUPINGS]
    columns = ["wis", *DIFFERENCE, "scored"] if DIFFERENCE[0] in scores else [*METRICS, *COUNTS]
    columns += [name for name in scores if name.startswith("brier")]
    for scope, title in (("total", f"{project.total} (the total)"), ("subtotals", "Subtotals"), ("regions", "Regions")):
        table = scores[scores["scope"] == scope]
        if len(table):
            show(ranked(table, splits)[[*splits, "model", *columns]], title)
    if DIFFERENCE[0] in scores:
        print("A negative difference is better. The interval needs origins that span three horizons.")
    else:
        baseline = scores.attrs.get("baseline", BASELINE)
        print(f"The lowest rel. WIS is first; it and skill compare with {baseline}. A positive MPE is too high.")
        print("MAPE and MPE skip the zero truths. Unobserved truths are unpublished or still incomplete.")


def origin_of(forecasts: pd.DataFrame) -> date:
    """The last in an export's rows."""
    return forecasts["origin_date"].max().date()


def show_forecast(project: Project, origin: date) -> None:
    """The ensemble's forecast that was just made, and what it means."""
    from epiflow.pipeline.decisions import outlook_at
    from epiflow.store.forecasts import NEWEST, Selection
    from epiflow.store.store import Store
    from epiflow.store.workspace import Workspace

    with (workspace := Workspace(project.paths.workspace)).lock("readers"):
        found = outlook_at(Store(project, workspace), Selection(origins=[origin], kind=NEWEST))
    _show_quantiles(found.joint)
    _show_outlook(project, found)
    print("`epiflow export --out FILE` writes every model, region, horizon and quantile.")


def _show_quantiles(joint: "Joint", most: int = 30) -> None:
    """At the first, middle and last horizon, largest regions first."""
    project, horizon = joint.project, len(joint.forecast)
    shown = np.argsort(-joint.forecast[-1, :, MEDIAN], kind="stable")[:most]
    names = [project.hierarchy.split(joint.regions[column]) for column in shown]
    table = pd.DataFrame(names, columns=["region", *project.signal.strata])
    for step in (0, (horizon - 1) // 2, horizon - 1):
        values = joint.forecast[step, shown][:, np.searchsorted(LEVELS, [0.5, 0.025, 0.975])]
        texts = ([f"{value:,.0f}" if value >= 10 else f"{value:.2g}" for value in row] for row in values)
        table[f"{joint.dates[step - horizon]:%Y-%m-%d}"] = ["{} ({} to {})".format(*row) for row in texts]
    show(table, f"{project.frequency.capitalize()} {project.target} from {joint.origin}: median and 95% interval")
    if len(joint.regions) > most:
        print(f"And {plural(len(joint.regions) - most, 'smaller region')}.")


def _show_outlook(project: Project, found: "Outlook", most: int = 10) -> None:
    """Its largest regions, and the thresholds that are likeliest to be passed."""
    rows = found.table.sort_values("ahead", ascending=False, kind="stable").head(most)
    ahead = outlook.horizon_words(project, project.horizon, found.averaged).lower()
    columns = {ahead: partial(outlook.with_interval, name="ahead"), "rise": lambda row: f"{row['rise']:.0%}"}
    columns |= {"growth per day": outlook.growth, "doubling": outlook.doubling}
    columns |= {"R": partial(outlook.with_interval, name="r", format="{:.2f}")} if "r" in rows else {}
    table = pd.DataFrame({name: rows.apply(words, axis=1) for name, words in columns.items()})
    largest = f" of the {most} largest" if len(found.table) > most else ""
    show(table.reset_index(names="region"), f"Outlook{largest}: median and 95% interval, and the chance of a rise")
    for name, own in outlook.crossings(found.chances).groupby("threshold", sort=False):
        shown = own.head(most).assign(
            chance=own["chance"].map(outlook.chance), level=own["level"].map("{:,.10g}".format)
        )
        title = f"{name}: the chance of passing the level {outlook.describe_threshold(project, name)}".strip()
        show(shown[["region", "level", "chance", "when"]], f"{title}, up to {own['date'].max():%Y-%m-%d}")
        if len(own) > most:
            print(f"And {len(own) - most:,} more, with a chance of {outlook.chance(own['chance'].iloc[most])} or less.")
