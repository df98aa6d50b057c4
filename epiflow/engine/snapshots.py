"""From the archives to the snapshot of an origin: as of that day, in the target's periods, and treated."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from epiflow.core.archive import Archive
from epiflow.core.arrays import running
from epiflow.core.calendar import WEEKLY, Calendar
from epiflow.core.finding import Finding
from epiflow.core.kind import Kind
from epiflow.core.panel import Panel
from epiflow.core.snapshot import Revisions, Snapshot
from epiflow.core.target import Target
from epiflow.core.totals import lacking_totals, total_of
from epiflow.engine.covariates import with_covariate
from epiflow.engine.derived import derived_snapshot, in_target_units, ratio_of
from epiflow.engine.earlier_releases import EarlierReleases, is_summed_from_days
from epiflow.errors import ProjectError
from epiflow.treatments.context import Context
from epiflow.treatments.late_reports import learn_completeness
from epiflow.treatments.periods import days_so_far, to_periods
from epiflow.treatments.registry import treat

_MOSTLY = 0.9  # a total counts as reported when so much of it is


def take_snapshot(archives: Mapping[str, Archive], target: Target, origin: date) -> Snapshot | None:
    """The target as it was known at the end of `origin`, or None if no series to forecast had a whole period."""
    return next(take_snapshots(archives, target, [origin], [origin]), None)


def take_snapshots(
    archives: Mapping[str, Archive], target: Target, days: Sequence[date], origins: Collection[date]
) -> Iterator[Snapshot]:
    """The snapshot of each of the rising `days` that has one, in one pass over the archives.

    Only the `origins` among them keep what was reported, the revisions and the findings. The others are to learn from.
    """
    names = list(dict.fromkeys([*target.sources, *(covariate.name for covariate in target.covariates)]))
    histories = zip(*(archives[name].as_of_each(days) for name in names), strict=True)
    related = {name: _related_snapshots(archives[name], target, days) for name in sorted(target.related)}
    releases = EarlierReleases(archives, target, days) if _has_releases(archives, target, days) else None
    for day, panels in zip(days, histories, strict=True):
        published = dict(zip(names, panels, strict=True))
        others = {name: snapshot for name, each in related.items() if (snapshot := next(each))}
        snapshot = _of_target(archives, published, target, releases, is_origin=day in origins)
        if snapshot is None:
            continue
        for covariate in target.covariates:
            snapshot = with_covariate(snapshot, covariate, published[covariate.name])
        if day not in origins:
            yield replace(snapshot, related=others, reported=None, revisions=Revisions(), findings=())
            continue
        used = [*(name for name in names if not published[name].is_empty), *others]
        revisions = snapshot.revisions._replace(assumed=[name for name in used if archives[name].is_assumed(day)])
        empty = [Finding("related-empty", details={"signal": name}) for name in target.related if name not in others]
        yield replace(snapshot, related=others, revisions=revisions, findings=(*snapshot.findings, *empty))


def treated_snapshot(context: Context) -> Snapshot | None:
    """The treated panel with its totals, in the target's units. None if it has no series to forecast, or no date."""
    target = context.target
    panel, findings = treat(context)
    values = panel.values
    observed = np.ones(values.shape, bool) if panel.estimated is None else ~panel.estimated
    totals = lacking_totals(panel.series, target.hierarchy)
    starts_late = np.isnan(context.from_treated_days[0])
    if target.hierarchy.total in totals and starts_late.any():
        findings.append(Finding("late-start", count=int(starts_late.sum()), series=tuple(panel.series[starts_late])))
    if totals:
        has_started = running(np.logical_or, ~np.isnan(context.from_treated_days)) if starts_late.any() else None
        sums = [_total(panel, observed, has_started, parts) for parts in totals.values()]
        values = np.column_stack([values, *(total for total, _ in sums)])
        observed = np.column_stack([observed, *(is_observed for _, is_observed in sums)])
    snapshot = Snapshot(
        origin=panel.known_on,
        dates=panel.dates,
        regions=(*panel.series.tolist(), *totals),
        values=values,
        observed=observed,
        horizon=target.horizon,
        period=target.calendar.days,
        total=target.hierarchy.total,
        unit=context.unit,
        strata=tuple(target.hierarchy.strata),
        findings=tuple(findings),
    )
    wanted = [name for name in snapshot.regions if not target.skips(name)] if target.skip else snapshot.regions
    if not wanted:
        return None
    snapshot = snapshot.select(wanted)
    return derived_snapshot(snapshot, target) if target.derivation and target.kind is not Kind.RATIO else snapshot


def unconfirmed_jumps(snapshot: Snapshot, context: Context) -> dict[str, tuple[float, float]]:
    """For each series that the snapshot's unconfirmed jumps would raise: its value if they are real, and if not."""
    days = sorted({finding.dates[0] for finding in snapshot.findings if finding.kind == "unconfirmed-jump"})
    if_real = treated_snapshot(replace(context, trusts_latest=True)) if days else None
    if if_real is None:
        return {}
    rows = snapshot.dates.get_indexer(pd.DatetimeIndex(days))
    higher, expected = if_real.values[rows], snapshot.values[rows]
    largest = (higher - expected).argmax(axis=0)
    return {
        series: (float(higher[row, column]), float(expected[row, column]))
        for column, (series, row) in enumerate(zip(snapshot.regions, largest, strict=True))
        if higher[row, column] > expected[row, column]
    }


def context_of(target: Target, reported: Panel, imputed: Panel | None) -> Context:
    """What the treatments start from. A ratio's are applied to the mean of its treated periods."""
    if target.kind is Kind.RATIO and imputed is not None:
        return Context(target, imputed)
    return Context(target, reported, imputed)


def _has_releases(archives: Mapping[str, Archive], target: Target, days: Sequence[date]) -> bool:
    return bool(days) and any(release <= days[-1] for release in archives[target.source].releases)


def _of_target(
    archives: Mapping[str, Archive],
    published: Mapping[str, Panel],
    target: Target,
    releases: EarlierReleases | None,
    is_origin: bool,
) -> Snapshot | None:
    """The snapshot of one day, without the other signals."""
    source = published[target.source]
    earlier_periods = releases.in_periods(source.known_on) if releases else []
    earlier_days = releases.in_days(source.known_on) if releases else []
    reported, imputed, findings = _periods(archives, published, target, earlier_days)
    context = context_of(target, reported, imputed)
    if context.reported.is_empty:
        return None
    if earlier_periods and target.treats("late-reports") and target.kind is not Kind.RATIO:
        context = replace(context, completeness=learn_completeness(earlier_periods, reported, context.unit))
    snapshot = treated_snapshot(context)
    if snapshot is None:
        return None
    jumps = unconfirmed_jumps(snapshot, context) if is_origin else {}
    has_partial_period = _has_partial_period(archives[target.source], target, source.known_on)
    return replace(
        snapshot,
        reported=reported,
        revisions=Revisions(earlier_periods, context.completeness, imputed, jumps),
        partial_period=in_target_units(days_so_far(source, target, earlier_days), target)
        if has_partial_period
        else None,
        findings=(*findings, *snapshot.findings),
    )


def _periods(
    archives: Mapping[str, Archive], published: Mapping[str, Panel], target: Target, earlier_days: Sequence[Panel]
) -> tuple[Panel, Panel | None, list[Finding]]:
    """The target's periods as they were reported, as they are made from treated days if they are, and the findings."""
    if target.kind is Kind.RATIO:
        return ratio_of(archives, published, target), ratio_of(archives, published, target, drop_spikes=True), []
    source, days_summed = published[target.source], archives[target.source].days_summed
    reported, findings = to_periods(source, target, days_summed)
    if reported.is_empty or source.calendar.days >= target.calendar.days:
        return reported, None, findings
    imputed, _ = to_periods(source, target, days_summed, impute_days=True)
    if earlier_days and np.isnan(reported.values[-1]).any():  # the last period's days are incomplete too
        corrected, _ = to_periods(source, target, days_summed, impute_days=True, earlier_days=earlier_days)
        lacks_days = np.isnan(reported.at(imputed.dates, imputed.series))
        imputed = imputed.with_values(np.where(lacks_days, corrected.at(imputed.dates, imputed.series), imputed.values))
    return reported, imputed, findings


def _has_partial_period(source: Archive, target: Target, day: date) -> bool:
    """Whether `day` lies inside a week or month whose value is the sum of its days."""
    if not is_summed_from_days(source, target) or (target.derivation and target.derivation.window > 1):
        return False
    return target.treats("unfinished-periods") and target.calendar.last_ended(day) < day


def _total(
    panel: Panel, observed: np.ndarray, has_started: np.ndarray | None, parts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A total's values, and whether each counts as observed. A part counts once it has started."""
    values, counted = panel.values, np.True_ if has_started is None else has_started
    if len(parts) < values.shape[1]:
        values, observed = values[:, parts], observed[:, parts]
        counted = counted if has_started is None else has_started[:, parts]
    is_mostly_reported = total_of(values, counted=observed) >= _MOSTLY * total_of(values, counted=counted)
    return total_of(values, panel.kind.is_averaged, counted), is_mostly_reported & observed.any(axis=1)


def _related_snapshots(archive: Archive, target: Target, days: Sequence[date]) -> Iterator[Snapshot | None]:
    """A related history's snapshot for each day. It ends with its data, and its weeks may end on any weekday."""
    if archive.releases and not target.calendar.is_made_of(archive.calendar):
        raise ProjectError(
            f"[related.{archive.name}] is {archive.calendar.frequency}, and the project is "
            f"{target.calendar.frequency}. Remove it."
        )
    last, snapshot = pd.DataFrame(), None
    for published in archive.as_of_each(days):
        if not published.is_empty and not published.to_frame().equals(last):
            last = published.to_frame()
            end = published.dates[-1].date()
            calendar = Calendar(WEEKLY.days, end.weekday()) if target.calendar.noun == "week" else target.calendar
            own = Target(archive.name, archive.name, archive.kind.of_increments, calendar, target.horizon)
            own = replace(own, hierarchy=archive.hierarchy, treatments_off=[*target.treatments_off, "successions"])
            periods, _ = to_periods(replace(published, known_on=end), own, archive.days_summed)
            snapshot = None if periods.is_empty else treated_snapshot(Context(own, periods))
        yield None if published.is_empty else snapshot
