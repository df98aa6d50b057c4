"""The report's headline, and its section on the forecast."""

import pandas as pd
from markupsafe import Markup

from epiflow.errors import listing
from epiflow.reports.morning import thresholds
from epiflow.reports.morning.facts import Facts
from epiflow.reports.outlook import doubling, figure, growth, horizon_words, with_interval
from epiflow.reports.pages import Block, Heading, Section, Table

CHANGE = "{:+.0%}"
_LIKELY = 0.75


def picker(facts: Facts, rates: bool = False) -> Markup:
    hidden = " hidden" if len(facts.regions) == 1 else ""
    box = '<label><input type="checkbox" id="rates"> Per 100,000 people</label>' if rates else ""
    return Markup(f'<div class="controls"><label{hidden}>Region <select class="region"></select></label>{box}</div>')


def headline(facts: Facts) -> str:
    outlook, total, sentences = facts.outlook, facts.last.total, []
    if not facts.record.last_values:
        main = str(total if total in outlook.index else outlook["next"].idxmax())
        coming = f"{figure(outlook['next'][main])} {facts.spans[1].lower()}"
        return f"{facts.label(main)}: about {coming}. The probability of a rise is unknown."
    sums = facts.project.hierarchy.totals(outlook.index)
    if jumping := [facts.label(region) for region in facts.record.if_real if region not in sums]:
        sentences.append(f"Check first: a sudden jump in {listing(jumping, 3)} may be an outbreak.")
    if total in outlook.index or len(outlook) == 1:
        week = outlook.loc[total if total in outlook.index else outlook.index[0]]
        verdict = "likely to rise" if week["rise"] >= _LIKELY else "may rise or fall"
        verdict = "unlikely to rise" if week["rise"] <= 1 - _LIKELY else verdict
        last, coming = (span.lower().replace(", mean", " (mean)") for span in facts.spans)
        figures = f"{figure(week['next'])} {coming} against {figure(week['last'])} {last}"
        place = f"{facts.label(week.name)}: {verdict}" if total else verdict.capitalize()
        sentences.append(f"{place} (probability of a rise: {week['rise']:.0%}), with about {figures}.")
    if len(regions := outlook[~outlook.index.isin([total, *sums])]) > 1:
        rising = regions[regions["rise"] >= _LIKELY].sort_values("change", ascending=False).index.map(facts.label)
        count = f"{len(rising):,}" if len(rising) else "none"
        fastest = (
            f", fastest in {listing(rising[:3])}" if len(rising) > 3 else f": {listing(rising)}" * bool(len(rising))
        )
        noun = "series" if facts.project.signal.strata else "regions"
        sentences.append(f"A rise is likely in {count} of the {len(regions):,} {noun}{fastest}.")
    sentences += thresholds.headlines(facts)
    return " ".join(sentences)


def section(facts: Facts) -> Section:
    blocks: list[Block] = [
        picker(facts, facts.has_rates),
        Markup('<div class="cards"></div><p id="speed"></p>'),
        Markup('<div class="chart" id="forecast" style="height: 380px"></div>'),
        "The outcome should fall inside the darker band half of the time, and inside the lighter one 19 times in 20. "
        "A nowcast says what a recent value will be once it is complete; its bar is its 95% interval.",
        *thresholds.blocks(facts),
    ]
    if len(facts.outlook) > 1:
        smoothed = "7-day means" if facts.period == "day" else f"{facts.period.capitalize()}ly values"
        blocks += [
            Heading("Where it is growing"),
            f"{smoothed}, then the forecast with its 50% interval, each on its own scale from 0. ▲ marks a rise with a "
            "probability of 75% or more, and ▼ one of 25% or less. They follow the table below: sort it by any column.",
            Markup('<div class="multiples"></div>'),
            _table(facts),
            Heading("How many, and how fast"),
            f"Medians, with 95% intervals. Growth is from {' to '.join(facts.spans).lower()}.",
            _speed_table(facts),
        ]
    return Section("What is coming?", blocks)


def _table(facts: Facts) -> Table:
    outlook, (last, coming) = facts.outlook.round({"rise": 2}), facts.spans
    outlook = outlook.assign(total=outlook.index == facts.last.total)
    outlook = outlook.sort_values(["total", "rise", "change", "next"], ascending=False)
    names = {"rise": "Probability of a rise", "change": "Change", "last": last, "next": coming}
    names |= {"next_low": "95% from", "next_high": "95% to"}
    rows = outlook[list(names)].rename(columns=names)
    formats = {"Probability of a rise": "{:.0%}", "Change": CHANGE}
    if facts.last.counts:
        formats |= dict.fromkeys(list(rows)[2:], "{:,.0f}")
    if facts.has_rates:
        for key in ("last", "next"):
            rows[name := f"{names[key]} per 100,000"] = outlook[key] / facts.people.reindex(outlook.index) * 1e5
            formats[name] = "{:,.1f}"
    return Table(rows.rename(index=facts.label).reset_index(names="Region"), formats, "outlook")


def _speed_table(facts: Facts) -> Table:
    rows = facts.outlook.sort_values("growth", ascending=False)
    ahead = horizon_words(facts.project, len(facts.forecast), facts.averaged)
    columns = {ahead: rows["ahead"], "95% from": rows["ahead_low"], "95% to": rows["ahead_high"]}
    formats = dict.fromkeys(columns, "{:,.0f}") if facts.last.counts else {}
    columns |= {"Growth per day": rows.apply(growth, axis=1), "Doubling time": rows.apply(doubling, axis=1)}
    if "r" in rows:
        columns["R"] = rows.apply(with_interval, axis=1, args=("r", "{:.2f}"))
    return Table(pd.DataFrame(columns).rename(index=facts.label).reset_index(names="Region"), formats)
