"""The paper's experiments, each as splits of the rounds into those to fit and those to estimate."""

from collections.abc import Callable, Iterable, Sequence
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
Split = tuple[pd.Series, pd.Series]  # masks of the rounds to fit, and of those to estimate


class Experiment(NamedTuple):
    """The splits that are fitted and estimated. A `slow` experiment is left to the two regressions."""

    splits: Sequence[Split]
    slow: bool = False


def rounds_of(inputs: Inputs, aggregation: str) -> pd.DataFrame:
    survey = inputs.signals["seroprevalence"].to_frame().drop(columns=_NO_STATES) / 100
    sums = {name: running_sum(inputs.signals[name], survey.index[-1]) / inputs.people for name in ("cases", "deaths")}
    return between_rounds(survey, sums, aggregation)


def largest(inputs: Inputs) -> list[str]:
    return list(inputs.people.drop(_NO_STATES).nlargest(10).index)


def experiments(rounds: pd.DataFrame, ten: Sequence[str]) -> dict[str, Experiment]:
    state = rounds["region"]
    surveyed = state.groupby(state).transform("size") + 1  # a state's first round has no row
    later = state.groupby(state).cumcount(ascending=False)  # the state's rounds after this one
    top = state.isin(ten)

    def each_of(names: Iterable[str]) -> list[pd.Series]:
        return [state == name for name in names]

    def in_sample(groups: list[pd.Series]) -> list[Split]:
        return [(group, group) for group in groups]

    def last_rounds(groups: list[pd.Series], backs: range = range(_LAST_ROUNDS)) -> list[Split]:
        return [(group & (later > back), group & (later == back)) for group in groups for back in backs]

    return {
        "national-all": Experiment(in_sample([surveyed > 0])),
        "national-29-30": Experiment(in_sample([surveyed >= 29])),
        "national-top-10": Experiment(in_sample([top])),
        "state-all": Experiment(in_sample(each_of(state.unique())), slow=True),
        "state-top-3": Experiment(in_sample(each_of(ten[:3]))),
        "cross-state-top-10": Experiment([(top & ~own, own) for own in each_of(ten)]),
        CHOOSING: Experiment(last_rounds([top], range(_LAST_ROUNDS, _LAST_ROUNDS + _EARLIER_ROUNDS))),
        TESTING: Experiment(last_rounds([top])),
        "last-rounds-state-top-10": Experiment(last_rounds(each_of(ten)), slow=True),
        "last-rounds-state-top-5": Experiment(last_rounds(each_of(ten[:5]))),
    }


def run(rounds: pd.DataFrame, experiment: Experiment, stacker: str, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Each round's estimate, or NaN if no split holds it, and the last split's formula."""
    made = pd.Series(np.nan, rounds.index)
    for fitted, estimated in experiment.splits:
        model = STACKERS[stacker](seed, rounds.loc[fitted, "region"].nunique() == 1).fit(rounds[fitted])
        made[estimated] = model.predict(rounds[estimated])
    return made.to_numpy(), np.array(model.describe())
