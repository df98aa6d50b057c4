"""The morning report: one page that answers six questions."""

from collections.abc import Mapping

from epiflow.errors import listing, plural
from epiflow.reports.morning import background, changes, forecast, members, summary, track_record
from epiflow.reports.morning.facts import Facts
from epiflow.reports.morning.overview import Panel, panel_of
from epiflow.reports.morning.seasons import seasons_of
from epiflow.reports.morning.series import series_of
from epiflow.reports.outlook import long_date
from epiflow.reports.pages import Page, render_page, render_several

_SCRIPTS = ("chart.js", "chart_reading.js", "morning/regions.js", "morning/map.js", "morning/view.js")
_MOST_DOUBTS = 5  # above the forecast; the section on the data has all


def render_report(facts: Facts) -> str:
    opening = summary.opening([facts])
    return render_page(_page(facts, opening.dated_title, opening.note), _SCRIPTS)


def render_targets(targets: Mapping[str, Facts | None], missing: Mapping[str, str]) -> str:
    """A panel for each target, and the page of each that has a forecast. `missing` says why one has no new one."""
    shown = [facts for facts in targets.values() if facts]
    panels = [
        panel_of(facts, ["Not up to date"] if name in missing else []) if facts else Panel(name, ["No forecast"])
        for name, facts in targets.items()
    ]
    opening = summary.opening(shown)
    notices = [f"{name} is missing: {reason}" for name, reason in missing.items()]
    lead = "Choose a panel to see its regions, its track record and its data."
    top = Page(opening.dated_title, lead, (), "", notices, note=opening.note)
    pages = [
        _page(facts, f"Forecast of {summary.name_of(facts)}, {long_date(facts.record.origin)}", summary.note_of(facts))
        for facts in shown
    ]
    return render_several(top, panels, pages, _SCRIPTS)


def _page(facts: Facts, title: str, note: str) -> Page:
    seasons, said = seasons_of(facts), summary.summary_of(facts)
    return Page(
        title,
        "\n\n".join([said.alert, f"{said.verdict} {said.figures}", *said.levels, said.track_record]),
        [
            forecast.section(facts, with_seasons=bool(seasons)),
            changes.section(facts),
            track_record.section(facts),
            background.soundness(facts),
            members.section(facts),
            background.provenance(facts),
        ],
        f"Made by epiflow for the project {facts.project.name}.",
        [*said.cautions, *_notices(facts)],
        series_of(facts, seasons),
        note,
        facts.project.target,
    )


def _notices(facts: Facts) -> list[str]:
    """Those that only the analyst can act on."""
    notices = facts.record.doubts[:_MOST_DOUBTS]
    if not facts.record.last_values:
        notices.append(
            "What this forecast saw is unknown: it has no record, as none had before the workspace's format 2. "
            f"So there is no comparison with last {facts.week_or_month}, and the chart shows today's data."
        )
    if facts.record.assumed and facts.project.source not in facts.record.assumed:
        notices.append(
            f"It saw a later release of {listing(facts.record.assumed)}, whose publication dates are assumed."
        )
    if facts.map_notice and not facts.areas:
        notices.append(facts.map_notice)
    if count := len(background.problems(facts)):
        notices.append(f"See {plural(count, 'warning')} under “Is the data sound?”.")
    return notices
