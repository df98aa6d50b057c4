"""What the report says of the season's peak, and of the trends."""

import pandas as pd

from epiflow.core.dtypes import TEXT
from epiflow.errors import plural
from epiflow.evaluation.chances import is_likely
from epiflow.reports.morning.facts import Facts, long_date
from epiflow.reports.outlook import chance, figure
from epiflow.reports.pages import Block, Heading, Table


def blocks(facts: Facts) -> list[Block]:
    season, lead = facts.season, facts.lead_series
    if season is None:
        return []
    trends = season.trends.dropna()
    words = trends["trend"].str.replace("_", " ") + " (" + trends["chance"].map(chance).astype(TEXT) + ")"
    table = pd.DataFrame({"Likeliest trend": words})
    sentences = (
        [f"In {facts.label(lead)}, the likeliest trend into next {facts.week_or_month} is: {words[lead]}."]
        if lead in words
        else []
    )
    if season.peaks is not None:
        peaks = season.peaks
        sentences += _on_peak(facts, peaks.loc[lead]) if lead in peaks.index else []
        table = table.join(
            pd.DataFrame(
                {
                    "Has peaked": peaks["has_peaked"].map(chance),
                    "Peak (80% window)": [_window(facts, row) for _, row in peaks.iterrows()],
                    "Its height (95% interval)": [_height(row) for _, row in peaks.iterrows()],
                },
                peaks.index,
            ),
            how="outer",
        ).fillna("-")
    elif season.dates is not None:
        sentences.append(f"The season {season.name} begins with {_period(facts, season.dates[0])}.")
    title = f"The season {season.name}" if season.name else "The trend"
    return [Heading(title), " ".join(sentences), *([Table(facts.by_region(table), {})] if len(table) > 1 else [])]


def _on_peak(facts: Facts, peak: pd.Series) -> list[str]:
    if is_likely(peak["has_peaked"]):
        when = f"The peak has probably passed ({chance(peak['has_peaked'])}), in {_period(facts, peak['middle'])}"
    else:
        when = (
            f"The chance that the peak has passed is {chance(peak['has_peaked'])}. It is expected around "
            f"{_period(facts, peak['middle'])} (80% window: {_window(facts, peak)})"
        )
    sentences = [f"{when}, at about {_height(peak)}."]
    if peak["earlier"]:
        share = {0: "none", peak["earlier"]: "all"}.get(peak["lower"], peak["lower"])
        sentences.append(f"That is higher than the peak of {share} of the {plural(peak['earlier'], 'earlier season')}.")
    return sentences


def _period(facts: Facts, day: pd.Timestamp) -> str:
    return f"{day:%B %Y}" if facts.period_noun == "month" else f"the week to {long_date(day)}"


def _window(facts: Facts, peak: pd.Series) -> str:
    ends = (f"{day:%b}" if facts.period_noun == "month" else f"{day.day} {day:%b}" for day in peak[["first", "last"]])
    return " to ".join(dict.fromkeys(ends))


def _height(peak: pd.Series) -> str:
    return f"{figure(peak['value'])} ({figure(peak['low'])} to {figure(peak['high'])})"
