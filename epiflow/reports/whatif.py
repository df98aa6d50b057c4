"""A scenario's effect as a page."""

import pandas as pd

from epiflow.reports.figures import add_band, figure, plain
from epiflow.reports.pages import Panels, Section, Table, render

CAVEAT = (
    "This shows an association that the models learnt from the past, and not a cause: it does not say what an "
    "intervention would do."
)
_MOST_SHOWN = 30


def last_horizon(table: pd.DataFrame) -> pd.DataFrame:
    """The regions that are moved most come first."""
    last = table[table["horizon"] == table["horizon"].max()].drop(columns="horizon")
    return last.sort_values("ratio", key=lambda ratio: (ratio + 1 / ratio).fillna(0), ascending=False)


def scenario_page(story: str, table: pd.DataFrame, signature: str) -> str:
    last = last_horizon(table)
    shown = last.dropna(subset="ratio").head(_MOST_SHOWN)
    dots = figure("Forecast, as a ratio to the unchanged one", "", 90 + 22 * len(shown)).update_layout(margin={"t": 10})
    low = shown["low"].clip(lower=shown["ratio"] / 20)  # a logarithmic axis cannot reach 0
    bars = {"array": shown["high"] - shown["ratio"], "arrayminus": shown["ratio"] - low, "thickness": 1}
    dots.add_scatter(x=shown["ratio"], y=shown["region"].map(plain), mode="markers", error_x=bars)
    dots.update_xaxes(type="log", dtick="D2", minorloglabels="complete")
    dots.update_yaxes(autorange="reversed", type="category")
    dots.add_vline(1, line={"color": "#555", "width": 1})
    panels = []
    for region in shown["region"]:
        own = table[table["region"] == region]
        panel = figure("", "Ratio", 210, region)
        add_band(panel, own["date"], own["low"], own["high"], own["ratio"])
        panels.append(panel.add_hline(1, line={"color": "#555", "width": 1}).update_layout(showlegend=False))
    about = (
        "Bars are the changed forecast's 95% interval, over the unchanged forecast. Where one crosses 1, the change "
        "is smaller than the forecast's own uncertainty."
    )
    ratios = Table(last.drop(columns="date").rename(columns=str.capitalize))
    at_the_end = Section(f"On {last['date'].iloc[0]:%Y-%m-%d}", [about, dots, ratios])
    sections = [at_the_end, Section("Over the horizon", [Panels(panels)])]
    return render("What if?", f"If {story}.", sections, signature, [CAVEAT])
