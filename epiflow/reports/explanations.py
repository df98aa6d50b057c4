"""SHAP values, and the inputs' gains, as sections of a page."""

from collections.abc import Sequence

import pandas as pd
import plotly.graph_objects as go

from epiflow.evaluation.explanations import Explanation, importance
from epiflow.reports.figures import figure, plain
from epiflow.reports.pages import COLOURS, Panels, Section


def gain_sections(gains: pd.DataFrame) -> list[Section]:
    bars = figure("Share of the error that it saved", "", height=110 + 30 * len(gains))
    colours = [COLOURS[0] if gain > 0 else COLOURS[1] for gain in gains["gain"]]
    names = (gains["input"] + " (" + gains["kind"] + ")").map(plain)
    bars.add_bar(x=gains["gain"], y=names, orientation="h", marker_color=colours)
    bars.update_yaxes(autorange="reversed", type="category").update_xaxes(tickformat=".1%")
    about = (
        "The ensemble forecast again from each origin with the data of that day, once with everything and once without "
        "each input. A gain is the share of the weighted interval score (WIS) that the input saved, so a negative one "
        "did harm. A few percent may be chance, and two inputs that say the same thing both seem to gain little."
    )
    shown = pd.DataFrame({"Input": gains["input"], "Kind": gains["kind"]})
    for column, heading in (("gain", "Gain"), ("log_gain", "Gain on the log scale"), ("helped", "Origins helped")):
        shown[heading] = gains[column].map("{:.1%}".format)
    return [Section("Gains out of sample", [about, bars, shown])]


def explanation_sections(explanations: Sequence[Explanation]) -> list[Section]:
    shares = importance(explanations)
    bars = figure("Share of the mean absolute SHAP value", "", height=90 + 22 * len(shares))
    spread = {"array": shares["sd"], "thickness": 1, "color": "#555"}
    bars.add_bar(x=shares["mean"], y=shares["input"].map(plain), orientation="h", error_x=spread)
    bars.update_yaxes(autorange="reversed", type="category").update_xaxes(tickformat=".0%")

    panels: list[go.Figure] = []
    for name in sorted(shares["input"], key=lambda name: name.startswith("lag ")):
        panel = figure(name, "SHAP value", height=270 if panels else 290)
        for place, each in enumerate(explanations):
            if name in each.inputs:
                marker = {"size": 4, "opacity": 0.6, "color": COLOURS[place % len(COLOURS)]}
                panel.add_scatter(
                    x=each.inputs[name], y=each.values[name], mode="markers", marker=marker, name=plain(each.model)
                )
        panels.append(panel.update_layout(showlegend=not panels, legend={"itemsizing": "constant"}))

    about_bars = (
        "How far each input moves the prediction for the next period, averaged over the models, with their standard "
        "deviation. It shows what the models rely on, and not what causes the epidemic to change."
    )
    about_panels = (
        "Each point is one past period in one model: the input's value, and what it added to the prediction. "
        "Covariates come first. For a model that learns growth, lags and SHAP values are logarithms relative to the "
        "last week's level; otherwise they are counts."
    )
    return [
        Section("Importance of the inputs", [about_bars, bars]),
        Section("Dependence", [about_panels, Panels(panels)]),
    ]
