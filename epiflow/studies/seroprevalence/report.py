"""The study's page."""

import pandas as pd

from epiflow.reports.figures import figure
from epiflow.reports.pages import Heading, Panels, Section
from epiflow.studies.protocol import Evidence
from epiflow.studies.seroprevalence.experiments import ONLY_IN, STACKERS, largest, rounds_of
from epiflow.studies.seroprevalence.scores import chosen
from epiflow.studies.write_up import KEYS, beside_published

_TITLES = {
    "national": ("One fit for many states", "In sample, so a closer fit is not a better estimate."),
    "state": ("A fit for each state", "In sample, on at most 29 rounds. Scores are means over the states."),
    "cross-state": (
        "Across states",
        "Each of the ten largest states is estimated by a fit to the other nine, over the same months.",
    ),
    "earlier-rounds": (
        "The six rounds before the last four",
        "Each is estimated by a fit to the rounds before it. The least MARE here chooses our variant: {chosen}.",
    ),
    "last-rounds": (
        "The last four rounds",
        "Each is estimated by a fit to the rounds before it: of all ten states, or of its own.",
    ),
}


def sections(results: pd.DataFrame, evidence: Evidence) -> list[Section]:
    stackers = [name for name in STACKERS if name not in ONLY_IN]
    rounds = rounds_of(evidence.inputs, "non-cumulative")
    variant = chosen(results.set_index(KEYS)["value"].to_dict())
    parts = []
    for prefix, (title, about) in _TITLES.items():
        names = [name for name in results["experiment"].unique() if name.startswith(prefix)]
        tables = [block for name in names for block in (Heading(name), beside_published(results, name))]
        parts.append(Section(title, [about.format(chosen=variant), *tables]))
    panels = []
    for state in largest(evidence.inputs)[:3]:
        own = rounds[rounds["region"] == state]
        panel = figure("", f"Seroprevalence in {state}", 320)
        for stacker in (name for name in stackers if "pruned" not in name):
            estimates, _ = evidence.computed["cross-state-top-10", f"{stacker}/non-cumulative", 0]
            panel.add_scatter(x=own["date"], y=estimates[own.index], name=stacker, line={"width": 1.3})
        dots = {"color": "#222", "size": 4}
        panel.add_scatter(x=own["date"], y=own["prevalence"], mode="markers", marker=dots, name="survey")
        panels.append(panel.update_yaxes(tickformat=".0%"))
    formulas = [f"{name}: {evidence.computed['national-top-10', f'{name}/non-cumulative', 0][1]}" for name in stackers]
    return [
        *parts,
        Section("Estimates across states", [Panels(panels)]),
        Section("Formulas for the ten largest states", formulas),
    ]
