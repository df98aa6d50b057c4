"""Self-contained HTML pages of prose, tables and Plotly figures. Every text is escaped unless it is `Markup`."""

import json
import re
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import Any, NamedTuple, TypeAlias

import jinja2
import pandas as pd
import plotly.graph_objects as go
from markupsafe import Markup, escape
from plotly.offline import get_plotlyjs

from epiflow.reports.numbers import format_cell

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")


class Panels(NamedTuple):
    """Small figures that share a row where there is room, and stack on a phone."""

    figures: Sequence[go.Figure]


class Table(NamedTuple):
    """A table whose columns have `formats`. Any table can be sorted, and a long one is folded and can be searched."""

    rows: pd.DataFrame
    formats: Mapping[str, str] = {}
    id: str = ""


class Heading(NamedTuple):
    text: str


class Notices(NamedTuple):
    """What the reader must not miss."""

    texts: Sequence[str]


Block: TypeAlias = str | pd.DataFrame | Table | Heading | Notices | go.Figure | Panels


class Section(NamedTuple):
    title: str
    blocks: Sequence[Block]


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


def render(
    title: str,
    lead: str,
    sections: Sequence[Section],
    footer: str,
    notices: Sequence[str] = (),
    script: str = "",
    data: object = None,
) -> str:
    """`script` runs last, and finds `data` in the constant of that name."""
    templates = jinja2.Environment(autoescape=True, trim_blocks=True)
    templates.filters |= {
        "cell": format_cell,
        "prose": lambda text: Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text)))),
        "kind": lambda block: type(block).__name__,
        "table": lambda block: block if isinstance(block, Table) else Table(block),
        "inert": lambda text: text.replace("<", "\\u003c"),
    }
    templates.tests |= {"numeric": pd.api.types.is_numeric_dtype}
    files = {
        name: resources.files(__package__).joinpath(f"page.{name}").read_text("utf-8") for name in ("html", "css", "js")
    }
    return templates.from_string(files["html"]).render(
        title=title,
        lead=lead,
        notices=notices,
        sections=sections,
        footer=footer,
        style=files["css"],
        scripts=[get_plotlyjs(), files["js"], script],
        data=json.dumps(data, separators=(",", ":"), allow_nan=False),
    )
