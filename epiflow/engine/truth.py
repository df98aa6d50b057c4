"""What forecasts are scored against."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from epiflow.core.archive import Archive
from epiflow.core.kind import Kind, unit_of
from epiflow.core.panel import Panel
from epiflow.core.target import Target
from epiflow.engine.derived import derived_panel, ratio_of
from epiflow.engine.earlier_releases import EarlierReleases
from epiflow.treatments.context import confirmed_cells, rejected_cells
from epiflow.treatments.late_reports import corrected, learn_completeness
from epiflow.treatments.periods import to_periods

_COMPLETE_TO_SCORE = 0.9  # the share of a value that must be reported, for it to be a truth


def truth_of(archives: Mapping[str, Archive], target: Target) -> Panel:
    """The target as it is known now, with its totals, and without the last values that are still incomplete."""
    source = archives[target.source]
    latest = source.releases[-1]
    last_date = source.dates[-1].date() if len(source.dates) else latest
    published = {name: replace(archives[name].as_of(), known_on=last_date) for name in target.sources}
    if target.kind is Kind.RATIO:
        return ratio_of(archives, published, target)
    periods, findings = to_periods(published[source.name], target, source.days_summed)
    truth = complete_values(periods, target, EarlierReleases(archives, target, [latest]).in_periods(latest))
    if any(finding.kind == "succession" for finding in findings):  # earlier forecasts were for the old names
        as_named = replace(target, treatments_off=[*target.treatments_off, "successions"])
        named = to_periods(published[source.name], as_named, source.days_summed)[0].to_frame()
        truth = truth.with_frame(truth.to_frame().join(named.drop(columns=pd.Index(truth.series), errors="ignore")))
    return derived_panel(truth, target)


def complete_values(periods: Panel, target: Target, earlier_releases: Sequence[Panel] = ()) -> Panel:
    """The published periods but for those that are incomplete or rejected, and their totals."""
    if periods.is_empty:
        return periods
    unit = unit_of(periods.values)
    completeness = learn_completeness(earlier_releases, periods, unit) if target.treats("late-reports") else None
    may_collapse = target.treats("collapses") & ~confirmed_cells(periods, target)
    _, share, collapsed = corrected(periods.with_values(periods.values.clip(0)), completeness, unit, may_collapse)
    return periods.without((share < _COMPLETE_TO_SCORE) | collapsed | rejected_cells(periods, target)).with_totals()
