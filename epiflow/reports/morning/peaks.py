"""What the report says of the season's peak, and of the trends."""

import pandas as pd

from epiflow.core.dtypes import TEXT
from epiflow.evaluation.chances import is_likely
from epiflow.evaluation.trends import TRENDS
from epiflow.reports.morning.facts import Facts
from epiflow.reports.outlook import amount, chance, day_or_month, figure, interval, period_to
from epiflow.reports.pages import Block, Heading, Table


def headlines(facts: Facts) -> list[str]:
    """On the season's peak in the lead series, or on its start until the forecast reaches that."""
    season = facts.season
    if season is None or season.dates is None:
        return []
    if season.peaks is None:
        return [f"The season {season.name} begins with {period_to(season.dates[0], facts.project.calendar)}."]
    return _on_peak(facts, season.peaks.loc[facts.lead_series]) if facts.lead_series in season.peaks.index else []


def blocks(facts: Facts) -> list[Block]:
    season, lead = facts.season, facts.lead_series
    if season is None:
        return []
    trends = season.trends.dropna()
    words = trends["trend"].str.replace("_", " ") + " (" + trends["chance"].map(chance).astype(TEXT) + ")"
    opening = f"In {facts.label(lead)}, the likeliest trend into next {facts.week_or_month} is: {words.get(lead)}."
    sentences = [*([opening] if lead in words else []), *headlines(facts)]
    texts = {"Likeliest trend": words}
    orders = {"Likeliest trend": trends["trend"].map(TRENDS.index) + trends["chance"]}
    if (peaks := season.peaks) is not None:
        for title, own, order in (
            ("Has peaked", peaks["has_peaked"].map(chance), peaks["has_peaked"]),
            ("Peak (80% window)", [_window(facts, row) for _, row in peaks.iterrows()], peaks["middle"].rank()),
            ("Its height (95% interval)", [_height(row) for _, row in peaks.iterrows()], peaks["value"]),
        ):
            texts[title], orders[title] = pd.Series(own, peaks.index, TEXT), order
    table = pd.DataFrame(texts).fillna("-")
    in_order = {title: order.reindex(table.index) for title, order in orders.items()}
    heading = Heading(f"The season {season.name}" if season.name else "The trend")
    return [heading, " ".join(sentences), *([Table(facts.by_region(table), orders=in_order)] if len(table) > 1 else [])]


def _on_peak(facts: Facts, peak: pd.Series) -> list[str]:
    passed, middle = chance(peak["has_peaked"]), period_to(peak["middle"], facts.project.calendar)
    unit = facts.project.bulletin.unit
    height = f"at {amount(peak['value'], unit)}"
    if figure(peak["low"]) != figure(peak["high"]):
        height += f" ({interval(peak['low'], peak['high'], unit)})"
    if is_likely(peak["has_peaked"]):
        sentences = [f"The season's peak has probably passed ({passed}), in {middle}, {height}."]
    else:
        sentences = [f"The season's peak is expected around {middle} (80% window: {_window(facts, peak)}), {height}."]
    if peak["earlier"]:
        sentences.append(_against_earlier(peak["lower"], peak["earlier"]))
    if not is_likely(peak["has_peaked"]):
        sentences.append(f"The probability that the peak has passed is {passed}.")
    return sentences


def _against_earlier(lower: int, earlier: int) -> str:
    """Of that many `earlier` seasons, so many had a `lower` peak."""
    is_high = lower > earlier / 2
    count = lower if is_high else earlier - lower
    share = "each" if count == earlier else count
    seasons = "the one earlier season" if earlier == 1 else f"{share} of the {earlier} earlier seasons"
    return f"That is {'higher' if is_high else 'no higher'} than the peak of {seasons}."


def _window(facts: Facts, peak: pd.Series) -> str:
    ends = (day_or_month(day, facts.project.calendar) for day in peak[["first", "last"]])
    return " to ".join(dict.fromkeys(ends))


def _height(peak: pd.Series) -> str:
    value, low, high = (figure(peak[name]) for name in ("value", "low", "high"))
    return value if low == high else f"{value} ({low} to {high})"
