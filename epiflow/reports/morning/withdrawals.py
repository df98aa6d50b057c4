"""What readers are told of forecasts that were withdrawn."""

from datetime import date

from epiflow.reports.morning.facts import Facts
from epiflow.reports.outlook import long_date
from epiflow.store.catalogue import Withdrawal


def repeated_on_page(facts: Facts) -> Withdrawal | None:
    """The withdrawal of the very figures that the page shows, if there was one."""
    return _withdrawal_of(facts, facts.record.origin, facts.identity[0])


def repeated_on_record(facts: Facts, origin: date) -> Withdrawal | None:
    """The same for the figures that are issued from that origin."""
    return _withdrawal_of(facts, origin, _issued_digests(facts).get(origin))


def still_news(facts: Facts) -> list[Withdrawal]:
    """The withdrawals from the page's origin, and those from others whose forecasts readers may still rely on."""
    own = facts.record.origin
    return [each for each in facts.withdrawals if each.origin == own or _may_be_in_use(facts, each)]


def cautions(facts: Facts) -> list[str]:
    """A sentence for each origin with such a withdrawal."""
    latest = {each.origin: each for each in still_news(facts)}
    return [_of_own(facts, each) if day == facts.record.origin else in_words(each) for day, each in latest.items()]


def in_words(withdrawal: Withdrawal) -> str:
    return f"The forecast issued from {long_date(withdrawal.origin)} {_ending(withdrawal)}"


def _of_own(facts: Facts, latest: Withdrawal) -> str:
    if repeated := repeated_on_page(facts):
        return f"This forecast has the same figures as the one that {_ending(repeated)}"
    return f"This forecast replaces one from the same day, which {_ending(latest)}"


def _ending(withdrawal: Withdrawal) -> str:
    return f"was withdrawn: {withdrawal.reason.rstrip('. ')}."


def _may_be_in_use(facts: Facts, withdrawal: Withdrawal) -> bool:
    """Not once its dates are over, nor once it is corrected and readers have been told."""
    project, origin = facts.project, withdrawal.origin
    is_over = project.calendar.shift(origin, project.horizon) < facts.recent.seen.index[-1].date()
    is_corrected = origin in _issued_digests(facts) and not repeated_on_record(facts, origin)
    return not (is_over or (is_corrected and withdrawal.batch in facts.told_before))


def _issued_digests(facts: Facts) -> dict[date, str]:
    issued = facts.ensemble_entries[facts.ensemble_entries["kind"] == "issued"]
    return dict(zip(issued["origin"], issued["digest"], strict=True))


def _withdrawal_of(facts: Facts, origin: date, digest: str | None) -> Withdrawal | None:
    own = (each for each in reversed(facts.withdrawals) if (each.origin, each.digest) == (origin, digest))
    return next(own, None)
