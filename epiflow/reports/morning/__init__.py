"""The morning report: one page that answers six questions."""

from collections.abc import Mapping
from datetime import date

from epiflow.core.calendar import WEEKLY
from epiflow.errors import listing, plural
from epiflow.reports.morning import background, changes, forecast, track_record
from epiflow.reports.morning.facts import Facts, long_date
from epiflow.reports.morning.overview import Panel, panel_of
from epiflow.reports.morning.seasons import seasons_of
from epiflow.reports.morning.series import series_of
from epiflow.reports.pages import Page, render_page, render_several

_SCRIPTS = ("chart.js", "morning/regions.js", "morning/map.js")
_MOST_DOUBTS = 5  # above the forecast; the section on the data has all


def render_report(facts: Facts) -> str:
    return render_page(_page(facts), _SCRIPTS)


def render_targets(targets: Mapping[str, Facts | None], missing: Mapping[str, str]) -> str:
    """A panel for each target, and the page of each that has a forecast. `missing` says why one has no new one."""
    shown = [facts for facts in targets.values() if facts]
    panels = [
        panel_of(facts, ["Not up to date"] if name in missing else []) if facts else Panel(name, ["No forecast"])
        for name, facts in targets.items()
    ]
    title = f"Forecasts of {shown[0].project.name}, {long_date(max(facts.record.origin for facts in shown))}"
    notices = [f"{name} is missing: {reason}" for name, reason in missing.items()]
    opening = Page(title, "Choose a panel to see its regions, its track record and its data.", (), "", notices)
    return render_several(opening, panels, list(map(_page, shown)), _SCRIPTS)


def _page(facts: Facts) -> Page:
    seasons = seasons_of(facts)
    return Page(
        f"Forecast of {facts.target_name}, {long_date(facts.record.origin)}",
        forecast.headline(facts),
        [
            forecast.section(facts, with_seasons=bool(seasons)),
            changes.section(facts),
            track_record.section(facts),
            background.soundness(facts),
            background.reasons(facts),
            background.provenance(facts),
        ],
        f"Made by epiflow for the project {facts.project.name}.",
        _notices(facts),
        series_of(facts, seasons),
    )


def _notices(facts: Facts) -> list[str]:
    project, noun = facts.project, facts.week_or_month
    last_date = facts.recent.seen.index[-1].date()
    notices = facts.record.doubts[:_MOST_DOUBTS]
    doubtful = [region for region, basis in facts.last_span_basis.items() if basis == "doubtful"]
    if doubtful:
        notices.append(
            f"Last {noun} includes a high value that the models did not take as reported, in "
            f"{listing(map(facts.label, doubtful))}. A fall from it may be no more than a return to the usual level."
        )
    if not facts.record.last_values:
        notices.append(
            "What this forecast saw is unknown: it has no record, as none had before the workspace's format 2. "
            f"So there is no comparison with last {noun}, and the chart shows today's data."
        )
    days = facts.last_values.periods_late * project.calendar.days
    if days > project.signal.lag_days + WEEKLY.days:
        notices.append(
            f"The data ends {plural(days, 'day')} before this forecast starts, so even last {noun} is a guess."
        )
    if WEEKLY.shift(project.calendar.shift(last_date, 1), 1) < project.today():
        span = f"“Next {noun}” is the {noun} after {long_date(last_date)}"
        notices.append(f"{span}, which was over when this page was made.")
    if facts.trial:
        notices.append(
            f"This forecast is a trial with other members than the project's ({facts.trial.replace(',', ', ')}). "
            "It was not issued, and its track record is that trial's own."
        )
    elif not facts.is_issued:
        notices.append("This forecast is a backfill or a rerun, and not one that was issued on the day.")
    for withdrawal in facts.withdrawals:
        origin = date.fromisoformat(withdrawal["origin"])
        if project.calendar.shift(origin, project.horizon) >= last_date:  # a reader may still go by it
            notices.append(f"The forecast issued from {long_date(origin)} was withdrawn: {withdrawal['reason']}")
    if facts.record.assumed and project.source not in facts.record.assumed:
        notices.append(
            f"It saw a later release of {listing(facts.record.assumed)}, whose publication dates are assumed."
        )
    if facts.map_notice and not facts.areas:
        notices.append(facts.map_notice)
    if count := len(background.problems(facts)):
        notices.append(f"See {plural(count, 'warning')} under “Is the data sound?”.")
    return notices
