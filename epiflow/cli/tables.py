"""Results as tables on standard output."""

import sys
from collections.abc import Mapping

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from epiflow.errors import plural
from epiflow.evaluation.summary import COUNTS, DIFFERENCE, GROUPINGS, METRICS, ranked
from epiflow.project import Project
from epiflow.reports.numbers import format_cell

_FORMATS = {"mpe": "{:+.3f}", "skill": "{:+.3f}", "coverage_50": "{:.0%}", "coverage_95": "{:.0%}"}
_HEADINGS = {name: name.upper() for name in ("wis", "mape", "rmse", "mae", "mpe")} | {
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
        drawn.add_column(_HEADINGS.get(name, name.replace("_", " ")), justify="right" if right else "left")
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
    from epiflow.tracking.stores import latest_runs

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
    for scope, title in (("total", f"{project.total} (the total)"), ("subtotals", "Subtotals"), ("regions", "Regions")):
        table = scores[scores["scope"] == scope]
        if len(table):
            show(ranked(table, splits)[[*splits, "model", *columns]], title)
    if DIFFERENCE[0] in scores:
        print("A negative difference is better. The interval needs origins that span three horizons.")
    else:
        print("The lowest rel. WIS is first; it and skill compare with naive. A positive MPE is too high.")
        print("MAPE and MPE skip the zero truths. Unobserved truths are unpublished or still incomplete.")


def show_forecast(forecasts: pd.DataFrame, project: Project, most: int = 30) -> None:
    """The recommended ensemble of the last origin at its first, middle and last horizon, largest regions first."""
    rows = forecasts[
        (forecasts["model_id"] == "ensemble") & (forecasts["origin_date"] == forecasts["origin_date"].max())
    ]
    values = rows.pivot(
        index=["location", *project.signal.strata], columns=["target_end_date", "output_type_id"], values="value"
    )
    days = values.columns.unique("target_end_date")
    values = values.sort_values((days[-1], 0.5), ascending=False, kind="stable")
    texts = values.head(most).map(lambda value: f"{value:,.0f}" if value >= 10 else f"{value:.2g}")
    table = {
        f"{day:%Y-%m-%d}": texts[day, 0.5] + " (" + texts[day, 0.025] + " to " + texts[day, 0.975] + ")"
        for day in days[[0, (len(days) - 1) // 2, -1]]
    }
    title = f"{project.frequency.capitalize()} {project.target} from {rows['origin_date'].iloc[0]:%Y-%m-%d}"
    show(
        pd.DataFrame(table).rename_axis(["region", *project.signal.strata]).reset_index(),
        f"{title}: median and 95% interval",
    )
    if len(values) > most:
        print(f"And {plural(len(values) - most, 'smaller region')}.")
    print("`epiflow export --out FILE` writes every model, region, horizon and quantile.")
