"""What the treatments found in the target and its covariates."""

import json
from collections.abc import Callable

from epiflow.core.finding import Finding
from epiflow.errors import listing, phrase, plural
from epiflow.wording.sentences import Label

_IF_REAL = "If one is right, name it in `confirm`."


def _counted(noun: str, treatment: str, advice: str = "") -> Callable[[Finding, Label], str]:
    """The wording "3 spikes interpolated, in North, South, from ... to ...". Texts may name details in braces."""

    def wording(finding: Finding, label: Label) -> str:
        what = plural(finding.count, noun.format_map(finding.details))
        said = f"{what} {treatment.format_map(finding.details)}, in {_places(finding, label)}, {_dates(finding)}."
        return f"{said} {advice}".strip()

    return wording


def _places(finding: Finding, label: Label) -> str:
    return listing(map(label, finding.series))


def _dates(finding: Finding) -> str:
    return "on {}".format(*finding.dates) if len(finding.dates) == 1 else "from {} to {}".format(*finding.dates)


def _late_reports(finding: Finding, label: Label) -> str:
    releases = plural(finding.details["releases"], "release")
    return _counted("recent value", f"corrected for late reports, as seen in {releases}")(finding, label)


def _settle(finding: Finding) -> str:
    """The keys with which the user says whether the first series' last value is real."""
    name, day = json.dumps(finding.series[0], ensure_ascii=False), finding.dates[-1]
    keys = phrase(
        f"put confirm = {{ {name} = {day} }} or reject = {{ {name} = {day} }} in the project file",
        keywords=f'pass confirm={{{name}: "{day}"}} or reject={{{name}: "{day}"}}',
    )
    return f"If you know, {keys}{', and likewise for the others' if len(finding.series) > 1 else ''}."


def _unconfirmed_jump(finding: Finding, label: Label) -> str:
    jump = "jumps to" if len(finding.series) == 1 else "jump together, to as much as"
    return (
        f"{_places(finding, label)} {jump} {finding.details['value']:,.10g} {_dates(finding)}: an outbreak, or an "
        "error. No later value tells yet, so the median leaves it out and the interval allows for both. "
        f"{_settle(finding)}"
    )


def _collapse(finding: Finding, label: Label) -> str:
    what = _counted("recent value", "collapsed as if incomplete")(finding, label)
    return f"{what} The median follows the trend, and the interval allows for a real fall. {_settle(finding)}"


def _ended(finding: Finding, label: Label) -> str:
    return (
        f"No forecast for {_places(finding, label)}, last reported {_dates(finding)}. Totals leave out a region that "
        'has been silent for so long. If it will report again, set treatments_off = ["ended-regions"].'
    )


def _late_start(finding: Finding, label: Label) -> str:
    return (
        f"The total covers {_places(finding, label)}, first reported {_dates(finding)}. The models see its earlier "
        "values with an estimate of what they lacked."
    )


def _negative_series(finding: Finding, label: Label) -> str:
    return (
        f"No forecast for {_places(finding, label)}, which totals leave out too: {plural(finding.count, 'value')} "
        f"{_dates(finding)} are negative, too many to be corrections."
    )


def _negative_target(finding: Finding, label: Label) -> str:
    return (
        f"{finding.details['signal']} is often negative in {_places(finding, label)}, {_dates(finding)}, and epiflow "
        "forecasts only what cannot be negative. For an excess, forecast the whole count "
        "and subtract the baseline from the forecast."
    )


def _rejected(finding: Finding, label: Label) -> str:
    return _counted("value", f"rejected{phrase(' in the project file', keywords='')}, and interpolated")(finding, label)


def _weekly_reports(finding: Finding, label: Label) -> str:
    advice = ' Set frequency = "weekly" for sounder intervals.' if finding.details["is_daily"] else ""
    shared = f"{plural(finding.count, 'sum')} shared among their days"
    return f"Reporting has become weekly in {_places(finding, label)}, first on {finding.dates[0]}: {shared}.{advice}"


def _succession(finding: Finding, label: Label) -> str:
    successors = listing(map(label, finding.details["successors"]))
    return (
        f"The history of {_places(finding, label)} goes on as that of {successors} after {finding.dates[0]}. "
        'If they are different places, set treatments_off = ["successions"].'
    )


def _of_signal(sentence: str) -> Callable[[Finding, Label], str]:
    """A `sentence` that names the finding's details, its `places` and its count of `values`, in braces."""
    return lambda finding, label: sentence.format(
        places=_places(finding, label), values=plural(finding.count, "value"), **finding.details
    )


def _covariate_absent(finding: Finding, label: Label) -> str:
    said = _of_signal("{signal} has no value for {places}, whose models go without it.")(finding, label)
    if "unmatched" not in finding.details:
        return said
    unmatched = listing(f'"{name}"' for name in finding.details["unmatched"])
    advice = phrase("pair the names with `regions` in that signal's table", keywords="spell them alike")
    return f"{said} Its own names that match no region are {unmatched}. If they are the same places, {advice}."


def _covariate_respelt(finding: Finding, label: Label) -> str:
    pairs = zip(finding.details["spellings"], map(label, finding.series), strict=True)
    listed = listing((f'"{own}" is {name}' for own, name in pairs), 3)
    return f"{finding.details['signal']} spells {plural(finding.count, 'region')} in another way: {listed}."


WORDINGS: dict[str, Callable[[Finding, Label], str]] = {
    "backlog": _counted("value", "shared with a backlog that followed", _IF_REAL),
    "collapse": _collapse,
    "dip": _counted("value", "evened out for a sudden dip", _IF_REAL),
    "ended": _ended,
    "lacking-days": _counted("{period}", "short of some days, which are estimated"),
    "late-reports": _late_reports,
    "missing": _counted("missing value", "interpolated"),
    "negative": _counted(
        "value",
        "evened out for a negative correction",
        'To read negative values as 0, set treatments_off = ["negatives"].',
    ),
    "negative-series": _negative_series,
    "negative-target": _negative_target,
    "no-whole-period": _counted("day", "left out of the forecasts and totals until there is a whole {period}"),
    "no-denominator": _of_signal("No forecast for {places}, where {signal} has no value above 0."),
    "not-yet-published": _counted("value", "not yet published, and taken from the trend"),
    "rejected": _rejected,
    "spike": _counted("spike", "interpolated", _IF_REAL),
    "stale": _counted("value", "taken from the trend, as the data is stale (some since {since})"),
    "succession": _succession,
    "total-rebuilt": _counted("value", "worked out from the regions, as the published total is missing or lacks some"),
    "unconfirmed-jump": _unconfirmed_jump,
    "weekly-reports": _weekly_reports,
    "late-start": _late_start,
    "covariate-filled": _of_signal("{signal} has {values} filled ({fill})."),
    "covariate-absent": _covariate_absent,
    "covariate-respelt": _covariate_respelt,
    "covariate-late": _of_signal("{signal} is late for {places}, whose models make do with its earlier values."),
    "covariate-ends": _of_signal("{signal} is known ahead, but lacks some of the coming periods for {places}."),
    "covariate-doubted": _of_signal("{signal} has a last value for {places} that is far off, so it is not used yet."),
    "covariate-jumped": _of_signal(
        "{signal} jumped far in its last period but one for {places}, and is taken as it is."
    ),
    "part-lacking": _of_signal("{signal} has no forecast for {places}, where the sum is without it."),
    "related-empty": _of_signal("[related.{signal}] had no value yet."),
}
