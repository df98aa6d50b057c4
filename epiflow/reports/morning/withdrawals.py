"""What readers are told of forecasts that were withdrawn."""

from datetime import date

from epiflow.reports.morning.facts import Facts
from epiflow.reports.outlook import long_date


def is_uncorrected(facts: Facts) -> bool:
    """Whether what is issued from the page's origin has figures that were withdrawn."""
    origin = facts.record.origin
    return _reason(facts, origin, _issued_digests(facts).get(origin)) is not None


def cautions(facts: Facts) -> list[str]:
    """A sentence for each origin with a withdrawn forecast that readers may still rely on."""
    origins = sorted({each.origin for each in facts.withdrawals})
    sentences = (_of_own(facts) if origin == facts.record.origin else _of_other(facts, origin) for origin in origins)
    return list(filter(None, sentences))


def _of_own(facts: Facts) -> str:
    origin = facts.record.origin
    if reason := _reason(facts, origin, facts.identity[0]):
        return f"This forecast has the same figures as the one that was withdrawn: {reason}."
    return f"This forecast replaces one from the same day, which was withdrawn: {_last_reason(facts, origin)}."


def _of_other(facts: Facts, origin: date) -> str:
    """Nothing once its dates are over, or once it is corrected, as the correction's own page has told of it."""
    project, issued = facts.project, _issued_digests(facts)
    is_over = project.calendar.shift(origin, project.horizon) < facts.recent.seen.index[-1].date()
    is_corrected = origin in issued and _reason(facts, origin, issued[origin]) is None
    if is_over or is_corrected:
        return ""
    return f"The forecast issued from {long_date(origin)} was withdrawn: {_last_reason(facts, origin)}."


def _issued_digests(facts: Facts) -> dict[date, str]:
    issued = facts.ensemble_entries[facts.ensemble_entries["kind"] == "issued"]
    return dict(zip(issued["origin"], issued["digest"], strict=True))


def _reason(facts: Facts, origin: date, digest: str | None) -> str | None:
    """Why those figures were last withdrawn, if they were."""
    reasons = {(each.origin, each.digest): each.reason.rstrip(". ") for each in facts.withdrawals}
    return reasons.get((origin, digest or ""))


def _last_reason(facts: Facts, origin: date) -> str:
    return [each.reason for each in facts.withdrawals if each.origin == origin][-1].rstrip(". ")
