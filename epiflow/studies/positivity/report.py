"""The study's page."""

from datetime import date

import numpy as np
import pandas as pd

from epiflow.reports.figures import figure
from epiflow.reports.pages import Panels, Section
from epiflow.studies.positivity.scores import CHRISTMAS, COMMON_DAYS, COUNTRIES, SPRING, points_of, with_three_origins
from epiflow.studies.protocol import Evidence
from epiflow.studies.write_up import beside_published


def sections(results: pd.DataFrame, evidence: Evidence) -> list[Section]:
    def plot(country: str, origins: list[date], shown: list[int]) -> object:
        points, truth = with_three_origins(points_of(evidence, country, origins)), evidence.inputs.truth[country]
        span = truth[
            pd.Timestamp(origins[0]) - pd.Timedelta(weeks=2) : pd.Timestamp(origins[-1]) + pd.Timedelta(weeks=3)
        ]
        made = figure("", f"Positivity in {country}", 300).update_yaxes(tickformat=".0%", rangemode="tozero")
        for name in ("paper, three origins", "net-growth", "ensemble"):
            dates = [day for at in shown for day in pd.date_range(origins[at + 2], periods=COMMON_DAYS + 2)[1:]]
            made.add_scatter(
                x=dates,
                y=np.pad(points[name][shown], ((0, 0), (0, 1)), constant_values=np.nan).ravel(),
                name=name,
                mode="lines",
            )
        return made.add_scatter(x=span.index, y=span, name="observed", line={"color": "#222", "width": 1})

    forms = (
        "Errors are relative, in percent, with published figures in brackets. Rows named paper follow its protocol, "
        "which leaks. All others see only the past: net-values is the same network, refitted weekly, and net-growth "
        "is epiflow's positivity-net. Their inputs lack spikes, but for naive, the last published value. "
        "All rows are scored on the same days: here, those of the paper's random third from 7 May on."
    )
    table_1 = beside_published(results, "table-1.*", "experiment+model")
    table_1 = table_1.assign(Experiment=table_1["Experiment"].str.removeprefix("table-1-")).rename(
        columns={"Experiment": "Error"}
    )
    christmas = Panels([plot(country, CHRISTMAS, [0]) for country in COUNTRIES])
    return [
        Section("Table 1: one day ahead", [forms, table_1.sort_values("Error", kind="stable")]),
        Section("Table 2: 21 days from 20 December 2020", [beside_published(results, "table-2")]),
        Section(
            "Table 3: one origin or three",
            ["Over the 19 days that they share.", beside_published(results, "table-3"), christmas],
        ),
        Section(
            "Table 4: Greece's third wave",
            [
                "The mean error over 19 days, and how many of the 41 origins stay under each limit. "
                "With no spike, the inputs lack "
                "Greece's value of 24 February.",
                beside_published(results, "table-4"),
                plot("GRC", SPRING, [0, 20, 40]),
            ],
        ),
        Section(
            "What the paper leaves open",
            [
                "The errors of Tables 3 and 4 with three origins, and another network.",
                beside_published(results, "choices"),
            ],
        ),
    ]
