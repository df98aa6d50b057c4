"""A forecast in a few sentences, for those who decide. The bulletin has them, and the report opens with them."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import pandas as pd

from epiflow.core.calendar import WEEKLY
from epiflow.errors import listing, plural
from epiflow.evaluation.summary import summarise
from epiflow.evaluation.track_record import Skill, differs_clearly, latest_bias, skill_of
from epiflow.reports.morning import peaks, thresholds, withdrawals
from epiflow.reports.morning.facts import Facts
from epiflow.reports.outlook import baseline_rule, length, long_date, only_regions, trend

FEW_ORIGINS = 10  # a track record of fewer says little
_MOST_NAMED = 3


class Opening(NamedTuple):
    """What stands over all of a page's targets: its `title`, its latest `origin`, and the analyst's `note`."""

    title: str
    origin: date
    note: str

    @property
    def dated_title(self) -> str:
        return f"{self.title}, {long_date(self.origin)}"


class Summary(NamedTuple):
    """Of one target. Each text is whole sentences.

    Attributes:
        alert: of a jump that may be an outbreak, which goes before all else. Mostly empty.
        verdict: whether the lead series is likely to rise.
        figures: its next period against its last, and where else a rise is likely.
        levels: a text for each threshold, and one for the season's peak.
        track_record: how the earlier forecasts did.
        cautions: what is unusual about this forecast or its data.
    """

    alert: str
    verdict: str
    figures: str
    levels: list[str]
    track_record: str
    cautions: list[str]


def opening(targets: Sequence[Facts]) -> Opening:
    project = targets[0].project.whole
    usual = f"Forecasts of {project.name}" if project.targets else f"Forecast of {targets[0].target_name}"
    origin = max(facts.record.origin for facts in targets)
    return Opening(project.bulletin.title or usual, origin, project.bulletin.note)


def name_of(facts: Facts) -> str:
    """The title of one target's part."""
    return (facts.project.is_one_of_several and facts.project.bulletin.title) or facts.target_name


def note_of(facts: Facts) -> str:
    """The analyst's note on one of several targets."""
    return facts.project.bulletin.note if facts.project.is_one_of_several else ""


def summary_of(facts: Facts) -> Summary:
    verdict, *figures = trend(facts.outlook, facts.project, facts.label)
    levels = [" ".join(each) for each in (*thresholds.headlines(facts), peaks.headlines(facts)) if each]
    record = filter(None, [_track_record(facts), _at_home(facts), bias_in_words(facts)])
    if facts.mean_stays:
        figures.append(_on_beds(facts))
    cautions = [*_on_the_data(facts), *_on_the_forecast(facts), *withdrawals.cautions(facts)]
    return Summary(_alert(facts), verdict, " ".join(figures), levels, " ".join(record), cautions)


def _on_beds(facts: Facts) -> str:
    days = " or ".join(f"{mean:g}" for mean in facts.mean_stays)
    are_all = all(each.stay for each in facts.terms)
    opening = "No beds were counted: all" if are_all else "Some beds were not counted: they"
    return f"{opening} follow from the admissions, if a stay lasts {days} days."


def _track_record(facts: Facts) -> str:
    origins = facts.scored_origins
    if origins.empty:
        return "It has no track record yet: no earlier forecast can be compared with what happened."
    skill, issued = facts.skill, (origins["kind"] == "issued").sum()
    made = {0: "replayed from past data", len(origins): "issued at the time"}.get(
        issued, f"{issued} issued at the time"
    )
    opening = f"In {plural(len(origins), 'past forecast')} ({made})"
    where = " in the regions" if len(facts.regions) > 1 else ""
    held = f"95% intervals held {skill.coverage_95:.0%} of the outcomes"
    if pd.isna(skill.gain):
        return f"{opening}, the {held}{where}{_reservation(facts)}."
    rule = baseline_rule(skill, facts.project.calendar)
    return f"{opening}, the errors{where} were {_size(skill)} than from {rule}, and the {held}{_reservation(facts)}."


def _size(skill: Skill) -> str:
    return f"{abs(skill.gain):.0%} {'smaller' if skill.gain >= 0 else 'larger'}"


def _at_home(facts: Facts) -> str:
    """The home region's own record, which may be far from that of all the regions."""
    cells = facts.scores[facts.scores["scored"] & (facts.scores["region"] == facts.lead_series)]
    is_one_of_many = facts.has_home and len(facts.regions) > 1 and facts.lead_series != facts.project.total
    if not is_one_of_many or not (cells["model"] == "ensemble").any():
        return ""
    skill = skill_of(summarise(cells))
    errors = "" if pd.isna(skill.gain) else f"the errors were {_size(skill)}, and "
    bias = None if facts.bias else latest_bias(cells, facts.project.calendar)
    side = f"; its latest {bias.forecasts} forecasts ran too {'low' if bias.low else 'high'}" if bias else ""
    return f"In {facts.label(facts.lead_series)} alone, {errors}the intervals held {skill.coverage_95:.0%}{side}."


def _reservation(facts: Facts) -> str:
    """How the sentence on the track record ends, if that proves less than it seems to."""
    origins, reasons = facts.scored_origins, []
    if len(origins) < FEW_ORIGINS:
        reasons.append("so few forecasts say little")
    elif not differs_clearly(facts.headline_scores, facts.skill.baseline):
        reasons.append("the difference may be chance")
    if facts.assumed_in_replays:
        reasons.append("the replays saw revised data, which flatters them")
    return f"; but {', and '.join(reasons)}" if reasons else ""


def bias_in_words(facts: Facts) -> str:
    """A sentence, if the latest forecasts all missed on one side."""
    if facts.scored_origins.empty or not (bias := facts.bias):
        return ""
    side, place = ("low", "under") if bias.low else ("high", "over")
    return (
        f"The latest {bias.forecasts} forecasts that can be checked ran too {side}: {bias.share:.0%} of their figures "
        f"were {place} the outcome."
    )


def _alert(facts: Facts) -> str:
    totals, jumps = facts.project.hierarchy.totals(facts.regions), facts.record.if_real.items()
    jumping = [facts.label(region) for region, (real, expected) in jumps if real > expected and region not in totals]
    return f"Check first: a sudden jump in {listing(jumping, _MOST_NAMED)} may be an outbreak." if jumping else ""


def _on_the_data(facts: Facts) -> list[str]:
    project, noun, cautions = facts.project, facts.week_or_month, []
    if doubtful := [region for region, basis in facts.last_span_basis.items() if basis == "doubtful"]:
        cautions.append(
            f"Last {noun} includes a high value that the models did not take as reported, in "
            f"{listing(map(facts.label, doubtful))}. A fall from it may be no more than a return to the usual level."
        )
    days, usual_days = facts.last_values.periods_late * project.calendar.days, project.signal.lag_days + WEEKLY.days
    if days > usual_days:
        cautions.append(
            f"The data ends {plural(days, 'day')} before this forecast starts, so even last {noun} is a guess."
        )
    if late := _late_regions(facts, max(days, usual_days)):
        places = listing(late, _MOST_NAMED)
        cautions.append(f"Reports are missing from {places}, so the figures that need them are estimates.")
    return cautions


def _late_regions(facts: Facts, days: int) -> list[str]:
    """Those that have been silent for over so many `days`, each with how long: the lead first, then the largest."""
    silent_periods = facts.recent.silent_periods()
    regions = only_regions(facts.outlook.table, facts.project).sort_values("next", ascending=False).index
    late = [name for name in regions if silent_periods[name] * facts.project.calendar.days > days]
    late.sort(key=lambda name: name != facts.lead_series)
    return [f"{facts.label(name)} (the last {length(silent_periods[name], facts.period_noun)})" for name in late]


def _on_the_forecast(facts: Facts) -> list[str]:
    project, noun, cautions = facts.project, facts.week_or_month, []
    last_date = facts.recent.seen.index[-1].date()
    if project.bulletin.region and not facts.has_home:
        cautions.append(
            f"{project.bulletin.region} has no forecast, so this is about {facts.label(facts.lead_series)}."
        )
    if WEEKLY.shift(project.calendar.shift(last_date, 1), 1) < project.today():
        cautions.append(
            f"This forecast is old: the {noun} after {long_date(last_date)} was over when the page was made."
        )
    if facts.trial:
        cautions.append(
            f"This forecast is a trial with other members than the project's ({facts.trial.replace(',', ', ')}). "
            "It was not issued, and its track record is that trial's own."
        )
    elif not facts.is_issued:
        cautions.append("This forecast was made or made again afterwards, and is not one that was issued on the day.")
    return cautions
