"""What the study runs, and its figures."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import pandas as pd

from epiflow.evaluation.metrics import mape
from epiflow.models.prevalence.rounds import AGGREGATIONS
from epiflow.studies.protocol import Computations, Evidence, Figures, Inputs, Row, as_rows
from epiflow.studies.seroprevalence.experiments import (
    CHOOSING,
    ONLY_IN,
    STACKERS,
    TESTING,
    experiments,
    largest,
    rounds_of,
    run,
)

BASELINE = "previous-round"
PAPERS = ("non-cumulative", "cumulative")
CHOSEN = "chosen on earlier rounds"


def computations(inputs: Inputs) -> Computations:
    made = {}
    for aggregation in AGGREGATIONS:
        rounds = rounds_of(inputs, aggregation)
        for (name, experiment), stacker in product(experiments(rounds, largest(inputs)).items(), STACKERS):
            if name in ONLY_IN.get(stacker, [name]) and (aggregation in PAPERS or stacker not in ONLY_IN):
                skipped = experiment.slow or (aggregation not in PAPERS and name not in (CHOOSING, TESTING))
                seeds = 0 if skipped else inputs.seeds
                for seed in range(seeds if STACKERS[stacker](0, False).stochastic else 1):
                    made[name, f"{stacker}/{aggregation}", seed] = partial(run, rounds, experiment, stacker, seed)
    return made


def chosen(value: Figures) -> str:
    """The model with the least error on the rounds before the last four, of which it has seen none."""
    errors = {model: error for (name, model, metric), error in value.items() if (name, metric) == (CHOOSING, "mare")}
    return min(errors, key=errors.__getitem__)


def rows_of(evidence: Evidence) -> list[Row]:
    rows = list(_rows(evidence))
    best = chosen({row[:3]: row[3] for row in rows})
    return rows + as_rows(TESTING, CHOSEN, {metric: value for *key, metric, value in rows if key == [TESTING, best]})


def _scores(rounds: pd.DataFrame, estimates: pd.Series, by_state: bool) -> pd.Series:
    def score(rows: pd.DataFrame) -> pd.Series:
        truth = rows["prevalence"]
        squares = ((rows["estimate"] - truth) ** 2).sum()
        r2 = 1 - squares / ((truth - truth.mean()) ** 2).sum()
        return pd.Series({"ssr": squares, "mare": mape(rows["estimate"], truth), "r2": r2})

    rows = rounds.loc[estimates.index].assign(estimate=estimates)
    return rows.groupby("region").apply(score).mean() if by_state else score(rows)


def _rows(evidence: Evidence) -> Iterator[Row]:
    rounds = rounds_of(evidence.inputs, "non-cumulative")
    runs: dict[tuple[str, str], list[pd.Series]] = {}
    for (name, model, _), (values, _) in evidence.computed.items():
        estimates = pd.Series(values, rounds.index).dropna()
        runs[name, BASELINE] = [rounds["reference"][estimates.index]]
        runs.setdefault((name, model), []).append(estimates)
    five = rounds.index[rounds["region"].isin(largest(evidence.inputs)[:5])]
    runs |= {
        ("cross-state-top-5", model): [each[five] for each in made]
        for (name, model), made in runs.items()
        if name == "cross-state-top-10"
    }
    for (name, model), made in sorted(runs.items(), key=lambda item: item[0][0]):
        scores = pd.DataFrame([_scores(rounds, each, not name.startswith("national")) for each in made])
        yield from as_rows(name, model, scores.mean())
        if len(made) > 1:
            yield name, model, "mare_sd", scores["mare"].std()
