"""The bulletin's table of regions."""

from typing import NamedTuple

import pandas as pd

from epiflow.evaluation.chances import is_likely
from epiflow.evaluation.outlook import FALLING, RISING
from epiflow.reports.morning.facts import Facts
from epiflow.reports.outlook import chance, day_or_month, last_is_estimate, only_regions, with_sign

ARROWS = {RISING: "▲", FALLING: "▼"}

_MOST_REGIONS = 10


class Regions(NamedTuple):
    """The `rows` under a `title`. A phone has no room for the column `spare`."""

    title: str
    rows: pd.DataFrame
    spare: str


def regions_of(facts: Facts) -> Regions | None:
    """The total, the home region, those that are likely to pass the first threshold or to rise, and the largest."""
    table = facts.outlook.table
    regions = only_regions(table, facts.project)
    if len(regions) < 2:
        return None
    threshold = next((name for name in facts.outlook.thresholds if regions[f"chance_{name}"].notna().any()), None)
    order = pd.DataFrame(
        {
            "is_home": facts.has_home & (regions.index == facts.lead_series),
            "is_passing": is_likely(regions[f"chance_{threshold}"]) if threshold else False,
            "is_rising": regions["direction"] == RISING,
            "size": regions["next"],
        }
    )
    shown = order.sort_values(list(order), ascending=False).index[:_MOST_REGIONS]
    sums = [name for name in table.index.difference(regions.index) if name in (facts.project.total, facts.lead_series)]
    rows = table.loc[[*sorted(sums, key=lambda name: name != facts.project.total), *shown]]
    columns = _columns(facts, rows) | (_threshold_column(facts, rows, threshold) if threshold else {})
    first = "to pass the threshold or to rise" if threshold else "to rise"
    some = f"{len(shown)} of the {len(regions):,} regions: those that are likely {first}, then the largest"
    title = "By region" if len(shown) == len(regions) else some
    return Regions(title, pd.DataFrame(columns), facts.span_titles["ahead"])


def _columns(facts: Facts, rows: pd.DataFrame) -> dict[str, pd.Series]:
    outlook, titles = facts.outlook, facts.span_titles
    figures = rows[["last", "next", "next_low", "next_high", "ahead"]].map(outlook.rounded)
    texts = figures.map(with_sign, unit=facts.project.bulletin.unit)
    is_estimate = rows.apply(last_is_estimate, axis=1, outlook=outlook)
    names = [f"{facts.label(name)} {ARROWS.get(way, '')}".strip() for name, way in rows["direction"].items()]
    last, coming = (f"{titles[span]} ({_end(facts, rows[f'{span}_end_date'].iloc[0])})" for span in ("last", "next"))
    columns = {
        "Region": pd.Series(names, rows.index),
        last: texts["last"].mask(is_estimate, "about " + texts["last"]),
        coming: texts["next"],
        "95% interval": texts["next_low"] + " to " + texts["next_high"],
        "Chance of a rise": rows["rise_chance"].map(chance),
    }
    if outlook.horizon > facts.project.calendar.per_week:
        columns[titles["ahead"]] = texts["ahead"]
    return columns


def _threshold_column(facts: Facts, rows: pd.DataFrame, name: str) -> dict[str, pd.Series]:
    """The chance of passing it within the forecast."""
    texts = rows[f"chance_{name}"].map(chance).mask(is_likely(rows[f"already_{name}"]), "already")
    by = day_or_month(facts.outlook.prediction.dates[-1], facts.project.calendar)
    return {f"Passes “{name.replace('_', ' ')}” by {by}": texts}


def _end(facts: Facts, day: pd.Timestamp) -> str:
    """A page may be read later, so "last week" alone will not do."""
    return f"{'' if facts.period_noun == 'month' else 'to '}{day_or_month(day, facts.project.calendar)}"
