"""The report's section on the forecast."""

import pandas as pd
from markupsafe import Markup

from epiflow.evaluation.chances import LIKELY_PERCENT, UNLIKELY_PERCENT, percent
from epiflow.reports.morning import peaks, thresholds
from epiflow.reports.morning.facts import Facts
from epiflow.reports.numbers import CHANCE, CHANGE
from epiflow.reports.outlook import doubling, growth, reproduction
from epiflow.reports.pages import Block, Heading, Section, Table


def controls(facts: Facts) -> Markup:
    """Each copy of them sets all the charts."""
    hidden = " hidden" if len(facts.regions) == 1 else ""
    rates = '<label><input type="checkbox" class="rates" autocomplete="off"> Per 100,000 people</label>'
    return Markup(
        f'<div class="controls"><label{hidden}>Region <select class="region" autocomplete="off"></select></label>'
        f"{rates if facts.has_rates else ''}"
        '<label><input type="checkbox" class="log" autocomplete="off"> Log scale</label></div>'
    )


def section(facts: Facts, with_seasons: bool) -> Section:
    combined = "mean" if facts.outlook.averaged else "sum"
    blocks: list[Block] = [
        controls(facts),
        Markup('<div class="cards"></div><p id="speed"></p>'),
        Markup('<div class="chart" id="forecast"></div>'),
        "The outcome should fall inside the darker band half of the time, and inside the lighter one 19 times in 20. "
        "A nowcast says what a recent value will be once it is complete; its bar is its 95% interval. To read a value, "
        "point at a chart, tap it, or use the arrow keys.",
        f"A figure for several {facts.period_noun}s is the median of their {combined} over many possible futures. The "
        f"chart's medians need not {'average' if facts.outlook.averaged else 'add up'} to it, as a {facts.period_noun} "
        "can be further above its median than below it. That shows most where counts are small.",
    ]
    if with_seasons:
        blocks += [Heading("Against earlier years"), Markup('<div class="chart" id="seasons"></div>')]
        if any(finding.kind in ("ended", "late-start") for finding in facts.record.findings or ()):
            blocks.append(
                "Some regions have joined or ended. In this chart a total is of those that reported on each date, so a "
                "step may be theirs. In the forecast's chart it is of today's regions throughout."
            )
    blocks += peaks.blocks(facts)
    blocks += thresholds.blocks(facts)
    if len(facts.regions) > 1:
        last, coming = (facts.span_titles[name].lower().removesuffix(", mean") for name in ("last", "next"))
        smoothed = "7-day means" if facts.period_noun == "day" else f"{facts.period_noun}ly values"
        blocks += [
            Heading("Where it is growing"),
            *_map(facts),
            f"▲ marks a rise with a probability of {LIKELY_PERCENT}% or more, and ▼ a fall where that is "
            f"{UNLIKELY_PERCENT}% or less. Choose a region to see its chart, or a column's title to sort by it.",
            _table(facts),
            f"The small charts follow that table. They have {smoothed}, then the forecast with its 50% interval, each "
            "on its own scale from 0.",
            Markup('<div class="multiples"></div>'),
            Heading("How many, and how fast"),
            f"Medians, with 95% intervals. Growth is from {last} to {coming}.",
            _speed_table(facts),
        ]
    return Section("What is coming?", blocks)


def _map(facts: Facts) -> list[Block]:
    if not facts.areas:
        return []
    has_rates = facts.has_rates and facts.people.reindex([area.region for area in facts.areas]).notna().any()
    options, coming = ["Probability of a rise"], facts.span_titles["next"]
    if has_rates or facts.project.is_level:
        options.append(f"{coming}, per 100,000" if has_rates else coming)
    choice = Markup().join(Markup("<option>{}</option>").format(each) for each in options)
    box = Markup(
        '<div class="controls"><label>Map of <select id="mapped" autocomplete="off">{}</select></label></div>'
        '<div id="map"></div>'
    )
    note = Markup('<p class="note">{}</p>').format(facts.map_notice)
    return [box.format(choice), note] if facts.map_notice else [box.format(choice)]


def _table(facts: Facts) -> Table:
    outlook = facts.outlook.table
    outlook = outlook.assign(total=outlook.index == facts.last_values.total, rise=percent(outlook["rise_chance"]))
    outlook = outlook.sort_values(["total", "rise", "change", "next"], ascending=False)
    names = {"rise_chance": "Probability of a rise", "change": "Change"}
    names |= {name: facts.span_titles[name] for name in ("last", "next")}
    names |= {"next_low": "95% from", "next_high": "95% to"}
    rows = outlook[list(names)].rename(columns=names)
    formats = {"Probability of a rise": CHANCE, "Change": CHANGE}
    if facts.last_values.counts:
        formats |= dict.fromkeys(list(rows)[2:], "{:,.0f}")
    if facts.has_rates:
        for key in ("last", "next"):
            name = f"{names[key]} per 100,000"
            rows[name] = outlook[key] / facts.people.reindex(outlook.index) * 1e5
            formats[name] = "{:,.1f}"
    return Table(facts.by_region(rows), formats, "outlook")


def _speed_table(facts: Facts) -> Table:
    rows = facts.outlook.table.sort_values("growth", ascending=False)
    columns = {facts.span_titles["ahead"]: rows["ahead"], "95% from": rows["ahead_low"], "95% to": rows["ahead_high"]}
    formats = dict.fromkeys(columns, "{:,.0f}") if facts.last_values.counts else {}
    calendar, speed = facts.project.calendar, f"Growth per {facts.period_noun}"
    columns[speed] = rows.apply(growth, axis=1, calendar=calendar)
    columns["Doubling time"] = rows.apply(doubling, axis=1, calendar=calendar)
    if facts.project.generation_time:
        columns["R"] = rows.apply(reproduction, axis=1)
    orders = dict.fromkeys((speed, "Doubling time", "R"), rows["growth"])
    return Table(facts.by_region(pd.DataFrame(columns)), formats, "speeds", orders)
