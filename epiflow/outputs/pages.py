"""Self-contained HTML pages of prose, tables and Plotly figures."""

from collections.abc import Sequence
from typing import NamedTuple

import jinja2
import pandas as pd
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from epiflow.outputs.numbers import format_cell

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")


class Panels(NamedTuple):
    """Small figures that share a row where there is room, and stack on a phone."""

    figures: Sequence[go.Figure]


class Section(NamedTuple):
    title: str
    blocks: Sequence[str | pd.DataFrame | go.Figure | Panels]


def figure(x_title: str, y_title: str, height: int = 360, title: str = "") -> go.Figure:
    """An empty figure in the pages' style."""
    axis = {"gridcolor": "#e8e8e8", "zerolinecolor": "#999", "automargin": True}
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


def plain(text: str) -> str:
    """Plotly reads some HTML in its labels. This keeps a name as text."""
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def render(title: str, lead: str, sections: Sequence[Section], footer: str) -> str:
    templates = jinja2.Environment(loader=jinja2.PackageLoader("epiflow.outputs", "."), autoescape=True)
    templates.filters |= {"cell": format_cell, "spec": lambda each: each.to_json().replace("<", "\\u003c")}
    templates.tests |= {
        "table": lambda block: isinstance(block, pd.DataFrame),
        "panels": lambda block: isinstance(block, Panels),
        "numeric": pd.api.types.is_numeric_dtype,
    }
    page = templates.get_template("page.html.jinja")
    return page.render(title=title, lead=lead, sections=sections, footer=footer, plotly=get_plotlyjs())
