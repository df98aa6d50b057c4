"""The data from which regions.js draws the chosen region."""

import math
from collections.abc import Iterable
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from epiflow.models.intervals import LEVELS
from epiflow.outputs.numbers import format_cell
from epiflow.outputs.pages import figure
from epiflow.outputs.report.coming import CHANGE
from epiflow.outputs.report.facts import Facts

_SHOWN = np.isin(LEVELS, [0.025, 0.25, 0.5, 0.75, 0.975])
_RECENT = {1: 56, 7: 26}  # periods before the origin


def series_of(facts: Facts) -> dict[str, Any]:
    snapshot, recent = facts.snapshot, _RECENT[facts.snapshot.period]
    dates, regions = snapshot.dates[-recent:], list(snapshot.regions)
    reported, values = facts.reported.reindex(dates, columns=regions).to_numpy(), snapshot.values[-recent:]
    estimated = ~np.isclose(reported, values, rtol=0.01)
    past = {origin: _future(facts, origin) for origin in facts.past}
    first = min((days[0] for days in past.values()), default=dates[-1]) - pd.Timedelta(weeks=2)
    last = max((days[-1] for days in past.values()), default=dates[-1]) + pd.Timedelta(weeks=1)
    truth = facts.truth.reindex(columns=regions)[first:last] if past else facts.truth.reindex([], columns=regions)

    def one(column: int, region: str) -> dict[str, Any]:
        week, unsure = facts.outlook.loc[region], np.flatnonzero(estimated[:, column])
        return {
            "name": facts.label(region),
            "people": _compact([facts.people.get(region, math.nan) if facts.has_rates else math.nan])[0],
            "week": _compact(week[["last", "next", "low", "high"]]),
            "rise": round(week["rise"], 2),
            "chance": f"{week['rise']:.0%}",
            "change": format_cell(week["change"], CHANGE),
            "reported": _compact(reported[:, column]),
            "estimates": list(zip(unsure.tolist(), _compact(values[unsure, column]), strict=True)),
            "forecast": _bands(facts.forecast[:, column]),
            "past": [_bands(each[:, column]) for each in facts.past.values()],
            "truth": _compact(truth[region]),
        }

    unit = facts.name if facts.project.is_level else f"{facts.name} per {facts.period}"
    layout = figure("", unit[:1].upper() + unit[1:]).to_plotly_json()["layout"]
    layout["legend"]["traceorder"] = "reversed"
    return {
        "origin": str(dates[-1].date()),
        "week": 7 // snapshot.period,
        "recent": recent,
        "words": dict(zip(("last", "next"), facts.spans, strict=True)),
        "layout": layout,
        "dates": _days(dates),
        "future": _days(snapshot.future_dates),
        "past": list(map(_days, past.values())),
        "truthDates": _days(truth.index),
        "regions": [
            one(*each)
            for each in sorted(enumerate(regions), key=lambda e: (e[1] != snapshot.total, facts.label(e[1]).casefold()))
        ],
    }


def _future(facts: Facts, origin: date) -> pd.DatetimeIndex:
    calendar = facts.project.calendar
    return pd.date_range(calendar.last_ended(origin), periods=len(facts.past[origin]) + 1, freq=f"{calendar.days}D")[1:]


def _days(dates: Iterable[pd.Timestamp]) -> list[str]:
    return [str(day.date()) for day in dates]


def _bands(quantiles: np.ndarray) -> list[list[float | None]] | None:
    return None if np.isnan(quantiles).all() else list(map(_compact, quantiles[:, _SHOWN].T))


def _compact(values: Iterable[float]) -> list[float | None]:
    """Three digits or the whole number, which keeps the page small."""
    rounded = (
        value if math.isnan(value) else round(value) if abs(value) >= 100 else float(f"{value:.3g}") for value in values
    )
    return [None if math.isnan(value) else int(value) if value % 1 == 0 else value for value in rounded]
