"""Torres-Signes et al. (2021): spatial curves of mortality in Spain. See docs/study-mortality-curves.md."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import gaussian_kde

from epiflow.evaluation.bootstrap import KINDS, Bootstrap, bootstrap_mean
from epiflow.evaluation.metrics import mae, smape
from epiflow.models.harmonic import choose_harmonics, risk_factor
from epiflow.models.registry import DEFAULT_MEMBERS
from epiflow.outputs.pages import Panels, Section, add_band, figure
from epiflow.studies.mortality_curves import curves
from epiflow.studies.mortality_curves.published import COMMUNITIES, PUBLISHED, REGRESSORS
from epiflow.studies.protocol import Evidence, Inputs, Study, Trial, Works, beside_published, built_in, days, tabulate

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
    "default": Trial(list(map(built_in, ["naive", *DEFAULT_MEMBERS])), ORIGINS, members=DEFAULT_MEMBERS),
}


def _works(inputs: Inputs) -> Works:
    scaled = curves.scaled(curves.log_risks(inputs.truth))
    return {
        (model, folds, seed): partial(curves.cross_validate, scaled, model, folds, seed)
        for model in MODELS[::-1]  # the slow ones first
        for folds in FOLDS
        for seed in range(inputs.seeds)
    }


def _smapes(evidence: Evidence, model: str, folds: int) -> np.ndarray:
    return np.mean([evidence.worked[model, folds, seed] for seed in range(evidence.inputs.seeds)], axis=0)


def _bootstraps(evidence: Evidence) -> dict[str, Bootstrap]:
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
        yield from (("coefficients", community, *pair) for pair in zip(names, coefficients.round(6), strict=True))
        yield "coefficients", community, "risk", (left**2).mean()
    for folds, model in ((folds, model) for folds in FOLDS for model in MODELS):
        values = _smapes(evidence, model, folds)
        yield from (
            (f"{folds}-fold", model, *pair)
            for pair in zip(["mean", *COMMUNITIES], [values.mean(), *values], strict=True)
        )
    for name, made in _bootstraps(evidence).items():
        for kind, bounds in made.intervals.items():
            yield from (
                ("bootstrap", name, f"{kind}_{end}", value) for end, value in zip(("low", "high"), bounds, strict=True)
            )
    for trial in evidence.trials.values():
        for model in (name for name in trial.paths if name in (*MODELS, _PERIODIC.name, "naive", "ensemble")):
            yield "rolling", model, "mae", mae(trial.paths[model], trial.truth)
            yield "rolling", model, "smape", 100 * smape(trial.paths[model], trial.truth)
            yield "rolling", model, "forecasts", np.isfinite(trial.paths[model]).sum()


def _sections(results: pd.DataFrame, evidence: Evidence) -> list[Section]:
    risks = curves.log_risks(evidence.inputs.truth)
    fit, maps, densities = curves.fit_harmonics(risks), [], []
    for title, values in {"Observed": risks, **{f"Fitted, {kind}": each for kind, each in fit.fitted.items()}}.items():
        heat = {"colorscale": "Cividis", "zmin": 0, "zmax": risks.max(), "colorbar": {"thickness": 8}}
        maps.append(
            figure("", "", 400, title)
            .add_heatmap(x=curves.TIMES, y=COMMUNITIES, z=values.T.round(2), **heat)
            .update_yaxes(autorange="reversed", dtick=1)
        )
    mean = figure("", "Mean log(1 + deaths a day)", 300).update_layout(showlegend=False)
    bands = np.array([bootstrap_mean(node).intervals["bca"] for node in fit.trend[::4]])
    add_band(mean, curves.TIMES[::4], bands[:, 0], bands[:, 1], fit.trend[::4].mean(axis=1))
    mean.add_scatter(x=curves.TIMES, y=risks.mean(axis=1), line={"color": "#222", "width": 1}, name="Observed")
    for name, made in _bootstraps(evidence).items():
        grid, plot = np.linspace(made.means.min(), made.means.max(), 60), figure("", "Density", 190, name)
        plot.add_histogram(x=made.means, histnorm="probability density", nbinsx=25, opacity=0.4)
        densities.append(plot.add_scatter(x=grid, y=gaussian_kde(made.means)(grid)).update_layout(showlegend=False))

    ends = beside_published(results, "bootstrap").set_index("Model")
    intervals = pd.DataFrame({kind: ends[f"{kind}_low"] + " to " + ends[f"{kind}_high"] for kind in KINDS}).reset_index(
        names="Mean of"
    )
    leak = (
        f"SMAPE in percent, one node (six hours) ahead, over {evidence.inputs.seeds} random splits. Neighbouring nodes "
        "are interpolated from the same days, so these errors say nothing of forecasting."
    )
    rolling = (
        f"Unsmoothed deaths, 1 to 7 days ahead, from each day of {ORIGINS[0]} to {ORIGINS[-1]}. harmonic-periodic has "
        "the paper's cycle of one window. SMAPE is in percent."
    )
    about = "Published figures are in brackets. The paper's curves have an offset and a scale that it does not state."
    coefficients = beside_published(results, "coefficients").rename(columns={"Model": "Community"})
    return [
        Section("The trigonometric fit", [about, beside_published(results, "fit"), coefficients]),
        Section(
            "Observed and fitted risk",
            [
                "Colours are log(1 + deaths a day).",
                Panels(maps),
                "The mean fitted curve in its 95% BCa interval, and the mean observed one.",
                mean,
            ],
        ),
        *(
            Section(f"Random {folds}-fold validation", [leak, beside_published(results, f"{folds}-fold")])
            for folds in FOLDS
        ),
        Section(
            "Bootstrap",
            ["95% intervals of means over the communities, from 1,000 samples.", intervals, Panels(densities)],
        ),
        Section("Rolling origins", [rolling, beside_published(results, "rolling")]),
    ]


STUDY = Study(
    title="Spatial curves of COVID-19 mortality in Spain",
    lead=(
        "A reproduction of Torres-Signes et al. (2021) with epiflow's models: deaths in 17 communities, 8 March to "
        "13 May 2020, as ISCIII published them in May 2020."
    ),
    project_file=Path(__file__).with_name("mortality-curves.toml"),
    trials=TRIALS,
    works=_works,
    results=lambda evidence: tabulate(_rows(evidence), PUBLISHED),
    sections=_sections,
    seeds=2,
)
