"""What the report says of the season and of the trends. Every figure is read from the answers that are exported."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.levels import LEVELS
from epiflow.engine.paths import SamplePaths
from epiflow.engine.questions import question_of
from epiflow.engine.season_levels import ended_seasons
from epiflow.engine.summaries import Summaries

WINDOW = 0.1, 0.5, 0.9  # the levels of a peak's window, and its middle


class SeasonOutlook(NamedTuple):
    """What the report says of the trends and the season. Its tables are indexed by series.

    Attributes:
        trends: the likeliest `trend` into the next period, and its `chance`.
        name: the season's, such as "2024-25".
        dates: its periods.
        peaks: the chance that it `has_peaked`; the `WINDOW` as `first`, `middle` and `last`; the peak's median `value`
            with its 95% interval `low` to `high`; the number of `earlier` seasons, and of those that peaked `lower`.
    """

    trends: pd.DataFrame
    name: str = ""
    dates: pd.DatetimeIndex | None = None
    peaks: pd.DataFrame | None = None


def season_outlook(summaries: Summaries, paths: SamplePaths) -> SeasonOutlook | None:
    """The season's outlook, or None for a project with neither [season] nor [trends].

    It has no peaks until the forecast reaches the season.
    """
    project, origin = summaries.project, paths.prediction.origin
    if not (project.season or project.trends):
        return None
    question = question_of("trends", summaries, paths)
    coming = question.forecast()[min(project.calendar.per_week, len(paths.forecast)) - 1]
    likeliest = np.take(coming.ids, np.nan_to_num(coming.values).argmax(axis=1))
    trends = pd.DataFrame({"trend": likeliest, "chance": coming.values.max(axis=1)}, paths.regions)
    if not project.season:
        return SeasonOutlook(trends)
    season = project.season.of(project.calendar)
    year = season.year_at(origin)
    dates = season.dates(year)
    if dates[0] > paths.prediction.dates[-1]:
        return SeasonOutlook(trends, season.name(year), dates)

    question = question_of("season", summaries, paths, with_onset=False)
    when, height, *_ = question.forecast()
    peaks = pd.DataFrame({"has_peaked": when.values[:, dates <= pd.Timestamp(origin)].sum(axis=1)}, paths.regions)
    for name, level in zip(("first", "middle", "last"), WINDOW, strict=True):
        peaks[name] = dates[when.category_at(level)]
    peaks[["low", "value", "high"]] = height.values[:, np.isin(LEVELS, [0.025, 0.5, 0.975])]
    earlier = ended_seasons(summaries.history.snapshot(origin), season, paths.regions)
    peaks["earlier"] = list(map(len, earlier))
    peaks["lower"] = [
        sum(each.max() < value for each in own.values()) for own, value in zip(earlier, peaks["value"], strict=True)
    ]
    return SeasonOutlook(trends, season.name(year), dates, peaks.dropna(subset="value"))
