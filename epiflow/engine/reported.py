"""What had been reported of the target by a day, in its periods and on today's coverage: where treatment starts."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from epiflow.core.finding import Finding
from epiflow.core.kind import Kind
from epiflow.core.panel import Panel
from epiflow.core.snapshot import Revisions
from epiflow.core.target import Target
from epiflow.engine.derived import in_target_units, trailing_ratio, with_denominator
from epiflow.engine.earlier_releases import EarlierReleases, Releases
from epiflow.engine.published_totals import on_coverage
from epiflow.engine.totals import todays_coverage
from epiflow.treatments.context import finding_in
from epiflow.treatments.periods import corrected_days, days_so_far, events_of, imputed_periods, to_periods, treated_days

_WEIGHT_WEEKS = 4  # whose denominators weigh the regions' ratios


class Reported(NamedTuple):
    """The fields of a `Snapshot` that are not treated. `periods` are its `reported` ones."""

    periods: Panel
    revisions: Revisions
    findings: list[Finding]
    partial_period: Panel | None = None


def reported_of(published: Mapping[str, Panel], target: Target, releases: EarlierReleases) -> Reported:
    """What had been reported of a target, from its signals as `published` on one day.

    Its `periods` are empty if no series is left.
    """
    day = published[target.source].known_on
    events, findings = events_of(published[target.source], target)
    periods = to_periods(events, target)
    if periods.is_empty:
        return Reported(periods, Revisions(), findings)
    earlier = releases.in_periods[day]
    if target.kind is Kind.RATIO:
        return _of_ratio(periods, published, target, earlier)
    kept, found = todays_coverage(periods, target)
    findings += [*found, *_too_young(events, periods)]
    periods = _only(periods, kept)
    revisions = Revisions(earlier.last, earlier.completeness(periods, target))
    if periods.is_empty or events.calendar.days == target.calendar.days:
        return Reported(periods, revisions, findings)

    is_revised = revisions.completeness is not None and bool((revisions.completeness.share != 1).any())
    events = _only(events, events.series.isin(periods.series))
    days, found = treated_days(events, target, is_revised)
    findings += [each for each in found if each.dates[0] <= periods.dates[-1].date()]
    imputed = imputed_periods(days, target)
    completeness = releases.in_days[day].completeness(events, target)
    if completeness and np.isnan(periods.values[-1]).any():  # no release shows what such a period becomes
        lacks_days = np.isnan(periods.at(imputed.dates, imputed.series))
        corrected = imputed_periods(corrected_days(days, target, completeness), target)
        imputed = imputed.with_values(np.where(lacks_days, corrected.at(imputed.dates, imputed.series), imputed.values))
    revisions = revisions._replace(imputed=imputed)
    if not _has_partial_period(events, target):
        return Reported(periods, revisions, findings)
    days = days.with_values(np.where(np.isnan(days.values), events.values, days.values))  # an odd day is a warning sign
    partial_period = days_so_far(corrected_days(days, target, completeness), target)
    return Reported(periods, revisions, findings, in_target_units(partial_period, target))


def _of_ratio(numerator: Panel, published: Mapping[str, Panel], target: Target, earlier: Releases) -> Reported:
    """As `reported_of`, for a target that is a ratio of two signals."""
    top, bottom = with_denominator(numerator, published, target)
    has_ratio = (bottom.values > 0).any(axis=0)
    lacking = tuple(top.series[~has_ratio])
    details = {"signal": target.sources[1]}
    findings = [Finding("no-denominator", count=len(lacking), series=lacking, details=details)] if lacking else []
    top, bottom = (each.select(top.series[has_ratio]) for each in (top, bottom))
    if top.is_empty:
        return Reported(top, Revisions(), findings)
    kept, found = todays_coverage(top, target)
    top, bottom = (on_coverage(each, kept).select(each.series[kept]) for each in (top, bottom))
    ratios = trailing_ratio(top, bottom, target)
    recent = _WEIGHT_WEEKS * target.calendar.per_week
    sizes = bottom.to_frame().apply(lambda own: own[own > 0].tail(recent).mean()).dropna()
    revisions = Revisions(
        earlier_releases=earlier.last,
        completeness=earlier.completeness(ratios, target),
        imputed=trailing_ratio(top, bottom, target, drop_spikes=True),
        denominators=sizes.to_dict(),
    )
    return Reported(ratios, revisions, [*findings, *found])


def _too_young(events: Panel, periods: Panel) -> list[Finding]:
    """A finding on the series that have begun to report days, but have no whole period yet."""
    if len(events.series) == len(periods.series):
        return []
    cells = ~np.isnan(events.values) & ~events.series.isin(periods.series)
    return finding_in(events, cells, "no-whole-period", period=periods.calendar.noun)


def _only(panel: Panel, kept: np.ndarray) -> Panel:
    """The panel of the `kept` series, with its published totals on their coverage."""
    covered = on_coverage(panel, kept)
    return covered if kept.all() else covered.select(panel.series[kept]).trimmed()


def _has_partial_period(events: Panel, target: Target) -> bool:
    """Whether the events were known inside a week or month whose value is the sum of its days."""
    if events.days_summed > 1 or (target.derivation and target.derivation.window > 1):
        return False
    return target.treats("unfinished-periods") and target.calendar.last_ended(events.known_on) < events.known_on
