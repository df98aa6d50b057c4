"""SHAP values as sections of a page."""

from collections.abc import Sequence

import plotly.graph_objects as go

from epiflow.evaluation.explanations import Explanation, importance
from epiflow.reports.figures import figure, plain
from epiflow.reports.pages import COLOURS, Panels, Section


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
