"""The data from which regions.js draws the chosen region."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from epiflow.models.uncertainty.calibrated import LEVELS
from epiflow.periods import RECORDED_PERIODS
from epiflow.reports.morning.facts import Facts
from epiflow.reports.morning.forecast import CHANGE
from epiflow.reports.numbers import format_cell
from epiflow.reports.outlook import doubling, growth, horizon_words, with_interval
from epiflow.reports.pages import figure, plain

_SHOWN = np.isin(LEVELS, [0.025, 0.25, 0.5, 0.75, 0.975])
_SAME = 0.01  # a smaller relative difference cannot be seen


def series_of(facts: Facts) -> dict[str, Any]:
    calendar, dates, regions = facts.project.calendar, facts.seen.index, facts.regions
    reported, values = pd.DataFrame(facts.last.reported, columns=regions).to_numpy(), facts.seen.to_numpy()
    estimated = ~np.isclose(reported, values, rtol=_SAME) & ~np.isnan(values)
    past = {origin: calendar.after(origin, len(forecast)) for origin, forecast in facts.past.items()}
    first = calendar.shift(min((days[0] for days in past.values()), default=dates[-1]), -2 * calendar.per_week)
    last = calendar.shift(max((days[-1] for days in past.values()), default=dates[-1]), calendar.per_week)
    truth = facts.truth.reindex(columns=regions)[first:last] if past else facts.truth.reindex([], columns=regions)

    drawn = {name: each for name, each in facts.project.thresholds.items() if each.sum == 1}
    levels = {plain(name): each.levels(regions, facts.people) for name, each in drawn.items()}

    def one(column: int, region: str) -> dict[str, Any]:
        week, unsure = facts.outlook.loc[region], np.flatnonzero(estimated[:, column])
        return {
            "name": facts.label(region),
            "people": _compact([facts.people.get(region, math.nan) if facts.has_rates else math.nan])[0],
            "week": _compact(week[["last", "next", "next_low", "next_high", "ahead", "ahead_low", "ahead_high"]]),
            "growth": growth(week),
            "doubling": doubling(week),
            "r": with_interval(week, "r", "{:.2f}") if "r" in week else None,
            "nowcast": _uncertain(facts.nowcast[:, column], reported[len(reported) - len(facts.nowcast) :, column]),
            "levels": {name: _compact([own[column]])[0] for name, own in levels.items() if own[column] >= 0},
            "rise": None if math.isnan(week["rise"]) else round(week["rise"], 2),
            "chance": format_cell(week["rise"], "{:.0%}"),
            "change": format_cell(week["change"], CHANGE),
            "reported": _compact(reported[:, column]),
            "estimates": list(zip(unsure.tolist(), _compact(values[unsure, column]), strict=True)),
            "forecast": _bands(facts.forecast[:, column]),
            "past": [_bands(each[:, column]) for each in facts.past.values()],
            "truth": _compact(truth[region]),
        }

    unit = facts.name if facts.averaged else f"{facts.name} per {facts.period}"
    layout = figure("", unit[:1].upper() + unit[1:]).to_plotly_json()["layout"]
    layout["legend"]["traceorder"] = "reversed"
    return {
        "origin": str(dates[-1].date()),
        "week": calendar.per_week,
        "recent": RECORDED_PERIODS[calendar.frequency],
        "words": dict(zip(("last", "next"), facts.spans, strict=True))
        | {"ahead": horizon_words(facts.project, len(facts.forecast), facts.averaged)},
        "layout": layout,
        "dates": _days(dates),
        "future": _days(calendar.after(facts.record.origin, len(facts.forecast))),
        "past": list(map(_days, past.values())),
        "truthDates": _days(truth.index),
        "regions": [
            one(*each)
            for each in sorted(
                enumerate(regions), key=lambda e: (e[1] != facts.last.total, facts.label(e[1]).casefold())
            )
        ],
    }


def _days(dates: Iterable[pd.Timestamp]) -> list[str]:
    return [str(day.date()) for day in dates]


def _bands(quantiles: np.ndarray) -> list[list[float | None]] | None:
    return None if np.isnan(quantiles).all() else list(map(_compact, quantiles[:, _SHOWN].T))


def _uncertain(quantiles: np.ndarray, reported: np.ndarray) -> list[list[float | None]]:
    """The nowcasts that say more than the report does: the place of each from the end, and its 95% interval."""
    low, _, median, _, high = quantiles[:, _SHOWN].T
    differs = ~(np.isclose(low, reported, rtol=_SAME) & np.isclose(high, reported, rtol=_SAME))
    return [[int(at) - len(low), *_compact([low[at], median[at], high[at]])] for at in np.flatnonzero(differs)]


def _compact(values: Iterable[float]) -> list[float | None]:
    """Three digits or the whole number, which keeps the page small."""
    rounded = (
        value if math.isnan(value) else round(value) if abs(value) >= 100 else float(f"{value:.3g}") for value in values
    )
    return [None if math.isnan(value) else int(value) if value % 1 == 0 else value for value in rounded]
