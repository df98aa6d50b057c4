"""Threshold levels by series, from the seasons that had ended by an origin."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from epiflow.core.season import Season, whole_years
from epiflow.core.snapshot import Snapshot
from epiflow.engine.history import in_earlier_years
from epiflow.evaluation.past_levels import geometric_channel, moving_epidemic_levels, quartile_channel
from epiflow.project.decisions import MEM_LEVELS, Threshold

FEWEST_SEASONS = 3
_MOST_SEASONS = {"mem": 10, "channel": 7}  # as their authors advise, since surveillance changes
_REPORTED = 0.8  # share of a season's periods, for it to count


def ended_seasons(
    snapshot: Snapshot, season: Season, series: Sequence[str], left_out: Collection[int] = ()
) -> list[dict[int, np.ndarray]]:
    """For each series, by year with the latest first: the treated values of its seasons that had ended."""
    values, observed = (
        pd.DataFrame(each, snapshot.dates, snapshot.regions, float) for each in (snapshot.values, snapshot.observed)
    )
    found: list[dict[int, np.ndarray]] = [{} for _ in series]
    for year in range(season.year_at(snapshot.origin) - 1, snapshot.dates[0].year - 2, -1):
        dates = season.dates(year)
        own = values.reindex(dates, columns=series).bfill().to_numpy()
        is_reported = observed.reindex(dates, columns=series).fillna(0).mean().to_numpy() >= _REPORTED
        for column in np.flatnonzero(is_reported & (year not in left_out)):
            found[column][year] = own[:, column]
    return found


def mem_levels(
    snapshot: Snapshot,
    season: Season,
    series: Sequence[str],
    left_out: Collection[int] = (),
    fewest: int = FEWEST_SEASONS,
) -> np.ndarray:
    """(`MEM_LEVELS`, series): the Moving Epidemic Method's levels, NaN with under the `fewest` seasons."""
    levels = np.full((len(MEM_LEVELS), len(series)), np.nan)
    for column, own in enumerate(ended_seasons(snapshot, season, series, left_out)):
        if len(own) >= fewest:
            levels[:, column] = moving_epidemic_levels(list(own.values())[: _MOST_SEASONS["mem"]], snapshot.unit)
    return levels


def channel_levels(
    snapshot: Snapshot, season: Season | None, threshold: Threshold, dates: pd.DatetimeIndex, series: Sequence[str]
) -> np.ndarray:
    """(3, dates, series): an endemic channel's lower edge, middle and upper edge.

    A year starts with the season, if there is one.
    """
    season = season or whole_years(snapshot.calendar)
    start, present = season.start, season.year_at(snapshot.origin)
    values = in_earlier_years(snapshot, dates, series)
    own_years = np.array([day.year - ((day.month, day.day) < start) for day in dates])
    years = own_years - np.arange(1, len(values) + 1)[:, None]
    is_used = (years < present) & ~np.isin(years, threshold.leave_out)
    is_used &= is_used.cumsum(axis=0) <= _MOST_SEASONS["channel"]
    values = np.where(is_used[..., None], values, np.nan)
    is_enough = (~np.isnan(values)).sum(axis=0) >= FEWEST_SEASONS
    levels = np.full((3, *is_enough.shape), np.nan)
    if is_enough.any():
        known = values[:, is_enough]
        is_geometric = threshold.average == "geometric"
        levels[:, is_enough] = geometric_channel(known, snapshot.unit) if is_geometric else quartile_channel(known)
    return levels
