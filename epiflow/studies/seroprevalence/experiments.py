"""The paper's experiments, each as splits of the rounds into those to fit and those to estimate."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiflow.models.prevalence.rounds import between_rounds, running_sum
from epiflow.models.prevalence.stackers import Beta, Genetic, Linear, Network, Stacker
from epiflow.studies.protocol import Inputs
from epiflow.studies.seroprevalence.paper_form import DescentNetwork, PlainBeta

_NO_STATES = ["United States", "Puerto Rico"]
_LAST_ROUNDS, _EARLIER_ROUNDS = 4, 6
CHOOSING, TESTING = "earlier-rounds-national-top-10", "last-rounds-national-top-10"
# From a seed, and whether a fit is to one state. The paper keeps the inputs with the least error, which is all of them.
STACKERS: dict[str, Callable[[int, bool], Stacker]] = {
    "linear": lambda *_: Linear(significance=1),
    "beta": lambda *_: Beta(significance=1),
    "genetic": lambda seed, _: Genetic(seed),
    "network": lambda seed, one_state: Network(seed, width=9 if one_state else 6),
    "linear-pruned": lambda *_: Linear(),
    "beta-pruned": lambda *_: Beta(),
    "beta-plain": lambda *_: PlainBeta(significance=1),
    "network-descent": lambda seed, _: DescentNetwork(seed, width=6),
}
# The paper's own way where we depart from it, and the experiments on which that is tried.
ONLY_IN = {
    "beta-plain": ("national-all", "national-top-10", "last-rounds-state-top-10"),
    "network-descent": ("national-top-10",),
}


class Experiment(NamedTuple):
    """Each split is two masks over the rounds. A slow one is left to the two regressions."""

    splits: Sequence[tuple[pd.Series, pd.Series]]
    by_state: bool = False  # scores are means over states
    slow: bool = False


def rounds_of(inputs: Inputs, aggregation: str) -> pd.DataFrame:
    survey = inputs.signals["seroprevalence"].to_frame().drop(columns=_NO_STATES) / 100
    sums = {name: running_sum(inputs.signals[name], survey.index[-1]) / inputs.people for name in ("cases", "deaths")}
    return between_rounds(survey, sums, aggregation)


def largest(inputs: Inputs) -> list[str]:
    return list(inputs.people.drop(_NO_STATES).nlargest(10).index)


def experiments(rounds: pd.DataFrame, ten: Sequence[str]) -> dict[str, Experiment]:
    state = rounds["region"]
    count, left = state.groupby(state).transform("size") + 1, state.groupby(state).cumcount(ascending=False)
    top = state.isin(ten)

    def in_sample(*groups: pd.Series) -> list[tuple[pd.Series, pd.Series]]:
        return [(group, group) for group in groups]

    def last_rounds(
        *groups: pd.Series, skipped: int = 0, count: int = _LAST_ROUNDS
    ) -> Iterator[tuple[pd.Series, pd.Series]]:
        return (
            (group & (left > back), group & (left == back))
            for group in groups
            for back in range(skipped, skipped + count)
        )

    return {
        "national-all": Experiment(in_sample(count > 0)),
        "national-29-30": Experiment(in_sample(count >= 29)),
        "national-top-10": Experiment(in_sample(top)),
        "state-all": Experiment(in_sample(*(state == name for name in state.unique())), True, slow=True),
        "state-top-3": Experiment(in_sample(*(state == name for name in ten[:3])), True),
        "cross-state-top-10": Experiment([(top & (state != name), state == name) for name in ten], True),
        CHOOSING: Experiment(list(last_rounds(top, skipped=_LAST_ROUNDS, count=_EARLIER_ROUNDS)), True),
        TESTING: Experiment(list(last_rounds(top)), True),
        "last-rounds-state-top-10": Experiment(list(last_rounds(*(state == name for name in ten))), True, slow=True),
        "last-rounds-state-top-5": Experiment(list(last_rounds(*(state == name for name in ten[:5]))), True),
    }


def run(rounds: pd.DataFrame, experiment: Experiment, stacker: str, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Each round's estimate, or NaN if no split holds it, and the last split's formula."""
    made = pd.Series(np.nan, rounds.index)
    for fitted, estimated in experiment.splits:
        model = STACKERS[stacker](seed, rounds.loc[fitted, "region"].nunique() == 1).fit(rounds[fitted])
        made[estimated] = model.predict(rounds[estimated])
    return made.to_numpy(), np.array(model.describe())
