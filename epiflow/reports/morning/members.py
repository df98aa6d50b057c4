"""The report's section on why the forecast is as it is: its members, and what they were found to rely on."""

from datetime import date
from itertools import cycle

import pandas as pd

from epiflow.core.prediction import Prediction
from epiflow.errors import listing, plural
from epiflow.reports.morning.facts import Explained, Facts
from epiflow.reports.numbers import compact
from epiflow.reports.outlook import long_date
from epiflow.reports.pages import COLOURS, Block, Chart, Heading, Section, Table

_TITLE = "Why?"
_MOST_INPUTS = 12
_NOT_EXPLAINED = (
    "What these members rely on has not been worked out as of this forecast. `epiflow explain --models ensemble` adds "
    "what each input has gained it."
)


def section(facts: Facts) -> Section:
    if facts.project.parts:
        return Section(_TITLE, [_how_combined(facts)])
    if not (weights := facts.record.weights):
        return Section(_TITLE, ["The members are unknown: they were not recorded with this forecast."])
    table = pd.DataFrame(
        {"Member": list(weights), "Weight": 1 / len(weights), "Weight by recent error": weights.values()}
    )
    blocks: list[Block] = [
        f"The forecast is the mean of {plural(len(weights), 'model')}, less any that failed in a region. The last "
        "column shows which have lately missed least: ensemble-wavg uses those weights.",
        Table(table, dict.fromkeys(table, "{:.0%}")),
    ]
    if len(facts.members) > 1:
        blocks += [Heading(f"What each member expects in {facts.label(facts.lead_series)}"), _medians(facts)]
    explained = [block for each in facts.explanations for block in _explanation(each)]
    return Section(_TITLE, [*blocks, *(explained or [_NOT_EXPLAINED])])


def _medians(facts: Facts) -> Chart:
    def line(prediction: Prediction, colour: str) -> dict[str, object]:
        is_ahead = prediction.horizons > 0
        days = [str(day.date()) for day in prediction.dates[is_ahead]]
        medians = compact(prediction.select([facts.lead_series]).points[is_ahead, 0])
        return {"name": prediction.model, "x": days, "y": medians, "colour": colour, "marker": "dot"}

    lines = list(map(line, facts.members, cycle(COLOURS[1:])))
    lines.append(line(facts.outlook.prediction, COLOURS[0]) | {"name": "ensemble", "width": 3})
    return Chart({"dates": True, "months": facts.period_noun == "month"}, {"title": "Median forecast"}, lines, 220)


def _explanation(explained: Explained) -> list[Block]:
    day = long_date(date.fromisoformat(explained.origin))
    whose = f"For {listing(explained.models)} in {explained.place}, as of {day}."
    if explained.are_gains:
        title, column = "What each input gained", "Share of the error that it saved"
        about = "The earlier forecasts were made again without each input. A gain of a few percent may be chance."
    else:
        title, column = "The inputs that matter most", "Share of the mean absolute SHAP value"
        about = "This shows what they rely on, and not what causes the epidemic to change."
    inputs = pd.Series(explained.shares).nlargest(_MOST_INPUTS).rename(column).rename_axis("Input").reset_index()
    return [Heading(title), f"{whose} {about}", Table(inputs, {column: "{:.0%}"})]


def _how_combined(facts: Facts) -> str:
    names, stay = listing(part.target for part in facts.project.parts), facts.project.stay
    if not stay:
        return f"This is the sum of {names}, in many possible futures in which they move together as they lately have."
    return (
        f"These are the beds that the admissions of {names} take, in many possible futures, if a stay lasts "
        f"{stay.mean:g} days with a standard deviation of {stay.deviation:g}. Past beds are worked out "
        "in the same way, and were not counted. The intervals do not allow for a stay that differs from that."
    )
