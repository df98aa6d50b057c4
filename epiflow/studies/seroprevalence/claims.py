"""The paper's figures and claims."""

from itertools import product

from epiflow.studies.protocol import Claim, Figures
from epiflow.studies.seroprevalence.scores import PAPERS

# SSR, MARE and R², not cumulative and then cumulative: its Tables 7, 10, 13 to 16, 18, 21, 23, 24 and 26, and its text.
_FIGURES: dict[tuple[str, str], tuple[float | None, ...]] = {
    ("national-all", "linear"): (1.39802, 0.21116, 0.94901, 5.69245, 0.55992, 0.79236),
    ("national-29-30", "linear"): (1.21596, 0.18663, 0.95242, 5.20820, 0.51069, 0.79622),
    ("national-top-10", "linear"): (0.25986, 0.14470, 0.94980, 0.80138, 0.25460, 0.84520),
    ("national-all", "beta"): (2.61, 0.46, None, 6.70, 0.73, None),
    ("national-top-10", "genetic"): (None, 0.120, None, None, 0.191, None),
    ("national-all", "network"): (3.65925, 0.57238, 0.94292, 4.19375, 0.62955, 0.78004),
    ("national-29-30", "network"): (2.01734, 0.32490, 0.94947, 3.62840, 0.53027, 0.79108),
    ("national-top-10", "network"): (2.80141, 0.31806, 0.94279, 3.10637, 0.46093, 0.81750),
    ("state-all", "linear"): (0.013, 0.153, None, 0.012, 0.130, None),
    ("state-all", "beta"): (None, None, None, None, 0.131, None),
    ("state-top-3", "network"): (0.00693, 0.06392, None, 0.00792, 0.06367, None),
    ("cross-state-top-5", "genetic"): (0.03717, 0.12825, None, 0.34624, 0.41963, None),
    ("last-rounds-state-top-10", "linear"): (0.06034, 0.18967, None, 0.10377, 0.21221, None),
    ("last-rounds-state-top-10", "beta"): (0.183, 0.322, None, 0.167, 0.307, None),
    ("last-rounds-state-top-5", "network"): (0.098, 0.260, None, 0.034, 0.149, None),
}
PUBLISHED = {
    (experiment, f"{stacker}/{aggregation}", metric): value
    for (experiment, stacker), values in _FIGURES.items()
    for (aggregation, metric), value in zip(product(PAPERS, ("ssr", "mare", "r2")), values, strict=True)
    if value is not None
}
CAUSES = {
    "^national.*network": (
        "Ours fit better. The paper says that its gradient descent often stuck in a poor minimum, and we keep the "
        "best of three L-BFGS starts."
    ),
    "^state-": (
        "The paper's fit closer. It has survey and wastewater signals beside cases, and on at most 29 rounds each "
        "further input lowers the error in sample."
    ),
    "beta/non-cumulative": (
        "Ours takes the previous round as a logit, so that no change is a line. The paper's does not."
    ),
    "^(last-rounds|cross-state)": (
        "Ours do better on rounds left out. The likely cause is the other side of the paper's closer fits: more "
        "inputs on few rounds. Its evolved formulas also had no bounds."
    ),
    "^national.*linear": (
        "The inputs differ: deaths stand in for the paper's survey and wastewater signals, which were not at hand. So "
        "the cause cannot be tested."
    ),
}


def claims(value: Figures) -> list[Claim]:
    def better(claim: str, experiment: str, model: str, other: str) -> Claim:
        ours, theirs = (value[experiment, each, "mare"] for each in (model, other))
        return Claim(claim, ours < theirs, f"MARE {ours:.3f}, against {theirs:.3f}")

    linear, genetic, network = (f"{name}/non-cumulative" for name in ("linear", "genetic", "network"))
    return [
        better("Within a state, cumulative sums fit better", "state-all", "linear/cumulative", linear),
        better("Over many states, non-cumulative sums do", "national-all", linear, "linear/cumulative"),
        better("Within a state, the network fits better than a line", "state-top-3", network, linear),
        better("Over many states, a line fits better than the network", "national-all", linear, network),
        better("Across states, genetic programming beats a line", "cross-state-top-5", genetic, linear),
        better(
            "On later rounds, a line beats beta regression", "last-rounds-state-top-10", linear, "beta/non-cumulative"
        ),
    ]
