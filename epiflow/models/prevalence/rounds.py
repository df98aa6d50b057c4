"""Daily signals summed between a survey's rounds, after Sagastabeitia et al. (2024), section 3.2.3.

Tables are dates by regions. A round is dated by its last day, and a region may have missed any.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from epiflow.core.panel import Panel
from epiflow.treatments.gaps import fill_gaps
from epiflow.treatments.periods import new_events

AGGREGATIONS = ("two-rounds", "non-cumulative", "cumulative")
KEYS = ["region", "date", "prevalence", "gap"]  # every other column is an input


def running_sum(published: Panel, end: pd.Timestamp) -> pd.DataFrame:
    """A signal's running sum on each day up to `end`.

    It is 0 before a region's first value, and follows the trend after its last.
    """
    native = published.calendar
    to_end_of_period = replace(published.until(end).trimmed(), known_on=native.shift(end, 1) - pd.Timedelta(days=1))
    table = new_events(to_end_of_period).to_frame()
    table = table.where(table.notna().cummax(), 0)
    sums = pd.DataFrame(fill_gaps(table.to_numpy(), native), table.index, table.columns).cumsum()
    return sums.resample("D").interpolate()[:end]


def between_rounds(survey: pd.DataFrame, sums: Mapping[str, pd.DataFrame], aggregation: str) -> pd.DataFrame:
    """A row for each round but a region's first, with the signals' sums since its `reference` round.

    That is the round before, or if "cumulative" the first. "two-rounds" adds the same inputs a round earlier, which
    averages some of the reference's sampling noise away. `gap` is always the days since the round before.
    """
    regions = (survey[region].dropna() for region in survey)
    return pd.concat([_inputs(rounds, rounds.index[1:], sums, aggregation) for rounds in regions], ignore_index=True)


def since_last_round(
    survey: pd.DataFrame, sums: Mapping[str, pd.DataFrame], aggregation: str, end: pd.Timestamp
) -> pd.DataFrame:
    """Rows as from `between_rounds`, for each day after a region's last round, as if a round ended on it."""
    regions = (survey[region].dropna() for region in survey)
    parts = (_inputs(each, pd.date_range(each.index[-1], end, unit="s")[1:], sums, aggregation) for each in regions)
    return pd.concat(parts, ignore_index=True)


def _inputs(rounds: pd.Series, ends: pd.Index, sums: Mapping[str, pd.DataFrame], aggregation: str) -> pd.DataFrame:
    def summed(first: pd.Index, last: pd.Index, prefix: str = "") -> dict[str, np.ndarray]:
        after, before = (
            {name: table[rounds.name].reindex(days).fillna(0).to_numpy() for name, table in sums.items()}
            for days in (last, first)
        )
        return {prefix + name: after[name] - before[name] for name in sums}

    place = rounds.index.searchsorted(ends) - 1
    start = rounds.index[place * (aggregation != "cumulative")]
    columns = {"region": rounds.name, "date": ends, "prevalence": rounds.reindex(ends).to_numpy()}
    columns |= {"gap": (ends - rounds.index[place]).days, "reference": rounds[start].to_numpy()}
    columns |= {"days": (ends - start).days} | summed(start, ends)
    if aggregation == "two-rounds":
        earlier = rounds.index[(place - 1).clip(0)]
        columns |= {"earlier_reference": rounds[earlier].to_numpy()} | summed(earlier, start, "earlier_")
    return pd.DataFrame(columns)
