"""The bulletin's chart. It is a PNG, since most mail programs draw neither SVG nor what a script makes."""

import io
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epiflow.core.levels import LEVELS
from epiflow.reports.morning.facts import Facts
from epiflow.reports.numbers import DRAWN
from epiflow.reports.outlook import figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

WIDTH = 350  # pixels: as wide as a phone, and half of a sheet

_PIXELS_PER_INCH, _SHARPNESS = 72, 2.5  # so a point is a pixel on the page, and the picture is fine enough to print
_MARGINS = {"left": 14, "right": 8, "top": 20, "bottom": 21}  # pixels
_FONT, _CHARACTER = 11, 6.2  # pixels of height and width
_INK, _BLUE, _RED, _GREY = "#222222", "#0072b2", "#a01c1c", "#5a5f66"
_PERIODS_BACK = {"day": 8, "week": 13, "month": 18}  # weeks or months
_BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 0.5}  # keeps lines out of a name
_MOST_TICKS = 5
_POINTS_UNDER_NAME = 4  # of a level
_MOST_ABOVE = 1.5  # times the data and the 50% interval: a higher 95% interval or level is cut off
_SAME = 0.01  # a smaller relative difference cannot be seen


def png(facts: Facts, height: int) -> bytes:
    """The lead series by week or month, as the headline has it: days are gathered into weeks."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    recent, forecast = _recent(facts), _forecast(facts)
    style: Any = {"font.size": _FONT, "text.parse_math": False, "xtick.color": _GREY, "ytick.color": _GREY}
    with rc_context(style), warnings.catch_warnings(action="ignore"):  # of each letter that the font lacks
        picture = Figure((WIDTH / _PIXELS_PER_INCH, height / _PIXELS_PER_INCH))
        axes = picture.add_subplot()
        _draw(axes, recent, forecast)
        dates, inner = recent.index.union(forecast.index), max([*recent["value"], *forecast[0.75]])
        reach = min(_MOST_ABOVE * inner, max(inner, forecast[0.975].max())) or forecast[0.975].max() or 1
        top = 1.08 * max([reach, *_draw_levels(axes, facts, recent["value"], dates[0], _MOST_ABOVE * inner)])
        widest = _label_axes(axes, facts, dates, top)
        picture.text(0.003, 0.995, _axis_title(facts), va="top", color=_GREY)
        picture.subplots_adjust(
            left=(_MARGINS["left"] + _CHARACTER * widest) / WIDTH,
            right=1 - _MARGINS["right"] / WIDTH,
            top=1 - _MARGINS["top"] / height,
            bottom=_MARGINS["bottom"] / height,
        )
        picture.savefig(
            file := io.BytesIO(), format="png", dpi=_PIXELS_PER_INCH * _SHARPNESS, metadata={"Software": None}
        )
    return file.getvalue()


def _periods_summed(facts: Facts) -> int:
    """What turns a mean over a week's periods into the headline's figure."""
    return 1 if facts.outlook.averaged else facts.project.calendar.per_week


def _forecast(facts: Facts) -> pd.DataFrame:
    """Dates by the `DRAWN` levels, from the last period before the origin if that is known."""
    outlook, calendar = facts.outlook, facts.project.calendar
    column, last = facts.regions.index(facts.lead_series), facts.recent.seen.index[-1]
    means = {
        calendar.shift(last, end): each[column, np.isin(LEVELS, DRAWN)] for end, each in outlook.weekly_means.items()
    }
    return pd.DataFrame(means, DRAWN).T.dropna() * _periods_summed(facts)


def _recent(facts: Facts) -> pd.DataFrame:
    """By date: the `value`, which is the nowcast's where there is one, and whether that `is_estimate`."""
    prediction, week = facts.outlook.prediction.select([facts.lead_series]), facts.project.calendar.per_week
    seen, reported = (table[facts.lead_series] for table in facts.recent)
    nowcast = pd.Series(prediction.points[:, 0], prediction.dates).reindex(seen.index)
    seen = seen.where(reported.bfill().notna())  # after the last report, only the nowcast is an estimate
    periods = pd.DataFrame({"value": nowcast.fillna(seen).fillna(reported), "reported": reported})
    weeks = (periods.rolling(week).mean() * _periods_summed(facts))[::-week][::-1]
    as_in_headline = _forecast(facts)[0.5].reindex(weeks.index)  # the median of the last week's sum
    weeks = weeks.assign(value=as_in_headline.fillna(weeks["value"]))
    weeks = weeks.dropna(subset="value").tail(_PERIODS_BACK[facts.period_noun])
    return weeks.assign(is_estimate=~np.isclose(weeks["value"], weeks["reported"], rtol=_SAME))


def _draw(axes: "Axes", recent: pd.DataFrame, forecast: pd.DataFrame) -> None:
    for low, high, opacity in ((0.025, 0.975, 0.14), (0.25, 0.75, 0.3)):
        axes.fill_between(forecast.index, forecast[low], forecast[high], color=_BLUE, alpha=opacity, linewidth=0)
    axes.plot(forecast.index, forecast[0.5], ".-", color=_BLUE, linewidth=2.2, markersize=7)
    axes.plot(recent.index, recent["value"], ".-", color=_INK, linewidth=1.3, markersize=7)
    estimates = recent[recent["is_estimate"]]
    axes.plot(estimates.index, estimates["value"], "o", color=_INK, markerfacecolor="white", markersize=5.5)


def _draw_levels(axes: "Axes", facts: Facts, recent: pd.Series, first: pd.Timestamp, reach: float) -> list[float]:
    """Those that are for the chart's own periods and within `reach`. Returns how high each goes."""
    column, heights = facts.regions.index(facts.lead_series), []
    for name, levels in facts.outlook.levels.items():
        if not levels.can_be_passed or levels.sum != facts.project.calendar.per_week:
            continue
        own = pd.Series(levels.values[:, column] / levels.sum * _periods_summed(facts), levels.given.index)
        own = own[first:].dropna()
        if (own <= reach).any():
            axes.plot(own.index, own, color=_RED, linewidth=1.1, linestyle=(0, (5, 3)))
            place, words = _clearest_place(own[own <= reach], recent), _level_name(facts, name)
            name_style: Any = {"color": _RED, "fontsize": _FONT - 1, "bbox": _BACKING}
            axes.annotate(words, place, (2, 4), textcoords="offset points", **name_style)
            heights.append(min(own.max(), reach))
    return heights


def _clearest_place(level: pd.Series, recent: pd.Series) -> tuple[pd.Timestamp, float]:
    """The point of a level from which its name, to the right, is furthest from the recent values."""
    distance = abs(level - recent).dropna()
    room = distance[::-1].rolling(_POINTS_UNDER_NAME).min().dropna()
    day = room.idxmax() if len(room) else level.index[0]
    return day, level[day]


def _level_name(facts: Facts, name: str) -> str:
    """One of several levels goes by its own word, such as "high"."""
    table = next(table for table, own in facts.project.thresholds.items() if name in own.names(table))
    return name.removeprefix(f"{table}_").replace("_", " ")


def _label_axes(axes: "Axes", facts: Facts, dates: pd.DatetimeIndex, top: float) -> int:
    """Returns the characters of the longest value. A date that has a label is one that has a point."""
    axes.set_ylim(0, top)
    axes.locator_params("y", nbins=4, integer=facts.last_values.counts)
    values = [value for value in axes.get_yticks() if value <= top]
    axes.set_yticks(values, list(map(figure, values)))
    last = facts.recent.seen.index[-1]
    step = -(-len(dates) // _MOST_TICKS)
    ticks = dates[min(dates.searchsorted(last), len(dates) - 1) % step :: step]
    is_monthly = facts.period_noun == "month"
    axes.set_xticks(ticks, [f"{day:%b %Y}" if is_monthly else f"{day.day} {day:%b}" for day in ticks])
    axes.margins(x=0.06)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(_GREY)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y", color="#e6e6e6")
    axes.set_axisbelow(True)
    return max(len(figure(value)) for value in values)


def _axis_title(facts: Facts) -> str:
    is_weekly_mean = facts.outlook.averaged and facts.project.calendar.is_daily
    period = ", weekly mean" if is_weekly_mean else "" if facts.outlook.averaged else f" per {facts.week_or_month}"
    return f"{facts.unit[:1].upper()}{facts.unit[1:]}{period}"
