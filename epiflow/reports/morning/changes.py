"""The report's section on what has changed since the forecast before."""

from epiflow.errors import listing
from epiflow.evaluation import changes
from epiflow.reports.morning.facts import Facts
from epiflow.reports.numbers import CHANGE
from epiflow.reports.outlook import figure, length, long_date
from epiflow.reports.pages import Block, Section, Table

_TITLE = "What has changed?"
_BECAUSE = {
    changes.LITTLE: "That is little change.",
    changes.NEW_DATA: "New data accounts for most of that.",
    changes.REVISIONS: "Revisions account for most of that.",
    changes.BOTH: "New data and revisions both account for that.",
    changes.NEITHER: "Neither the latest data nor its revisions account for that.",
    changes.UNKNOWN: "The cause is unknown, as what one of the two saw was not recorded.",
}


def section(facts: Facts) -> Section:
    previous, project = facts.previous, facts.project
    if not previous:
        return Section(_TITLE, ["There is no earlier forecast to compare with."])
    day, dates = long_date(previous.record.origin), previous.dates
    if not previous.figures.index.isin(facts.regions).any():
        return Section(_TITLE, [f"The forecast before this one, of {day}, has no date in common with it."])
    before = facts.recent_values(previous.record.origin, previous.record.last_values)
    data = changes.data_changes(previous.prediction, before, facts.recent, project.calendar.per_week, project.hierarchy)
    figures = facts.outlook.running.loc[dates[-1]]
    table = changes.forecast_changes(previous.figures, figures, data, facts.last_values.counts)

    main = table.loc[facts.lead_series if facts.lead_series in table.index else table["now"].idxmax()]
    span = f"the {length(len(dates), facts.period_noun)} to {long_date(dates[-1])}"
    blocks: list[Block] = [
        f"For {span}, the forecast of {day} expected {figure(main['before'])} in {facts.label(main.name)}"
        f"{' on average' if facts.outlook.averaged else ''}, and this one expects {figure(main['now'])}. "
        + _BECAUSE[main["cause"]]
    ]
    members = [sorted(record.weights or ()) for record in (previous.record, facts.record)]
    if all(members) and members[0] != members[1]:
        blocks.append(f"The members have changed too, from {listing(members[0])} to {listing(members[1])}.")
    had = previous.record.last_values.seen if previous.record.last_values else facts.regions
    for words, which in {
        "New": set(facts.regions).difference(had),
        "No longer forecast": set(had).difference(facts.regions),
    }.items():
        if which:
            blocks.append(f"{words}: {listing(sorted(map(facts.label, which)))}. In a total, that shows as a revision.")
    names = {"before": "Then", "now": "Now", "change": "Change", "cause": "Cause"}
    names |= {"revision": "Revision", "surprise": "New data against expected"}
    formats = {names[key]: CHANGE for key in ("change", "revision", "surprise")}
    formats |= dict.fromkeys(("Then", "Now"), "{:,.0f}") if facts.last_values.counts else {}
    table = table.loc[abs(table["now"] - table["before"]).sort_values(ascending=False, kind="stable").index]
    blocks += [
        Table(facts.by_region(table[list(names)].rename(columns=names)), formats),
        f"The largest changes are first. “Revision” is how the last {facts.week_or_month} of the earlier forecast's "
        "data has changed since, beyond the late reports that it allowed for. The last column compares the latest "
        f"{facts.week_or_month}, as the models saw it, with what it expected. The cause is inferred from those two, "
        "and the models are not run again. A revision upward can lower a forecast, as it slows the growth since.",
    ]
    return Section(_TITLE, blocks)
