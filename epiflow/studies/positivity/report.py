"""The study's page."""

from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from epiflow.reports.figures import figure
from epiflow.reports.pages import Panels, Section
from epiflow.studies.positivity.scores import CHRISTMAS, COMMON_DAYS, COUNTRIES, SPRING, points_of, with_three_origins
from epiflow.studies.protocol import Evidence
from epiflow.studies.write_up import beside_published

_FORMS = (
    "Errors are relative, in percent, with published figures in brackets. Rows named paper follow its protocol, "
    "which leaks. All others see only the past: net-values is the same network, refitted weekly, and net-growth "
    "is epiflow's positivity-net. Their inputs lack spikes, but for naive, the last published value. "
    "All rows are scored on the same days: here, those of the paper's random third from 7 May on."
)
_THIRD_WAVE = (
    "The mean error over 19 days, and how many of the 41 origins stay under each limit. With no spike, the inputs "
    "lack Greece's value of 24 February."
)
_CHOICES = "The errors of Tables 3 and 4 with three origins, and another network."


def sections(results: pd.DataFrame, evidence: Evidence) -> list[Section]:
    table = partial(beside_published, results)
    table_1 = table("table-1.*", "experiment+model").rename(columns={"Experiment": "Error"})
    table_1["Error"] = table_1["Error"].str.removeprefix("table-1-")
    christmas = Panels([_plot(evidence, country, CHRISTMAS, [0]) for country in COUNTRIES])
    spring = _plot(evidence, "GRC", SPRING, [0, 20, 40])
    return [
        Section("Table 1: one day ahead", [_FORMS, table_1.sort_values("Error", kind="stable")]),
        Section("Table 2: 21 days from 20 December 2020", [table("table-2")]),
        Section("Table 3: one origin or three", ["Over the 19 days that they share.", table("table-3"), christmas]),
        Section("Table 4: Greece's third wave", [_THIRD_WAVE, table("table-4"), spring]),
        Section("What the paper leaves open", [_CHOICES, table("choices")]),
    ]


def _plot(evidence: Evidence, country: str, origins: list[date], shown: list[int]) -> object:
    """The forecasts from the `shown` origins, counted from the third, beside what was observed."""
    points = with_three_origins(points_of(evidence, country, origins))
    dates = [day for at in shown for day in pd.date_range(origins[at + 2], periods=COMMON_DAYS + 2)[1:]]
    plot = figure("", f"Positivity in {country}", 300).update_yaxes(tickformat=".0%", rangemode="tozero")
    for name in ("paper, three origins", "net-growth", "ensemble"):
        broken = np.pad(points[name][shown], ((0, 0), (0, 1)), constant_values=np.nan)  # a gap after each forecast
        plot.add_scatter(x=dates, y=broken.ravel(), name=name, mode="lines")
    first = pd.Timestamp(origins[0]) - pd.Timedelta(weeks=2)
    last = pd.Timestamp(origins[-1]) + pd.Timedelta(weeks=3)
    observed = evidence.inputs.truth[country][first:last]
    return plot.add_scatter(x=observed.index, y=observed, name="observed", line={"color": "#222", "width": 1})
