"""What the ensemble's scores say of it, without flattery: against the better baseline, and with its latest bias."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.calendar import Calendar
from epiflow.evaluation.summary import summarise
from epiflow.models.registry import BASELINE

BASELINES = (BASELINE, "seasonal-naive")

_ONE_SIDED = 0.8  # of a round's misses: an unbiased forecast of regions that move together often has less
_FEWEST_ROUNDS, _FEWEST_MISSES = 2, 5  # five misses of independent values share a side once in 16 times


class Skill(NamedTuple):
    """The ensemble against the better baseline.

    Attributes:
        baseline: of those that were scored, the one with the lower WIS.
        has_rival: whether the other was scored too.
        gain: the share of that baseline's WIS that the ensemble saved. NaN if the baseline made no error.
        coverage_50: the share of the outcomes in the ensemble's 50% intervals.
        coverage_95: the same for its 95% intervals.
    """

    baseline: str
    has_rival: bool
    gain: float
    coverage_50: float
    coverage_95: float


class Bias(NamedTuple):
    """The latest so many `forecasts` all ran `low`, or else high: that `share` of their misses was on this side."""

    forecasts: int
    low: bool
    share: float


def skill_of(scores: pd.DataFrame) -> Skill:
    """From the rows of `summarise` for one scope, among which is the ensemble's."""
    by_model = scores.set_index("model")
    baselines = by_model["relative_wis"].reindex(list(BASELINES)).dropna()
    ensemble = by_model.loc["ensemble"]
    better = baselines.idxmin() if len(baselines) else BASELINE
    has_erred = by_model["mae"].get(better, 0) > 0  # else WIS would only compare the intervals' widths
    gain = 1 - ensemble["relative_wis"] / (baselines.get(better) or np.nan) if has_erred else np.nan
    return Skill(better, len(baselines) > 1, gain, ensemble["coverage_50"], ensemble["coverage_95"])


def differs_clearly(cells: pd.DataFrame, baseline: str) -> bool:
    """Whether the 95% interval of the ensemble's difference in WIS from the baseline leaves out 0, in one scope."""
    pair = cells[cells["model"].isin(["ensemble", baseline])]
    if not (pair["model"] == baseline).any():
        return False
    row = summarise(pair, against=baseline).set_index("model").loc["ensemble"]
    return bool(row["difference_low"] > 0 or row["difference_high"] < 0)


def latest_bias(cells: pd.DataFrame, calendar: Calendar) -> Bias | None:
    """From the scored values of one scope. A round is an origin, or a week of daily ones, which share their errors."""
    own = cells[cells["model"] == "ensemble"]
    misses = pd.DataFrame({"origin": own["origin"], "low": own["underprediction"] > 0})[own["mae"] > 0]
    days_back = (own["origin"].max() - misses["origin"]).dt.days
    rounds = days_back // calendar.per_week
    low_shares = misses.groupby(rounds)["low"].mean()
    for low, shares in ((True, low_shares), (False, 1 - low_shares)):
        run = shares.index[(shares >= _ONE_SIDED).cummin()]
        latest = misses[rounds.isin(run)]
        if len(run) >= _FEWEST_ROUNDS and len(latest) >= _FEWEST_MISSES and run[0] == 0:
            return Bias(latest["origin"].nunique(), low, (latest["low"] == low).mean())
    return None
