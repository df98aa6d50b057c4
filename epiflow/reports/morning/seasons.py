"""The current year of each region beside its earlier ones, week by week or month by month."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.calendar import MONTHLY, WEEKLY
from epiflow.reports.morning.facts import Facts

_MOST_YEARS = 7  # earlier ones: more cannot be told apart
_MOST_VALUES = 350_000  # in the page: fewer years are drawn where regions are very many
_LEAST_KNOWN = 0.4  # of a year, for it to be drawn
_YEAR_DAYS = 365.25


class Seasons(NamedTuple):
    """`values` are (seasons, dates, regions), the current season first. `dates` are the current one's."""

    names: list[str]
    dates: pd.DatetimeIndex
    values: np.ndarray


def seasons_of(facts: Facts) -> Seasons | None:
    """None without an earlier year. A season starts in the quietest month, and days are drawn as weekly means."""
    calendar, last = facts.project.calendar, facts.recent.seen.index[-1]
    prediction = facts.outlook.prediction
    nowcast = pd.DataFrame(prediction.points, prediction.dates, facts.regions)[:last]
    table = facts.truth.reindex(facts.truth.index.union(facts.recent.seen.index), columns=facts.regions)[:last]
    table = table.where(table.notna(), facts.recent.seen)
    table.loc[nowcast.index] = nowcast
    table = table.rolling(calendar.per_week, min_periods=calendar.per_week // 2 + 1).mean()
    steps = WEEKLY if calendar.is_daily else calendar
    main = table[facts.lead_series].dropna()
    if main.empty or (last - main.index[0]).days < _YEAR_DAYS:
        return None

    quietest = np.log1p(main.clip(lower=0) / (main.mean() or 1)).groupby(main.index.month).mean().idxmin()
    start = pd.Timestamp(last.year - (quietest > last.month), quietest, 1)
    end = max(start + pd.DateOffset(years=1, days=-1), calendar.shift(last, facts.outlook.horizon))
    dates = steps.between(steps.shift(last, -steps.per_year - 1), end)
    dates = dates[dates >= start]

    def earlier(years: int) -> pd.DataFrame:
        back = years * steps.per_year if steps == MONTHLY else round(years * _YEAR_DAYS / steps.days)
        return table.reindex([steps.shift(day, -back) for day in dates])

    most = int(np.clip(_MOST_VALUES // (len(dates) * len(facts.regions)) - 1, 1, _MOST_YEARS))
    years = {back: earlier(back) for back in range(most + 1)}
    years = {
        back: each for back, each in years.items() if not back or each[facts.lead_series].notna().mean() >= _LEAST_KNOWN
    }
    firsts = (start.year - back for back in years)
    names = [str(year) if quietest == 1 else f"{year}/{(year + 1) % 100:02}" for year in firsts]
    return Seasons(names, dates, np.stack(list(years.values()))) if len(years) > 1 else None
