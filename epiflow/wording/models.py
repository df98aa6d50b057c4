"""What was found of the models, for one origin and over a run's. Each finding has its `model` among its details."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

from epiflow.core.finding import Finding, Severity
from epiflow.errors import listing, plural
from epiflow.wording.sentences import Label

_MOST_CAUSES = 5  # that are told of one model: its own notes may all differ

# What each kind says of a model: for an error, why it is left out.
_CAUSES: dict[str, Callable[..., str]] = {
    "crashed": lambda error, message, **_: f"{error}: {message}",
    "worker-died": lambda cause, **_: cause,
    "too-short": lambda needed, **_: f"it needs {plural(needed, 'reported period')}",
    "not-finite": lambda absence, **_: absence or "its forecast is not finite",
    "model-note": lambda note, **_: note,
    "below-zero": lambda **_: "went below 0 and was held there",
    "not-medians": lambda **_: "gave values other than its quantiles' medians, which were used instead",
    "no-member": lambda baseline, **_: f"had no member and is the {baseline} forecast",
    "tuned": lambda settings, **_: f"was tuned to {settings}",
}


def cause_of(finding: Finding) -> str:
    return _CAUSES[finding.kind](**finding.details)


def _at_one_origin(finding: Finding, label: Label) -> str:
    model, places = finding.details["model"], listing(map(label, finding.series))
    if finding.severity is Severity.ERROR:
        return f"{model} is left out in {places}: {cause_of(finding)}."
    return f"{model} {cause_of(finding)}, in {places}."


def over_origins(findings: Iterable[Finding], label: Label = str) -> Iterator[tuple[str, Finding]]:
    """A sentence for each model and cause that is not routine, with the first finding of those that it stands for."""
    by_model = defaultdict[str, dict[object, list[Finding]]](lambda: defaultdict(list))
    for finding in findings:
        if finding.severity is not Severity.ROUTINE:
            # Exceptions of one type differ in their details, and the first stands for them.
            cause = finding.details.get("error") or cause_of(finding)
            by_model[finding.details["model"]][cause].append(finding)
    for model, by_cause in by_model.items():
        groups = sorted(by_cause.values(), key=lambda group: (group[0].severity is not Severity.ERROR, -len(group)))
        for group in groups[:_MOST_CAUSES]:
            first = group[0]
            places = listing(map(label, sorted({name for each in group for name in each.series})))
            extent = f"{plural(sum(each.count for each in group), 'forecast')} ({places})"
            if first.severity is Severity.ERROR:
                yield f"{model} is left out of {extent}: {cause_of(first)}.", first
            elif first.kind == "no-member":
                yield f"`{model}` {cause_of(first)} for {extent}.", first
            else:
                yield f"{model} {cause_of(first)}, in {extent}.", first


WORDINGS = dict.fromkeys(_CAUSES, _at_one_origin)
