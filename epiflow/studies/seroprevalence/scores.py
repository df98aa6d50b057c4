"""What the study runs, and its figures beside the published ones."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import pandas as pd

from epiflow.evaluation.metrics import mape
from epiflow.features.rounds import AGGREGATIONS
from epiflow.models.prevalence.stackers import STACKERS
from epiflow.studies.protocol import Evidence, Inputs, Works, tabulate
from epiflow.studies.seroprevalence.experiments import experiments, largest, rounds_of, run

BASELINE = "previous-round"
_HELD_OUT = ("cross-state-top-10", "last-rounds-national-top-10")
_PAPERS = ("non-cumulative", "cumulative")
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
_PUBLISHED = {
    (experiment, f"{stacker}/{aggregation}", metric): value
    for (experiment, stacker), values in _FIGURES.items()
    for (aggregation, metric), value in zip(product(_PAPERS, ("ssr", "mare", "r2")), values, strict=True)
    if value is not None
}


def works(inputs: Inputs) -> Works:
    made = {}
    for aggregation in AGGREGATIONS:
        rounds = rounds_of(inputs, aggregation)
        for (name, experiment), (stacker, kind) in product(
            experiments(rounds, largest(inputs)).items(), STACKERS.items()
        ):
            skipped = experiment.slow or (aggregation not in _PAPERS and name not in _HELD_OUT)
            for seed in range((0 if skipped else inputs.seeds) if kind.stochastic else 1):
                made[name, f"{stacker}/{aggregation}", seed] = partial(run, rounds, experiment, stacker, seed)
    return made


def _scores(rounds: pd.DataFrame, estimates: pd.Series, by_state: bool) -> pd.Series:
    def score(rows: pd.DataFrame) -> pd.Series:
        truth, errors = rows["prevalence"], rows["estimate"] - rows["prevalence"]
        squares = (errors**2).sum()
        return pd.Series(
            {
                "ssr": squares,
                "mare": mape(rows["estimate"], truth),
                "r2": 1 - squares / ((truth - truth.mean()) ** 2).sum(),
            }
        )

    rows = rounds.loc[estimates.index].assign(estimate=estimates)
    return rows.groupby("region").apply(score).mean() if by_state else score(rows)


def _rows(evidence: Evidence) -> Iterator[tuple[str, str, str, float]]:
    rounds, ten = rounds_of(evidence.inputs, "non-cumulative"), largest(evidence.inputs)
    runs: dict[tuple[str, str], list[pd.Series]] = {}
    for (name, model, _), (estimates, _) in evidence.worked.items():
        runs[name, BASELINE] = [rounds["reference"][estimates.index]]
        runs.setdefault((name, model), []).append(estimates)
    five = rounds.index[rounds["region"].isin(ten[:5])]
    runs |= {
        ("cross-state-top-5", model): [each[five] for each in made]
        for (name, model), made in runs.items()
        if name == "cross-state-top-10"
    }
    for (name, model), made in sorted(runs.items(), key=lambda item: item[0][0]):
        scores = pd.DataFrame([_scores(rounds, each, not name.startswith("national")) for each in made])
        yield from ((name, model, metric, value) for metric, value in scores.mean().items())
        if len(made) > 1:
            yield name, model, "mare_sd", scores["mare"].std()


def results(evidence: Evidence) -> pd.DataFrame:
    return tabulate(_rows(evidence), _PUBLISHED)
