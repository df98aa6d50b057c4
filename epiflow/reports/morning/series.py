"""The data from which regions.js draws the chosen region."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from epiflow.core.calendar import MONTHLY, RECORDED_PERIODS
from epiflow.core.levels import LEVELS
from epiflow.evaluation.chances import LIKELY_PERCENT, UNLIKELY_PERCENT, percent
from epiflow.reports.morning.facts import Facts
from epiflow.reports.morning.outlines import outlines_of
from epiflow.reports.morning.seasons import Seasons
from epiflow.reports.numbers import CHANGE, DRAWN, compact, format_cell
from epiflow.reports.outlook import chance, doubling, growth, last_is_estimate, reproduction

_SHOWN = np.isin(LEVELS, DRAWN)
_CARDS = ("last", "next", "next_low", "next_high", "ahead", "ahead_low", "ahead_high")
_SAME = 0.01  # a smaller relative difference cannot be seen
_BASES = {
    "unknown": "not recorded",
    "doubtful": "with a doubtful value",
    "estimated": "partly estimated",
    "reported": "as reported",
}


def series_of(facts: Facts, seasons: Seasons | None) -> dict[str, Any]:
    calendar, outlook = facts.project.calendar, facts.outlook
    truth = _truth_around_past_forecasts(facts)
    regions = [
        figures | curves for figures, curves in zip(_figures(facts), _curves(facts, truth, seasons), strict=True)
    ]
    lead_name = facts.label(facts.lead_series)
    unit = facts.unit if outlook.averaged else f"{facts.unit} per {facts.period_noun}"
    kinds = facts.ensemble_entries.set_index("origin")["kind"]
    areas = [area._replace(region=area.region and facts.label(area.region)) for area in facts.areas]
    return {
        "week": calendar.per_week,
        "recent": RECORDED_PERIODS[calendar.frequency],
        "nowcastPeriods": len(outlook.prediction.dates) - outlook.horizon,
        "weekEnds": list(outlook.weekly_means),
        "words": facts.span_titles,
        "unit": unit[:1].upper() + unit[1:],
        "pastName": "Worked out" if facts.mean_stays else "Reported",
        "likely": LIKELY_PERCENT,
        "unlikely": UNLIKELY_PERCENT,
        "isMonthly": calendar == MONTHLY,
        "isLevel": facts.project.is_level,
        "seasons": seasons and {"names": seasons.names, "dates": _days(seasons.dates)},
        "map": outlines_of(areas) if areas and len(regions) > 1 else None,
        "dates": _days(facts.recent.seen.index),
        "future": _days(outlook.running.index),
        "period": calendar.noun,
        "past": [
            {"origin": str(each.origin), "kind": kinds[each.origin], "dates": _days(each.dates)}
            for each in facts.past_forecasts
        ],
        "truthDates": _days(truth.index),
        "regions": sorted(regions, key=lambda region: (region["name"] != lead_name, region["name"].casefold())),
    }


def _figures(facts: Facts) -> Iterator[dict[str, Any]]:
    """Each region's row of the outlook table, as the cards and the map show it."""
    for region, row in facts.outlook.table.to_dict("index").items():
        yield {
            "name": facts.label(region),
            "code": region,
            "people": compact([facts.people.get(region, math.nan) if facts.has_rates else math.nan])[0],
            "week": compact([facts.outlook.rounded(row[name]) for name in _CARDS]),
            "basis": _basis(facts, region, row),
            "change": format_cell(row["change"], CHANGE),
            "chance": chance(row["rise_chance"]),
            "percent": compact([percent(row["rise_chance"])])[0],
            "direction": row["direction"],
            "growth": growth(row, facts.project.calendar),
            "doubling": doubling(row, facts.project.calendar),
            "r": reproduction(row) if facts.project.generation_time else None,
        }


def _basis(facts: Facts, region: str, row: pd.Series) -> str:
    """What the card of the last week or month says under its figure."""
    basis = facts.last_span_basis[region]
    if basis == "reported" and facts.mean_stays:
        return "worked out from the admissions"
    if basis == "reported" and last_is_estimate(row, facts.outlook):
        return "as reported so far"
    return _BASES[basis]


def _curves(facts: Facts, truth: pd.DataFrame, seasons: Seasons | None) -> Iterator[dict[str, Any]]:
    """What the charts draw of each region."""
    outlook, happened = facts.outlook, truth.to_numpy()
    seen, reported = (table.to_numpy() for table in facts.recent)
    is_estimated = ~np.isclose(reported, seen, rtol=_SAME) & ~np.isnan(seen)
    nowcast, forecast = np.split(outlook.prediction.quantiles_at(), [-outlook.horizon])
    weekly_means = np.stack(list(outlook.weekly_means.values()))
    levels = {name: each.values for name, each in outlook.levels.items() if each.sum == 1}
    for column in range(len(facts.regions)):
        estimated = np.flatnonzero(is_estimated[:, column])
        yield {
            "reported": compact(reported[:, column]),
            "estimates": list(zip(estimated.tolist(), compact(seen[estimated, column]), strict=True)),
            "nowcast": _uncertain(nowcast[:, column], reported[len(reported) - len(nowcast) :, column]),
            "forecast": _bands(forecast[:, column]),
            "weeklyMeans": _bands(weekly_means[:, column]),
            "levels": {name: _level(own[:, column]) for name, own in levels.items() if own[-1, column] >= 0},
            "past": [_bands(each.quantiles_at()[:, column]) for each in facts.past_forecasts],
            "truth": compact(happened[:, column]),
            "seasons": seasons and [_without_last_gaps(compact(each[:, column])) for each in seasons.values],
        }


def _truth_around_past_forecasts(facts: Facts) -> pd.DataFrame:
    calendar, truth = facts.project.calendar, facts.truth.reindex(columns=facts.regions)
    if not facts.past_forecasts:
        return truth[:0]
    first = calendar.shift(min(each.dates[0] for each in facts.past_forecasts), -2 * calendar.per_week)
    last = calendar.shift(max(each.dates[-1] for each in facts.past_forecasts), calendar.per_week)
    return truth[first:last]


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


def _level(values: np.ndarray) -> object:
    """One number, unless it changes from date to date."""
    return compact(values[-1:])[0] if (values == values[-1]).all() else compact(values)
