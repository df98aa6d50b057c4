"""What the study runs, and its figures."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from epiflow.evaluation.bootstrap import Bootstrap, bootstrap_mean
from epiflow.evaluation.metrics import mae, smape
from epiflow.models.members.harmonic import choose_harmonics, risk_factor
from epiflow.studies.mortality_curves import curves
from epiflow.studies.mortality_curves.curves import PAPER, Form
from epiflow.studies.mortality_curves.published import COMMUNITIES, PUBLISHED, REGRESSORS
from epiflow.studies.protocol import Computations, Evidence, Inputs, Row, Trial, as_rows, built_in, days, default_trial

ORIGINS = days("2020-04-13", "2020-05-06")
FOLDS = (10, 5)
_FORMS = {
    f"{name}/{form}": built_in(name, f"{name}/{form}", soft=form == "soft", lags=7)
    for form in ("hard", "soft")
    for name in REGRESSORS
}
_HARMONIC = {
    f"harmonic-{kind}": built_in("harmonic-spatial", f"harmonic-{kind}", residuals=kind)
    for kind in ("classical", "bayesian")
}
_PERIODIC = built_in("harmonic-spatial", "harmonic-periodic", harmonics=curves.HARMONICS, cycles=1.0)
MODELS = [*_HARMONIC, *_FORMS]
TRIALS = {
    "paper": Trial([*_HARMONIC.values(), _PERIODIC, *_FORMS.values()], ORIGINS),
    "default": default_trial(ORIGINS),
}
CHOICES = {
    "paper's form": PAPER,
    "offset 1": Form(offset=1),
    "scaled from 1 to 2": Form(scaled=True),
    "less smoothing": Form(roughness=1),
    "1 lag": Form(lags=1),
    "2 lags": Form(lags=2),
    "2 lags, less smoothing": Form(lags=2, roughness=1),
    "projected curves": Form(projected=True),
    "2 lags, less smoothing, projected curves": Form(lags=2, roughness=1, projected=True),
}
_COMPARED = [*_HARMONIC, "grnn/hard", "gaussian-process/hard", "grnn/soft", "gaussian-process/soft"]  # the quick ones


def computations(inputs: Inputs) -> Computations:
    risks = {form: curves.log_risks(inputs.truth, form) for form in CHOICES.values()}
    repeats = product(MODELS[::-1], FOLDS, range(inputs.seeds), [PAPER])  # the slow ones first
    choices = product(_COMPARED, FOLDS[:1], [0], CHOICES.values())
    return {
        (model, folds, seed, form): partial(curves.cross_validate, risks[form], model, folds, seed, form.lags)
        for model, folds, seed, form in [*repeats, *choices]
    }


def _smapes(evidence: Evidence, model: str, folds: int) -> np.ndarray:
    return np.mean([evidence.computed[model, folds, seed, PAPER][0] for seed in range(evidence.inputs.seeds)], axis=0)


def _choices(evidence: Evidence) -> Iterator[Row]:
    published = [[PUBLISHED["coefficients", community, name] for community in COMMUNITIES] for name in ("A1", "A2")]
    for name, form in CHOICES.items():
        risks = curves.log_risks(evidence.inputs.truth, form)
        off_by = abs(curves.fit_harmonics(risks).coefficients[:2] - published).mean()
        yield "choices", name, "coefficients_off_by", off_by
        yield "choices", name, "harmonics", choose_harmonics(risks, curves.NODES, curves.NODES)
        for model in _COMPARED:
            yield "choices", name, model, evidence.computed[model, FOLDS[0], 0, form][0].mean()


def bootstraps(evidence: Evidence) -> dict[str, Bootstrap]:
    """Bootstraps of the means over the communities: of the risk, the fits' errors and each model's SMAPE."""
    risks = curves.log_risks(evidence.inputs.truth)
    fit = curves.fit_harmonics(risks)
    samples = {"risk": ((risks - fit.trend) ** 2).mean(axis=0)}
    for kind, fitted in fit.fitted.items():
        samples[f"{kind} error"] = np.sqrt(((risks - fitted)[1:] ** 2).mean(axis=0))
    samples |= {f"{model} SMAPE": _smapes(evidence, model, FOLDS[0]) for model in MODELS}
    return {name: bootstrap_mean(values) for name, values in samples.items()}


def rows_of(evidence: Evidence) -> Iterator[Row]:
    yield from _choices(evidence)
    risks = curves.log_risks(evidence.inputs.truth)
    fit = curves.fit_harmonics(risks)
    names = [f"{part}{k}" for part in "AB" for k in range(1, curves.HARMONICS + 1)]
    yield "fit", "harmonic", "risk_factor", risk_factor(curves.DESIGN)
    yield "fit", "harmonic", "harmonics", choose_harmonics(risks, curves.NODES, curves.NODES)
    yield from (("fit", "harmonic", f"radius_{kind}", radius) for kind, radius in fit.radius.items())
    for community, coefficients, left in zip(COMMUNITIES, fit.coefficients.T, (risks - fit.trend).T, strict=True):
        yield from as_rows("coefficients", community, pd.Series(coefficients.round(6) + 0.0, names))  # and no -0.0
        yield "coefficients", community, "risk", (left**2).mean()
    for folds, model in product(FOLDS, MODELS):
        smapes = _smapes(evidence, model, folds)
        yield f"{folds}-fold", model, "mean", smapes.mean()
        yield from as_rows(f"{folds}-fold", model, pd.Series(smapes, COMMUNITIES))
    for name, made in bootstraps(evidence).items():
        for kind, (low, high) in made.intervals.items():
            yield from as_rows("bootstrap", name, {f"{kind}_low": low, f"{kind}_high": high})
    for trial in evidence.trials.values():
        for model in (name for name in trial.points if name in (*MODELS, _PERIODIC.name, "naive", "ensemble")):
            yield "rolling", model, "mae", mae(trial.points[model], trial.truth)
            yield "rolling", model, "smape", 100 * smape(trial.points[model], trial.truth)
            yield "rolling", model, "forecasts", np.isfinite(trial.points[model]).sum()
