"""The panels with which the report of several targets opens."""

from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from epiflow.core.levels import LEVELS
from epiflow.evaluation.outlook import FALLING, RISING, STEADY
from epiflow.reports.morning import thresholds
from epiflow.reports.morning.facts import Facts
from epiflow.reports.morning.summary import name_of
from epiflow.reports.outlook import amount, chance, figure, long_date

_WIDTH, _HEIGHT = 200, 56  # of a panel's chart
_HORIZONS_BACK = 3  # that it shows before the origin
_COLOURS = {RISING: "#b84d00", FALLING: "#0072b2"}
_VERDICTS = {RISING: "▲ Rising", FALLING: "▼ Falling", STEADY: "Steady"}


class Panel(NamedTuple):
    """Of one target, for its lead series. One without a forecast has only a name and `alerts`."""

    name: str
    alerts: list[str]
    figure: str = ""
    lines: tuple[str, ...] = ()
    verdict: str = ""
    direction: str = ""
    chart: Markup = Markup()
    key: str = ""  # of the page that it chooses


def panel_of(facts: Facts, alerts: list[str]) -> Panel:
    """Its figures are those of the outlook table."""
    row = facts.outlook.table.loc[facts.lead_series]
    titles = {name: title.lower() for name, title in facts.span_titles.items()}
    coming, low, high, last = map(facts.outlook.rounded, row[["next", "next_low", "next_high", "last"]])
    lines = (
        f"{titles['next']} in {facts.label(facts.lead_series)}" if len(facts.regions) > 1 else titles["next"],
        f"95%: {figure(low)} to {figure(high)}",
        f"{titles['last'].capitalize()}: {figure(last)}",
        *(sentences[0] for sentences in thresholds.headlines(facts)),
        f"From {long_date(facts.record.origin)}",
    )
    verdict = f"{_VERDICTS.get(row['direction'], 'No clear trend')}: {chance(row['rise_chance'])} chance of a rise"
    chart = _chart(facts, _COLOURS.get(row["direction"], "#666"))
    large = amount(coming, facts.project.bulletin.unit)
    return Panel(name_of(facts), alerts, large, lines, verdict, row["direction"], chart, facts.project.target)


def _chart(facts: Facts, colour: str) -> Markup:
    """The recent values, and the median and 50% interval of the forecast. Days are shown as weekly means."""
    outlook, week = facts.outlook, facts.project.calendar.per_week
    column = facts.regions.index(facts.lead_series)
    seen = facts.recent.seen[facts.lead_series].rolling(week).mean().dropna().to_numpy()
    seen = seen[-_HORIZONS_BACK * outlook.horizon :]
    ends = np.array(list(outlook.weekly_means))
    levels = np.searchsorted(LEVELS, [0.25, 0.5, 0.75])
    low, median, high = np.nan_to_num([each[column, levels] for each in outlook.weekly_means.values()]).T
    top = max(seen.max(initial=0), high.max()) or 1
    back = max(len(seen) - 1, 0)

    def points(steps: np.ndarray, values: np.ndarray) -> str:
        across = _WIDTH * (steps + back) / (back + outlook.horizon)
        down = _HEIGHT - 1 - (_HEIGHT - 2) * values / top
        return " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(across, down, strict=True))

    band = f"{points(ends, high)} {points(ends[::-1], low[::-1])}"
    return Markup(
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" aria-hidden="true" fill="none" stroke-width="1.5">'
        f'<polygon points="{band}" fill="{colour}" opacity=".22"/>'
        f'<polyline points="{points(ends, median)}" stroke="{colour}"/>'
        f'<polyline points="{points(np.arange(len(seen)) - back, seen)}" stroke="#222"/></svg>'
    )
