"""The study's page, drawn from results.csv and the SHAP values."""

from collections.abc import Iterator

import pandas as pd
import plotly.graph_objects as go

from epiflow.reports.explanations import explanation_sections
from epiflow.reports.figures import figure
from epiflow.reports.pages import COLOURS, Panels, Section
from epiflow.studies.protocol import Evidence
from epiflow.studies.spain_ensemble.scores import SPLITS
from epiflow.studies.spain_ensemble.trials import COMPARED, OMICRON, SCENARIOS
from epiflow.studies.write_up import beside_published

_METRICS = {"mape": "MAPE", "rmse": "RMSE", "mpe": "MPE"}
_FAMILIES = {"ml": "Learners", "pop": "Curves", "all": "Both"}


def sections(results: pd.DataFrame, evidence: Evidence) -> list[Section]:
    return [
        Section(
            "Tables 4 and 5",
            [
                "ml is the four learners, pop the four curves, and all the eight. Scenario 1 has cases alone; 2 adds "
                "vaccination, 3 mobility and 4 weather. The curves count cases from the start of their 30 days. "
                "Published figures are in brackets.",
                *_scenarios(results),
                "The paper does not say where the cumulative count starts. From the start of the epidemic:",
                *_scenarios(results, "-epidemic-count"),
            ],
        ),
        Section(
            "What the paper leaves open",
            ["The MAPE of the mean: in the paper's form, and with one change.", _choices(results)],
        ),
        Section(
            "Rolling origins",
            [
                "The paper fits its learners once. Here they are refitted each week and weighted by recent errors, as "
                "in a live run: the paper's eight models; then epiflow's learners on growth, and its default, "
                "each without and with covariates.",
                _scores(results[results["experiment"].str.startswith("rolling")], "experiment", "model"),
            ],
        ),
        Section("Covariates", ["The learners' mean with each set of inputs.", _scores(_of(results, "covariates"))]),
        Section(
            "Variants",
            [
                "The learners' mean in scenario 4, with one change:",
                _scores(_of(results, "learner-variants")),
                "All eight models in scenario 4, with weights per horizon and with a random forest on top:",
                _scores(_of(results, "aggregations")),
            ],
        ),
        Section(
            "Error by horizon",
            [
                "Mean percentage error of each family, with the standard deviation between its models. Above 0 is too "
                "high. The learners are those of scenario 4.",
                Panels([_by_horizon(results, split) for split in SPLITS]),
            ],
        ),
        Section(
            "Before and during Omicron",
            [
                f"Origins before {OMICRON.day} {OMICRON:%B}:",
                *_scenarios(results, "-before-omicron"),
                "Origins from that day on:",
                *_scenarios(results, "-during-omicron"),
            ],
        ),
        Section("Each model alone", ["The learners are those of scenario 4.", _scores(_of(results, "alone"))]),
        Section("The communities", ["Weighted averages in scenario 4.", _communities(results)]),
        *explanation_sections(evidence.explanations),
    ]


def _of(results: pd.DataFrame, experiment: str) -> pd.DataFrame:
    return results[results["experiment"] == experiment]


def _scores(rows: pd.DataFrame, *keys: str) -> pd.DataFrame:
    table = rows.pivot_table("value", list(keys or ["model"]), "metric", sort=False)
    return table[list(_METRICS)].rename(columns=_METRICS).reset_index()


def _scenarios(results: pd.DataFrame, suffix: str = "") -> Iterator[pd.DataFrame]:
    for metric in ("mape", "rmse"):
        table = beside_published(results[results["metric"] == metric], rf"scenario-\d{suffix}", columns="experiment")
        yield table.set_axis([_METRICS[metric], *(f"Scenario {number}" for number in SCENARIOS)], axis=1)


def _choices(results: pd.DataFrame) -> pd.DataFrame:
    table = beside_published(results[results["metric"] == "mape"], "choices-.*", columns="experiment")
    names = [f"{_FAMILIES[name]}, scenario {number}" for number in COMPARED for name in ("ml", "all")]
    return table.set_axis(["Choice", *names], axis=1)


def _by_horizon(results: pd.DataFrame, split: str) -> go.Figure:
    plot = figure("Days ahead", "Mean percentage error", 340, split.replace("-", " ").title())
    rows = _of(results, f"horizon-{split}")
    for colour, (model, name) in zip(COLOURS, {"ml-scenario-4": "Learners", "pop": "Curves"}.items(), strict=False):
        own = rows[rows["model"] == model]
        spread = own["metric"].str.contains("sd")
        middle = own.loc[~spread, "value"].to_numpy()
        sd = own.loc[spread, "value"].to_numpy()
        days = list(range(1, len(middle) + 1))
        band = {"fill": "toself", "fillcolor": colour, "opacity": 0.15, "mode": "none", "hoverinfo": "skip"}
        plot.add_scatter(x=days + days[::-1], y=[*(middle + sd), *(middle - sd)[::-1]], showlegend=False, **band)
        plot.add_scatter(x=days, y=middle, name=name, mode="lines", line={"color": colour})
    return plot.update_yaxes(tickformat="+.0%").update_layout(margin={"t": 64}, title={"y": 0.97})


def _communities(results: pd.DataFrame) -> go.Figure:
    rows = results[results["experiment"].str.startswith("community") & (results["metric"] == "mape")]
    table = rows.pivot_table("value", "experiment", "model").sort_values("wavg-all", ascending=False)
    plot = figure("MAPE, on a logarithmic axis", "", 480)
    names = {f"wavg-{key}": name for key, name in _FAMILIES.items()} | {"naive": "Last value"}
    for (model, name), symbol in zip(names.items(), ("circle", "square", "diamond", "x"), strict=True):
        regions = table.index.str.removeprefix("community-")
        plot.add_scatter(x=table[model], y=regions, name=name, mode="markers", marker={"size": 9, "symbol": symbol})
    return plot.update_xaxes(type="log", tickvals=[0.2, 0.3, 0.5, 1, 2, 3, 5, 10])
