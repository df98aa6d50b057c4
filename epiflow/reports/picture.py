"""Forecasts over what happened, as a Matplotlib figure: for a notebook, and for MLflow."""

import io
import math
import re
from collections.abc import Callable, Mapping, Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from epiflow.core.calendar import MONTHLY, RECORDED_PERIODS, Calendar

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777")  # after Okabe and Ito
_INK = "#222222"
_PANEL_INCHES, _MOST_COLUMNS = (4.6, 2.7), 3
_HEADROOM = 1.1  # above the data and the 50% interval, before the 95% interval is cut off


class Picture(Figure):
    """A figure that a notebook shows without pyplot."""

    def png(self) -> bytes:
        self.savefig(file := io.BytesIO(), format="png", dpi=110)
        return file.getvalue()

    def svg(self) -> bytes:
        """Without a size of its own, so that it takes the width that a page has for it."""
        with rc_context({"svg.fonttype": "none"}):  # letters as text, and not as outlines
            self.savefig(file := io.BytesIO(), format="svg", metadata={"Date": None})
        return re.sub(rb'(<svg [^>]*?) width="[^"]*" height="[^"]*"', rb"\1", file.getvalue(), count=1)

    def _repr_png_(self) -> bytes:
        return self.png()


def draw(
    fans: pd.DataFrame,
    truth: pd.DataFrame,
    calendar: Calendar,
    title: str,
    regions: Sequence[str],
    label: Callable[[str], str] = str,
    log: bool = False,
) -> Picture:
    """A panel for each of `regions`. Of many origins, those are drawn whose forecasts do not overlap.

    `fans` has the columns region, origin and date, and one for each `DRAWN` level. `truth` is dates by regions.
    With a column `model`, each has a colour, and only their medians and 50% intervals are drawn.
    """
    origins = fans["origin"].drop_duplicates()
    horizon = fans[fans["date"] > fans["origin"]].groupby("origin")["date"].nunique().max()
    fans = fans[fans["origin"].dt.date.isin(calendar.spaced(origins.dt.date, int(horizon)))]
    before = RECORDED_PERIODS[calendar.frequency] // (1 if len(origins) == 1 else 2)
    truth = truth[calendar.shift(fans["origin"].min(), -before) : fans["date"].max()]
    if calendar == MONTHLY:  # a month's last day would stand by the next month's tick
        fans = fans.assign(date=fans["date"] - pd.offsets.MonthBegin())
        truth = truth.shift(-1, freq="MS")

    columns = 2 if len(regions) == 4 else min(len(regions), _MOST_COLUMNS)
    rows, (width, height) = math.ceil(len(regions) / columns), _PANEL_INCHES
    picture = Picture((max(columns, 1.6) * width, rows * height + 0.8), layout="constrained")
    for place, region in enumerate(regions, 1):
        axes = picture.add_subplot(rows, columns, place)
        _panel(axes, fans[fans["region"] == region], truth.get(region), log)
        axes.set_title(label(region), loc="left", fontsize=10, parse_math=False)
    span = " to ".join(dict.fromkeys(f"{day:%Y-%m-%d}" for day in (origins.min(), origins.max())))
    picture.suptitle(f"{title}, from {span}", fontsize=11, parse_math=False)
    entries = {line.get_label(): line for axes in picture.axes for line in axes.get_legend_handles_labels()[0]}
    picture.legend(handles=entries.values(), loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return picture


def _panel(axes: Axes, fans: pd.DataFrame, truth: pd.Series | None, log: bool) -> None:
    if truth is not None:
        axes.plot(truth.index, truth, ".-", color=_INK, linewidth=0.9, markersize=2.5, label="Reported", zorder=3)
    if "model" in fans:
        for colour, (model, own) in zip(cycle(_COLOURS), fans.groupby("model", observed=False)):
            _forecasts(axes, own, colour, model, {"": (0.25, 0.75, 0.16)})
    else:
        bands = {"50% interval": (0.25, 0.75, 0.3), "95% interval": (0.025, 0.975, 0.14)}
        _forecasts(axes, fans, _COLOURS[0], "Forecast", bands)
    inner = np.nanmax([fans[0.75].max(), 0 if truth is None else truth.max()])
    if log and inner > 0:
        axes.set_yscale("log")
        low, high = axes.get_ylim()
        axes.yaxis.set_major_locator(
            LogLocator(subs=range(1, 10) if high < 5 * low else (1, 2, 5) if high < 300 * low else (1,))
        )
        axes.minorticks_off()
    else:
        axes.set_ylim(0, 1.05 * min(_HEADROOM * inner or np.inf, max(inner, fans[0.975].max())) or 1)
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.xaxis.set_major_locator(ticks := AutoDateLocator(minticks=3, maxticks=7))
    axes.xaxis.set_major_formatter(ConciseDateFormatter(ticks, show_offset=False))
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8)
    axes.grid(axis="y", color="#ececec")
    axes.set_axisbelow(True)


def _forecasts(
    axes: Axes, fans: pd.DataFrame, colour: str, label: str, bands: Mapping[str, tuple[float, float, float]]
) -> None:
    """Each origin's median, and by their labels the `bands`: a low and a high level, and an opacity."""
    for _, fan in fans.sort_values("date").groupby("origin"):
        axes.plot(fan["date"], fan[0.5], color=colour, marker="." if len(fan) < 6 else "", label=label)
        edge = 0 if len(fan) > 1 else 8  # a band of one date is its edge
        for name, (low, high, alpha) in bands.items():
            axes.fill_between(fan["date"], fan[low], fan[high], color=colour, alpha=alpha, linewidth=edge, label=name)
