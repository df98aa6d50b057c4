"""What the treatments found in the target and its covariates."""

from collections.abc import Callable

from epiflow.core.finding import Finding
from epiflow.errors import listing, phrase, plural

Label = Callable[[str], str]


def _counted(noun: str, treatment: str) -> Callable[[Finding, Label], str]:
    """The wording "3 spikes interpolated, in North, South." Both texts may name the finding's details in braces."""

    def wording(finding: Finding, label: Label) -> str:
        what = plural(finding.count, noun.format_map(finding.details))
        return f"{what} {treatment.format_map(finding.details)}, in {_places(finding, label)}."

    return wording


def _places(finding: Finding, label: Label) -> str:
    return listing(map(label, finding.series))


def _late_reports(finding: Finding, label: Label) -> str:
    releases = plural(finding.details["releases"], "release")
    return _counted("recent value", f"corrected for late reports, as seen in {releases}")(finding, label)


def _unconfirmed_jump(finding: Finding, label: Label) -> str:
    [series], [day] = finding.series, finding.dates
    settle = phrase(
        f'put confirm = {{ "{series}" = {day} }} or reject = {{ "{series}" = {day} }} in the project file',
        keywords=f'pass confirm={{"{series}": "{day}"}} or reject={{"{series}": "{day}"}}',
    )
    return (
        f"{label(series)} jumps to {finding.details['value']:,.10g} on {day}: an outbreak, or an error. No later value "
        f"tells yet, so the median leaves it out and the interval allows for both. If you know, {settle}."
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


WORDINGS: dict[str, Callable[[Finding, Label], str]] = {
    "backlog": _counted("value", "shared with a backlog that followed"),
    "collapse": _counted("recent value", "collapsed as if incomplete, and replaced by the trend"),
    "daily-spike": _counted("value", "rid of one day's spike"),
    "lacking-days": _counted("{period}", "short of some days, which are estimated"),
    "late-reports": _late_reports,
    "missing": _counted("missing value", "interpolated"),
    "negative": _counted("negative value", "interpolated"),
    "not-yet-published": _counted("value", "not yet published, and taken from the trend"),
    "rejected": _rejected,
    "spike": _counted("spike", "interpolated"),
    "stale": _counted("value", "taken from the trend, as the data is stale (some since {since})"),
    "succession": _succession,
    "unconfirmed-jump": _unconfirmed_jump,
    "weekly-reports": _weekly_reports,
    "late-start": _of_signal("The total lacks {places} before their first report."),
    "covariate-filled": _of_signal("{signal} has {values} filled ({fill})."),
    "covariate-absent": _of_signal("{signal} has no value for {places}, whose models go without it."),
    "covariate-late": _of_signal("{signal} is late for {places}, whose models use its last value."),
    "related-empty": _of_signal("[related.{signal}] had no value yet."),
}
