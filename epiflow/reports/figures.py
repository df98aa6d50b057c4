"""Plotly figures in the pages' style. The morning report has none: Plotly's script alone is too large to mail."""

from typing import Any

import plotly.graph_objects as go

from epiflow.reports.pages import COLOURS


def figure(x_title: str, y_title: str, height: int = 360, title: str = "") -> go.Figure:
    """An empty figure in the pages' style."""
    axis = {"gridcolor": "#ececec", "zerolinecolor": "#999", "automargin": True, "fixedrange": True}
    layout = {
        "template": "none",
        "colorway": COLOURS,
        "height": height,
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#222"},
        "margin": {"l": 10, "r": 10, "t": 36, "b": 10},
        "title": {"text": plain(title), "x": 0.5, "font": {"size": 13}},
        "legend": {"orientation": "h", "yanchor": "bottom", "y": 1},
        "xaxis": axis | {"title": {"text": plain(x_title), "standoff": 8}},
        "yaxis": axis | {"title": {"text": plain(y_title), "standoff": 8}},
    }
    return go.Figure(layout=layout)


def add_band(plot: go.Figure, x: Any, low: Any, high: Any, middle: Any) -> None:
    edge = {"mode": "lines", "line": {"width": 0}, "showlegend": False}
    plot.add_scatter(x=x, y=low, name="from", **edge)
    plot.add_scatter(x=x, y=high, name="to", fill="tonexty", fillcolor="rgba(0,114,178,.18)", **edge)
    plot.add_scatter(x=x, y=middle, name="estimate", mode="lines", line={"color": COLOURS[0]})


def plain(text: str) -> str:
    """Plotly reads some HTML in its labels. This keeps a name as text."""
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
