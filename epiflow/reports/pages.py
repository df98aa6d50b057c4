"""Self-contained HTML pages of prose, tables and charts. Every text is escaped unless it is `Markup`."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from importlib import resources
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import jinja2
import pandas as pd
from markupsafe import Markup, escape

from epiflow.reports.numbers import format_cell

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
_MOST_UNFOLDED, _FOLDED = 25, 12  # rows
_TERSE = 36  # characters


class Chart(NamedTuple):
    """As chart.js draws it."""

    x: Mapping[str, Any]
    y: Mapping[str, Any]
    series: Sequence[Mapping[str, Any]]
    height: int = 260


class Panels(NamedTuple):
    """Small figures that share a row where there is room, and stack on a phone."""

    figures: Sequence["Chart | Figure"]


class Table(NamedTuple):
    """A table that can be sorted. A long one is folded, and can be searched.

    Attributes:
        rows: its cells.
        formats: by column, how its numbers are written.
        id: by which a script finds it. Such a table can be searched however short it is.
        orders: by column of texts, the numbers by which its rows sort. NaN sorts last.
    """

    rows: pd.DataFrame
    formats: Mapping[str, str] = {}
    id: str = ""
    orders: Mapping[str, Iterable[float]] = {}

    @property
    def shown(self) -> int:
        """The rows that show at first."""
        return _FOLDED if len(self.rows) > _MOST_UNFOLDED else len(self.rows)

    @property
    def numeric(self) -> list[bool]:
        return list(map(pd.api.types.is_numeric_dtype, self.rows.dtypes))

    @property
    def is_terse(self) -> bool:
        """Whether its cells are too short to wrap."""
        words = self.rows.iloc[:, 1:].select_dtypes(exclude="number")
        return all(len(str(cell)) <= _TERSE for cell in words.to_numpy().ravel())

    def cells(self) -> list[list[tuple[str, float | None]]]:
        """By row and column: the text, and the number by which it sorts if it has one."""
        columns = []
        for name, values in self.rows.astype("object").items():
            texts = [format_cell(value, self.formats.get(name)) for value in values]
            orders = pd.Series(list(self.orders.get(name, [])), dtype=float).rank().reindex(range(len(texts)))
            columns.append(
                [(text, None if pd.isna(order) else order) for text, order in zip(texts, orders, strict=True)]
            )
        return list(map(list, zip(*columns, strict=True)))


class Heading(NamedTuple):
    text: str


class Notices(NamedTuple):
    """What the reader must not miss."""

    texts: Sequence[str]


Block: TypeAlias = "str | pd.DataFrame | Table | Heading | Notices | Chart | Figure | Panels"


class Section(NamedTuple):
    title: str
    blocks: Sequence[Block]


class Page(NamedTuple):
    """`data` is for its scripts, and `key` names it in the address where it is one of several."""

    title: str
    lead: str
    sections: Sequence[Section]
    footer: str
    notices: Sequence[str] = ()
    data: object = None
    note: str = ""
    key: str = ""


def render(title: str, lead: str, sections: Sequence[Section], footer: str, notices: Sequence[str] = ()) -> str:
    return render_page(Page(title, lead, sections, footer, notices))


def render_page(page: Page, scripts: Sequence[str] = ()) -> str:
    """`scripts` are files of this package, and run last."""
    code = list(map(_file, ["page.js", *scripts]))
    blocks = (block for section in page.sections for block in section.blocks)
    parts = (part for block in blocks for part in (block.figures if isinstance(block, Panels) else [block]))
    if any(hasattr(part, "to_plotly_json") for part in parts):
        from plotly.offline import get_plotlyjs

        code += [get_plotlyjs(), _file("figures.js")]
    return filled("page.html", "page.css", page=page, scripts=code)


def render_several(opening: Page, panels: Sequence[object], pages: Sequence[Page], scripts: Sequence[str]) -> str:
    """The `opening`'s texts and the panels, above one of the `pages`. Each panel that has a figure chooses one."""
    code = list(map(_file, ["page.js", *scripts]))
    return filled("page.html", "page.css", page=opening, panels=panels, pages=pages, scripts=code)


def filled(template: str, style: str, **content: object) -> str:
    """The `template` and its `style` are files of this package."""
    templates = jinja2.Environment(autoescape=True, trim_blocks=True)
    templates.filters |= {
        "prose": lambda text: Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text)))),
        "paragraphs": paragraphs,
        "kind": lambda block: type(block).__name__,
        "table": lambda block: block if isinstance(block, Table) else Table(block),
        "inert": _inert,
        "json": lambda content: _inert(json.dumps(content, separators=(",", ":"), allow_nan=False)),
    }
    return templates.from_string(_file(template)).render(**content, style=_file(style))


def paragraphs(text: str) -> list[str]:
    """A blank line parts them."""
    return [each.strip() for each in re.split(r"\n\s*\n", text) if each.strip()]


def _file(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")


def _inert(json_text: str) -> str:
    """So that no text in it can end its script element."""
    return json_text.replace("<", "\\u003c")
