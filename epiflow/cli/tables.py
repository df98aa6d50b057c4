"""Results as tables on standard output."""

import sys
from collections.abc import Mapping

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from epiflow.errors import plural
from epiflow.evaluation.summary import COUNTS, METRICS
from epiflow.outputs.numbers import format_cell
from epiflow.project import Project

_FORMATS = {"mape": "{:.3f}", "mpe": "{:+.3f}", "skill": "{:+.3f}"}
_HEADINGS = {"mape": "MAPE", "rmse": "RMSE", "mae": "MAE", "mpe": "MPE"}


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


def show_scores(scores: pd.DataFrame, project: Project) -> None:
    """The total and the regions apart, each with its best model first."""
    splits = [name for name in scores if name not in ("scope", "model", *METRICS, *COUNTS)]
    for scope, title in (("total", f"{project.total} (the total)"), ("regions", "Regions")):
        table = scores[scores["scope"] == scope].drop(columns="scope")
        if len(table):
            show(table.sort_values([*splits, "mae"])[[*splits, "model", *METRICS, *COUNTS]], title)
    print("Ordered by MAE. Skill is the share of naive's MAE that a model removes; a positive MPE is too high.")
    print("MAPE and MPE skip the zero truths. Unobserved truths have not been published.")


def show_forecast(forecasts: pd.DataFrame, project: Project, most: int = 30) -> None:
    """The recommended ensemble's point forecast at a few horizons, largest regions first."""
    point = forecasts[(forecasts["model_id"] == "ensemble") & (forecasts["output_type_id"] == 0.5)]
    table = point.pivot(index="location", columns="target_end_date", values="value")
    table = table.iloc[np.argsort(-table.sum(axis=1).to_numpy(), kind="stable")]
    shown = sorted({0, *np.linspace(0, table.shape[1], 5)[1:].round().astype(int).clip(1) - 1})
    table = table.iloc[:, shown].rename(columns=lambda day: f"{day:%Y-%m-%d}").rename_axis("region")
    origin = forecasts["origin_date"].iloc[0]
    show(
        table.head(most).reset_index(),
        f"{project.frequency.capitalize()} {project.target}, from {origin:%Y-%m-%d}",
    )
    if len(table) > most:
        print(f"And {plural(len(table) - most, 'smaller region')}.")
    print("`epiflow export --out FILE` writes every model, region and horizon.")
