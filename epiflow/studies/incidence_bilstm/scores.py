"""What the study runs, and its figures."""

from collections.abc import Iterator, Mapping
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epiflow.core.calendar import DAILY
from epiflow.core.snapshot import Snapshot
from epiflow.evaluation.metrics import mae, mape
from epiflow.models.training import Trainer, training_days
from epiflow.models.uncertainty.poisson_gamma import predictive
from epiflow.studies.incidence_bilstm import paper_form, rivals
from epiflow.studies.incidence_bilstm.paper_form import SCENARIOS
from epiflow.studies.protocol import (
    Computations,
    Evidence,
    Inputs,
    Row,
    Trial,
    TrialForecasts,
    as_rows,
    built_in,
    days,
    default_trial,
    own_model,
)

ORIGIN, SPAIN = date(2021, 10, 11), "ES"
MONDAYS = days("2021-03-01", str(ORIGIN), 7)
BILSTM = built_in("bilstm")
_MODELS = {"regression-alone": rivals.RegressionAlone, "var": rivals.VectorAutoregression, "dlm": rivals.PolynomialDLM}
_SPECS = [
    own_model(paper_form.PaperNetwork, "paper, rolling"),
    BILSTM,
    *(own_model(cls, name) for name, cls in _MODELS.items()),
]
TRIALS = {"weekly": Trial(_SPECS, MONDAYS, members=["bilstm"]), "default": default_trial(MONDAYS)}
CHOICES: dict[str, dict[str, Any]] = {
    "paper": {},
    "not standardised": {"standardised": False},
    "50 epochs": {"epochs": 50},
    "200 epochs": {"epochs": 200},
}


def computations(inputs: Inputs) -> Computations:
    snapshots = {day: inputs.snapshots[day] for day in (ORIGIN, *training_days(BILSTM, ORIGIN, DAILY))}
    paper = {
        (name, seed): partial(paper_form.last_week, snapshots[ORIGIN], inputs.people, seed=seed, **settings)
        for name, settings in CHOICES.items()
        for seed in range(inputs.seeds)
    }
    return {("bilstm",): partial(_our_scenarios, snapshots, inputs.people), **paper}


def _our_scenarios(snapshots: Mapping[date, Snapshot], people: pd.Series) -> tuple[np.ndarray, ...]:
    model, _ = Trainer(BILSTM, snapshots).fit(ORIGIN)
    real = snapshots[ORIGIN]
    points = model.predict([real, *paper_form.scenarios(real, people)]).values
    return tuple(points[..., np.array(real.regions) != SPAIN])


def regions_of(evidence: Evidence) -> list[str]:
    return [name for name in evidence.trials["weekly"].regions if name != SPAIN]


def _scores(means: np.ndarray, variances: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    """The scores of forecasts with those means and variances.

    The paper's forecast is the negative binomial's median, which a wide interval draws down.
    """
    low, median, high = (predictive(means, variances).ppf(level) for level in (0.005, 0.5, 0.995))
    return {
        "mae": mae(means, truth),
        "mean_error": (truth - median).mean(),
        "mape": mape(means, truth),
        "mae_of_median": mae(median, truth),
        "width_99": (high - low).mean(),
        "coverage_99": ((low <= truth.round()) & (truth.round() <= high)).mean(),
    }


def _of_trial(trial: TrialForecasts, model: str) -> Iterator[Row]:
    """A model's scores over the 19 regions, in the test week and from all origins."""
    variances = [each.variance(mean) for each, mean in zip(trial.intervals[model], trial.points[model], strict=True)]
    arrays = np.array([trial.points[model], variances, trial.truth])[..., np.array(trial.regions) != SPAIN]
    for experiment, part in {"test-week": arrays[:, -1], "rolling": arrays}.items():
        yield from as_rows(experiment, model, _scores(*part))


def _effects(
    regions: list[str], changed: str, point: np.ndarray, moved: np.ndarray, variance: np.ndarray
) -> dict[str, float]:
    """A scenario's effects on the last day, in the other regions.

    A rise is `sure` if the 99% interval lies above the unchanged forecast.
    """
    others = np.array(regions) != changed
    ratios = moved[-1] / np.maximum(point[-1], 1)
    is_sure = predictive(moved[-1], variance[-1]).ppf(0.005) > point[-1]
    summary = {
        "median_ratio": np.median(ratios[others]),
        "raised": (ratios[others] > 1).sum(),
        "sure": is_sure[others].sum(),
    }
    return summary | {f"ratio_{region}": ratio for region, ratio in zip(regions, ratios, strict=True)}


def rows_of(evidence: Evidence) -> Iterator[Row]:
    """The study's results. Those of the paper's form are averaged over the seeds."""
    trial = evidence.trials["weekly"]
    regions = regions_of(evidence)
    columns = [trial.regions.index(name) for name in regions]
    runs = {name: [evidence.computed[name, seed] for seed in range(evidence.inputs.seeds)] for name in CHOICES}
    for name, own in runs.items():
        scores = pd.DataFrame([_scores(point, variance, trial.truth[-1][:, columns]) for variance, point, *_ in own])
        yield from as_rows("choices", name, scores.mean())
        if name == "paper":
            yield from as_rows("test-week", name, scores.mean())
        yield "choices", name, "mae_sd", scores["mae"].std(ddof=0)
    for spec in _SPECS:
        yield from _of_trial(trial, spec.name)
    for name in ("naive", "ensemble"):
        yield from _of_trial(evidence.trials["default"], name)
    variance = trial.intervals["bilstm"][-1].variance(trial.points["bilstm"][-1])[:, columns]
    for name, own in (runs | {"bilstm": [(variance, *evidence.computed["bilstm",])]}).items():
        for at, (scenario, changed) in enumerate(SCENARIOS.items()):
            effects = pd.DataFrame([_effects(regions, changed, point, moved[at], var) for var, point, *moved in own])
            yield from as_rows(f"scenario-{scenario}", name, effects.mean())
