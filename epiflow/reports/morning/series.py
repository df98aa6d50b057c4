"""The data from which regions.js draws the chosen region."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from epiflow.core.calendar import MONTHLY, RECORDED_PERIODS
from epiflow.core.levels import LEVELS
from epiflow.reports.morning.facts import Facts
from epiflow.reports.morning.outlines import outlines_of
from epiflow.reports.morning.seasons import Seasons
from epiflow.reports.numbers import CHANGE, DRAWN, compact, format_cell
from epiflow.reports.outlook import LIKELY, doubling, growth, horizon_words, with_interval

_SHOWN = np.isin(LEVELS, DRAWN)
_CARDS = ("last", "next", "next_low", "next_high", "ahead", "ahead_low", "ahead_high")
_SAME = 0.01  # a smaller relative difference cannot be seen


def series_of(facts: Facts, seasons: Seasons | None) -> dict[str, Any]:
    calendar, dates, regions = facts.project.calendar, facts.seen.index, facts.regions
    reported, values = pd.DataFrame(facts.last.reported, columns=regions).to_numpy(), facts.seen.to_numpy()
    estimated = ~np.isclose(reported, values, rtol=_SAME) & ~np.isnan(values)
    past = {origin: calendar.after(origin, len(forecast)) for origin, forecast in facts.past.items()}
    first = calendar.shift(min((days[0] for days in past.values()), default=dates[-1]), -2 * calendar.per_week)
    last = calendar.shift(max((days[-1] for days in past.values()), default=dates[-1]), calendar.per_week)
    truth = facts.truth.reindex(columns=regions)[first:last] if past else facts.truth.reindex([], columns=regions)

    happened, weeks = truth.to_numpy(), facts.outlook.to_dict("index")
    drawn = {name: each for name, each in facts.project.thresholds.items() if each.sum == 1}
    levels = {name: each.levels(regions, facts.people) for name, each in drawn.items()}

    main = facts.main

    def one(column: int, region: str) -> dict[str, Any]:
        week, unsure = weeks[region], np.flatnonzero(estimated[:, column])
        return {
            "name": facts.label(region),
            "people": compact([facts.people.get(region, math.nan) if facts.has_rates else math.nan])[0],
            "week": compact([week[name] for name in _CARDS]),
            "growth": growth(week),
            "doubling": doubling(week),
            "r": with_interval(week, "r", "{:.2f}") if "r" in week else None,
            "nowcast": _uncertain(facts.nowcast[:, column], reported[len(reported) - len(facts.nowcast) :, column]),
            "levels": {name: compact([own[column]])[0] for name, own in levels.items() if own[column] >= 0},
            "rise": None if math.isnan(week["rise"]) else round(week["rise"], 2),
            "chance": format_cell(week["rise"], "{:.0%}"),
            "change": format_cell(week["change"], CHANGE),
            "reported": compact(reported[:, column]),
            "estimates": list(zip(unsure.tolist(), compact(values[unsure, column]), strict=True)),
            "forecast": _bands(facts.forecast[:, column]),
            "past": [_bands(each[:, column]) for each in facts.past.values()],
            "truth": compact(happened[:, column]),
            "seasons": seasons and [_without_last_gaps(compact(each[:, column])) for each in seasons.values],
        }

    unit = facts.name if facts.averaged else f"{facts.name} per {facts.period}"
    areas = [area._replace(region=area.region and facts.label(area.region)) for area in facts.areas]
    return {
        "week": calendar.per_week,
        "recent": RECORDED_PERIODS[calendar.frequency],
        "words": dict(zip(("last", "next"), facts.spans, strict=True))
        | {"ahead": horizon_words(facts.project, len(facts.forecast), facts.averaged)},
        "unit": unit[:1].upper() + unit[1:],
        "likely": LIKELY,
        "isMonthly": calendar == MONTHLY,
        "isLevel": facts.project.is_level,
        "seasons": seasons and {"names": seasons.names, "dates": _days(seasons.dates)},
        "map": outlines_of(areas) if areas and len(regions) > 1 else None,
        "dates": _days(dates),
        "future": _days(calendar.after(facts.record.origin, len(facts.forecast))),
        "past": list(map(_days, past.values())),
        "truthDates": _days(truth.index),
        "regions": [
            one(*each)
            for each in sorted(enumerate(regions), key=lambda e: (e[1] != main, facts.label(e[1]).casefold()))
        ],
    }


def _days(dates: Iterable[pd.Timestamp]) -> list[str]:
    return [str(day.date()) for day in dates]


def _without_last_gaps(values: list[float | None]) -> list[float | None]:
    while values and values[-1] is None:
        values.pop()
    return values


def _bands(quantiles: np.ndarray) -> list[list[float | None]] | None:
    return None if np.isnan(quantiles).all() else list(map(compact, quantiles[:, _SHOWN].T))


def _uncertain(quantiles: np.ndarray, reported: np.ndarray) -> list[list[float | None]]:
    """The nowcasts that say more than the report does: the place of each from the end, and its 95% interval."""
    low, _, median, _, high = quantiles[:, _SHOWN].T
    differs = ~(np.isclose(low, reported, rtol=_SAME) & np.isclose(high, reported, rtol=_SAME))
    return [[int(at) - len(low), *compact([low[at], median[at], high[at]])] for at in np.flatnonzero(differs)]
