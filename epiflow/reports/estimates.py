"""Estimated prevalence as a table and a page."""

import pandas as pd

from epiflow.reports.figures import add_band, figure
from epiflow.reports.pages import COLOURS, Panels, Section, Table, render

_MOST_PANELS = 60
_LEAD = "What the survey would measure, judged from the daily signals."
_LEGEND = "Dots are the survey's rounds. The line is the estimate, in its 95% interval."


def latest_estimates(table: pd.DataFrame) -> pd.DataFrame:
    """A row per region: its last round, and its last estimate."""
    rounds = table.dropna(subset="survey").groupby("region")[["date", "survey"]].last()
    last = table.groupby("region")[["date", "estimate", "low", "high"]].last()
    return rounds.rename(columns={"date": "last_round"}).join(last).reset_index()


def estimate_page(name: str, table: pd.DataFrame, formula: str, signature: str) -> str:
    panels = []
    for region, rows in list(table.groupby("region"))[:_MOST_PANELS]:
        panel = figure("", "Prevalence", 230, region)
        made = rows.dropna(subset="estimate")
        add_band(panel, made["date"], made["low"], made["high"], made["estimate"])
        dots = {"color": COLOURS[-1], "size": 4}
        panel.add_scatter(x=rows["date"], y=rows["survey"], mode="markers", marker=dots, name="Survey")
        panels.append(panel.update_layout(showlegend=False).update_yaxes(tickformat=".0%", rangemode="tozero"))
    latest = latest_estimates(table).rename(columns=lambda name: name.replace("_", " ").capitalize())
    sections = [
        Section("Latest estimates", [Table(latest, dict.fromkeys(latest, "{:.1%}")), *formula.splitlines()]),
        Section("By region", [_LEGEND, Panels(panels)]),
    ]
    return render(f"Estimates of {name}", _LEAD, sections, signature)
