"""The study's page."""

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


def sections(results: pd.DataFrame, evidence: Evidence) -> list[Section]:
    risks = curves.log_risks(evidence.inputs.truth)
    fit, maps, densities = curves.fit_harmonics(risks), [], []
    for title, values in {"Observed": risks, **{f"Fitted, {kind}": each for kind, each in fit.fitted.items()}}.items():
        heat = {"colorscale": "Cividis", "zmin": risks.min(), "zmax": risks.max(), "colorbar": {"thickness": 8}}
        maps.append(
            figure("", "", 400, title)
            .add_heatmap(x=curves.TIMES, y=COMMUNITIES, z=values.T.round(2), **heat)
            .update_yaxes(autorange="reversed", dtick=1)
        )
    mean = figure("", "Mean log(20 + deaths a day)", 300).update_layout(showlegend=False)
    bands = np.array([bootstrap_mean(node).intervals["bca"] for node in fit.trend[::4]])
    add_band(mean, curves.TIMES[::4], bands[:, 0], bands[:, 1], fit.trend[::4].mean(axis=1))
    mean.add_scatter(x=curves.TIMES, y=risks.mean(axis=1), line={"color": "#222", "width": 1}, name="Observed")
    for name, made in bootstraps(evidence).items():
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
    about = "Published figures are in brackets. The curves are log(20 + deaths a day), as the paper's Table 1 implies."
    coefficients = beside_published(results, "coefficients").rename(columns={"Model": "Community"})
    return [
        Section("The trigonometric fit", [about, beside_published(results, "fit"), coefficients]),
        Section(
            "Observed and fitted risk",
            [
                "Colours are log(20 + deaths a day).",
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
        Section(
            "What the paper leaves open",
            [
                "The mean distance from its first two coefficients, the harmonics that its rule chooses, "
                "and 10-fold SMAPEs.",
                beside_published(results, "choices"),
            ],
        ),
        Section("Rolling origins", [rolling, beside_published(results, "rolling")]),
    ]
