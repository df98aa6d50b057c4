"""What the study runs, and its figures beside the published ones."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from epiflow.evaluation.bootstrap import Bootstrap, bootstrap_mean
from epiflow.evaluation.metrics import mae, smape
from epiflow.models.members.harmonic import choose_harmonics, risk_factor
from epiflow.models.registry import POOLED
from epiflow.studies.mortality_curves import curves
from epiflow.studies.mortality_curves.published import COMMUNITIES, PUBLISHED, REGRESSORS
from epiflow.studies.protocol import Evidence, Inputs, Trial, Works, built_in, days, tabulate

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
    "default": Trial(list(map(built_in, ["naive", *POOLED])), ORIGINS, members=POOLED),
}


def works(inputs: Inputs) -> Works:
    scaled = curves.scaled(curves.log_risks(inputs.truth))
    return {
        (model, folds, seed): partial(curves.cross_validate, scaled, model, folds, seed)
        for model in MODELS[::-1]  # the slow ones first
        for folds in FOLDS
        for seed in range(inputs.seeds)
    }


def _smapes(evidence: Evidence, model: str, folds: int) -> np.ndarray:
    return np.mean([evidence.worked[model, folds, seed] for seed in range(evidence.inputs.seeds)], axis=0)


def bootstraps(evidence: Evidence) -> dict[str, Bootstrap]:
    """Of means over the communities."""
    risks = curves.log_risks(evidence.inputs.truth)
    fit = curves.fit_harmonics(risks)
    samples = {"risk": ((risks - fit.trend) ** 2).mean(axis=0)}
    samples |= {
        f"{kind} error": np.sqrt(((risks - fitted)[1:] ** 2).mean(axis=0)) for kind, fitted in fit.fitted.items()
    }
    samples |= {f"{model} SMAPE": _smapes(evidence, model, 10) for model in MODELS}
    return {name: bootstrap_mean(values) for name, values in samples.items()}


def _rows(evidence: Evidence) -> Iterator[tuple[str, str, str, float]]:
    risks = curves.log_risks(evidence.inputs.truth)
    fit, names = curves.fit_harmonics(risks), [f"{part}{k}" for part in "AB" for k in range(1, curves.HARMONICS + 1)]
    yield "fit", "harmonic", "risk_factor", risk_factor(curves.DESIGN)
    yield "fit", "harmonic", "harmonics", choose_harmonics(risks, curves.NODES)
    yield from (("fit", "harmonic", f"radius_{kind}", radius) for kind, radius in fit.radius.items())
    for community, coefficients, left in zip(COMMUNITIES, fit.coefficients.T, (risks - fit.trend).T, strict=True):
        yield from (("coefficients", community, *pair) for pair in zip(names, coefficients.round(6) + 0.0, strict=True))
        yield "coefficients", community, "risk", (left**2).mean()
    for folds, model in ((folds, model) for folds in FOLDS for model in MODELS):
        values = _smapes(evidence, model, folds)
        yield from (
            (f"{folds}-fold", model, *pair)
            for pair in zip(["mean", *COMMUNITIES], [values.mean(), *values], strict=True)
        )
    for name, made in bootstraps(evidence).items():
        for kind, bounds in made.intervals.items():
            yield from (
                ("bootstrap", name, f"{kind}_{end}", value) for end, value in zip(("low", "high"), bounds, strict=True)
            )
    for trial in evidence.trials.values():
        for model in (name for name in trial.paths if name in (*MODELS, _PERIODIC.name, "naive", "ensemble")):
            yield "rolling", model, "mae", mae(trial.paths[model], trial.truth)
            yield "rolling", model, "smape", 100 * smape(trial.paths[model], trial.truth)
            yield "rolling", model, "forecasts", np.isfinite(trial.paths[model]).sum()


def results(evidence: Evidence) -> pd.DataFrame:
    return tabulate(_rows(evidence), PUBLISHED)
