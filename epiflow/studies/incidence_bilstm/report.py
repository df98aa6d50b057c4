"""The study's page."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from epiflow.models.uncertainty.poisson_gamma import predictive, weighted_sum
from epiflow.reports.figures import add_band, figure
from epiflow.reports.pages import Panels, Section
from epiflow.studies.incidence_bilstm.paper_form import SCENARIOS
from epiflow.studies.incidence_bilstm.scores import regions_of
from epiflow.studies.protocol import Evidence, TrialForecasts
from epiflow.studies.write_up import beside_published

_LEVELS = np.array([0.005, 0.995, 0.5])
_SEEN = 35  # days


def sections(results: pd.DataFrame, evidence: Evidence) -> list[Section]:
    trial = evidence.trials["weekly"]
    about = (
        "Errors are in cases per 100,000, over the 19 regions, and published figures are in brackets. mae scores the "
        "model's value. mae_of_median and mean_error (positive if too low) score the negative binomial's median. "
        "paper is the paper's form; bilstm is epiflow's variant, and regression-alone that without its network."
    )
    fans = (
        "The 99% interval of bilstm, with what was observed. Days up to 11 October take the paper's equation 7, and "
        "the test week its equation 8. Spain is the population-weighted sum of the regions, by simulation."
    )
    scenarios = (
        "Madrid's incidence grows by 10% a day for 20 days; or the Canary Islands gain as many cases. Each dot is a "
        "region's forecast for the seventh day over its unchanged one, with its 99% interval. This is learnt "
        "association and not cause, and both histories are far from any that the network was trained on. The dots "
        "are the paper's form with its first seed, and the table has means over the seeds, for the other 18 regions."
    )
    rolling = f"The same from {len(trial.origins)} Mondays, {trial.origins[0]} to {trial.origins[-1]}."
    ratios = [_ratios(evidence, at, name) for at, name in enumerate(SCENARIOS)]
    effects = beside_published(results[~results["metric"].str.startswith("ratio")], "scenario.*", "experiment+model")
    choices = f"The paper's form with one change, as means over {evidence.inputs.seeds} seeds."
    return [
        Section("The test week, 12 to 18 October 2021", [about, beside_published(results, "test-week")]),
        Section("What the paper leaves open", [choices, beside_published(results, "choices")]),
        Section("Observed and future days", [fans, Panels(_fans(trial))]),
        Section("Scenarios", [scenarios, Panels(ratios), effects]),
        Section("Rolling origins", [rolling, beside_published(results, "rolling")]),
    ]


def _fans(trial: TrialForecasts) -> list[go.Figure]:
    layer, point = trial.intervals["bilstm"][-1], trial.points["bilstm"][-1]
    variance = layer.variance(point)
    day_ahead, seen = layer.past[:_SEEN, 0][::-1], layer.truths[:_SEEN, 0][::-1]
    parts = [predictive(day_ahead, variance[0], seen.round()), predictive(point, variance)]
    bounds = np.concatenate([each.ppf(_LEVELS[:, None, None]) for each in parts], axis=1)
    summed = [weighted_sum(each, layer.weights, layer.correlation(), _LEVELS) for each in parts]
    bounds[..., layer.total] = np.vstack(summed).T
    dates = pd.Timestamp(trial.origins[-1]) + pd.to_timedelta(np.arange(1 - _SEEN, len(point) + 1), "D")
    panels = []
    for column in sorted(range(len(trial.regions)), key=lambda column: column != layer.total):
        panel = figure("", "Per 100,000", 220, trial.regions[column]).update_layout(showlegend=False)
        add_band(panel, dates, *bounds[..., column])
        truth = np.r_[seen[:, column], trial.truth[-1, :, column]]
        panel.add_scatter(x=dates, y=truth, mode="markers", marker={"color": "#222", "size": 3}, name="Observed")
        panels.append(panel)
    return panels


def _ratios(evidence: Evidence, at: int, name: str) -> go.Figure:
    variance, point, *moved = (each[-1] for each in evidence.computed["paper", 0])
    counts = predictive(moved[at], variance)
    ratio, low, high = (each / np.maximum(point, 1) for each in (moved[at], counts.ppf(0.005), counts.ppf(0.995)))
    plot = figure("Ratio to the unchanged forecast", "", 520, name.replace("-", " ").title())
    bars = {"array": high - ratio, "arrayminus": ratio - np.maximum(low, 0.1), "thickness": 1}
    plot.add_scatter(x=ratio, y=regions_of(evidence), mode="markers", error_x=bars).add_vline(1, line={"width": 1})
    return plot.update_xaxes(type="log", dtick=1).update_yaxes(autorange="reversed", dtick=1)
