"""The report's headline, and its section on the forecast."""

from markupsafe import Markup

from epiflow.errors import listing
from epiflow.reports.morning.facts import Facts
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
        figure = f"{_figure(outlook['next'][main])} {facts.spans[1].lower()}"
        return f"{facts.label(main)}: about {figure}. The probability of a rise is unknown."
    sums = facts.project.hierarchy.totals(outlook.index)
    if jumping := [facts.label(region) for region in facts.record.if_real if region not in sums]:
        sentences.append(f"Check first: a sudden jump in {listing(jumping, 3)} may be an outbreak.")
    if total in outlook.index or len(outlook) == 1:
        week = outlook.loc[total if total in outlook.index else outlook.index[0]]
        verdict = "likely to rise" if week["rise"] >= _LIKELY else "may rise or fall"
        verdict = "unlikely to rise" if week["rise"] <= 1 - _LIKELY else verdict
        last, coming = (span.lower().replace(", mean", " (mean)") for span in facts.spans)
        figures = f"{_figure(week['next'])} {coming} against {_figure(week['last'])} {last}"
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
    return " ".join(sentences)


def section(facts: Facts) -> Section:
    blocks: list[Block] = [
        picker(facts, facts.has_rates),
        Markup('<div class="cards"></div><div class="chart" id="forecast" style="height: 380px"></div>'),
        "The outcome should fall inside the darker band half of the time, and inside the lighter one 19 times in 20. "
        "A nowcast stands in for a value that is incomplete, missing or implausible.",
    ]
    if len(facts.outlook) > 1:
        smoothed = "7-day means" if facts.period == "day" else f"{facts.period.capitalize()}ly values"
        blocks += [
            Heading("Where it is growing"),
            f"{smoothed}, then the forecast with its 50% interval, each on its own scale from 0. ▲ marks a rise with a "
            "probability of 75% or more, and ▼ one of 25% or less. They follow the table below: sort it by any column.",
            Markup('<div class="multiples"></div>'),
            _table(facts),
        ]
    return Section("What is coming?", blocks)


def _table(facts: Facts) -> Table:
    outlook, (last, coming) = facts.outlook.round({"rise": 2}), facts.spans
    outlook = outlook.assign(total=outlook.index == facts.last.total)
    outlook = outlook.sort_values(["total", "rise", "change", "next"], ascending=False)
    names = {"rise": "Probability of a rise", "change": "Change", "last": last, "next": coming}
    names |= {"low": "95% from", "high": "95% to"}
    rows = outlook[list(names)].rename(columns=names)
    formats = {"Probability of a rise": "{:.0%}", "Change": CHANGE}
    if facts.last.counts:
        formats |= dict.fromkeys(list(rows)[2:], "{:,.0f}")
    if facts.has_rates:
        for key in ("last", "next"):
            rows[name := f"{names[key]} per 100,000"] = outlook[key] / facts.people.reindex(outlook.index) * 1e5
            formats[name] = "{:,.1f}"
    return Table(rows.rename(index=facts.label).reset_index(names="Region"), formats, "outlook")


def _figure(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.12g}"
