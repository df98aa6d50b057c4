"""The study's page."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.stats import gaussian_kde

from epiflow.evaluation.bootstrap import KINDS, bootstrap_mean
from epiflow.reports.figures import add_band, figure
from epiflow.reports.pages import Panels, Section
from epiflow.studies.mortality_curves import curves
from epiflow.studies.mortality_curves.published import COMMUNITIES
from epiflow.studies.mortality_curves.scores import FOLDS, ORIGINS, bootstraps
from epiflow.studies.protocol import Evidence
from epiflow.studies.write_up import beside_published

_COLOURS = "Colours are log(20 + deaths a day)."
_MEAN = "The mean fitted curve in its 95% BCa interval, and the mean observed one."
_FIT = "Published figures are in brackets. The curves are log(20 + deaths a day), as the paper's Table 1 implies."
_BOOTSTRAP = "95% intervals of means over the communities, from 1,000 samples."
_CHOICES = "The mean distance from its first two coefficients, the harmonics that its rule chooses, and 10-fold SMAPEs."
_ROLLING = (
    f"Unsmoothed deaths, 1 to 7 days ahead, from each day of {ORIGINS[0]} to {ORIGINS[-1]}. harmonic-periodic has "
    "the paper's cycle of one window. SMAPE is in percent."
)


def sections(results: pd.DataFrame, evidence: Evidence) -> list[Section]:
    table = partial(beside_published, results)
    leak = (
        f"SMAPE in percent, one node (six hours) ahead, over {evidence.inputs.seeds} random splits. Neighbouring nodes "
        "are interpolated from the same days, so these errors say nothing of forecasting."
    )
    coefficients = table("coefficients").rename(columns={"Model": "Community"})
    return [
        Section("The trigonometric fit", [_FIT, table("fit"), coefficients]),
        _risk(curves.log_risks(evidence.inputs.truth)),
        *(Section(f"Random {folds}-fold validation", [leak, table(f"{folds}-fold")]) for folds in FOLDS),
        _bootstrap(table("bootstrap").set_index("Model"), evidence),
        Section("What the paper leaves open", [_CHOICES, table("choices")]),
        Section("Rolling origins", [_ROLLING, table("rolling")]),
    ]


def _risk(risks: np.ndarray) -> Section:
    fit = curves.fit_harmonics(risks)
    scale = {"colorscale": "Cividis", "zmin": risks.min(), "zmax": risks.max(), "colorbar": {"thickness": 8}}
    maps = []
    for title, values in {"Observed": risks, **{f"Fitted, {kind}": each for kind, each in fit.fitted.items()}}.items():
        plot = figure("", "", 400, title).add_heatmap(x=curves.TIMES, y=COMMUNITIES, z=values.T.round(2), **scale)
        maps.append(plot.update_yaxes(autorange="reversed", dtick=1))
    mean = figure("", "Mean log(20 + deaths a day)", 300).update_layout(showlegend=False)
    daily = fit.trend[::4]  # there are four nodes a day
    bands = np.array([bootstrap_mean(node).intervals["bca"] for node in daily])
    add_band(mean, curves.TIMES[::4], bands[:, 0], bands[:, 1], daily.mean(axis=1))
    mean.add_scatter(x=curves.TIMES, y=risks.mean(axis=1), line={"color": "#222", "width": 1}, name="Observed")
    return Section("Observed and fitted risk", [_COLOURS, Panels(maps), _MEAN, mean])


def _bootstrap(ends: pd.DataFrame, evidence: Evidence) -> Section:
    intervals = pd.DataFrame({kind: ends[f"{kind}_low"] + " to " + ends[f"{kind}_high"] for kind in KINDS})
    densities = []
    for name, made in bootstraps(evidence).items():
        grid = np.linspace(made.means.min(), made.means.max(), 60)
        plot = figure("", "Density", 190, name)
        plot.add_histogram(x=made.means, histnorm="probability density", nbinsx=25, opacity=0.4)
        densities.append(plot.add_scatter(x=grid, y=gaussian_kde(made.means)(grid)).update_layout(showlegend=False))
    return Section("Bootstrap", [_BOOTSTRAP, intervals.reset_index(names="Mean of"), Panels(densities)])
