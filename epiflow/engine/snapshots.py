"""From the archives to the snapshot of an origin: as of that day, in the target's periods, and treated."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from epiflow.core.archive import Archive
from epiflow.core.calendar import WEEKLY, Calendar
from epiflow.core.finding import Finding, Severity
from epiflow.core.kind import Kind, unit_of
from epiflow.core.panel import Panel
from epiflow.core.snapshot import Revisions, Snapshot
from epiflow.core.target import Target
from epiflow.engine.corrections import corrections_of
from epiflow.engine.covariates import scheduled_dates, with_covariate
from epiflow.engine.derived import derived_snapshot, require_denominator
from epiflow.engine.earlier_releases import EarlierReleases
from epiflow.engine.reported import Reported, reported_of
from epiflow.engine.totals import with_estimated_totals
from epiflow.errors import DataError, ProjectError
from epiflow.treatments.context import Context
from epiflow.treatments.habits import as_meant, published_by
from epiflow.treatments.periods import events_of, to_periods
from epiflow.treatments.registry import treat
from epiflow.wording import describe

_UNCONFIRMED = ("unconfirmed-jump", "collapse")  # the findings on latest values that may be errors
# The findings on values that were mended where they stand. The others say what is forecast, or how well it is known.
_MENDED = ("backlog", "dip", "lacking-days", "missing", "negative", "spike", "total-rebuilt")


def take_snapshot(archives: Mapping[str, Archive], target: Target, origin: date) -> Snapshot | None:
    """The target as it was known at the end of `origin`, or None if no series to forecast had a whole period."""
    return next(take_snapshots(archives, target, [origin], [origin]), None)


def series_at(archives: Mapping[str, Archive], target: Target, origin: date) -> set[str]:
    """The series that a forecast from `origin` has. There are none before the target has begun."""
    if target.parts:
        return {name for part in target.parts for name in series_at(archives, part, origin)}
    alone = replace(target, covariates=(), related=())
    return {name for snapshot in take_snapshots(archives, alone, [origin], ()) for name in snapshot.regions}


def take_snapshots(
    archives: Mapping[str, Archive], target: Target, days: Sequence[date], origins: Collection[date]
) -> Iterator[Snapshot]:
    """The snapshot of each of the rising `days` that has one, in one pass over the archives.

    Only the `origins` among them keep what was reported, the revisions and the findings. The others are to learn from.
    """
    require_denominator(archives, target)
    names = list(dict.fromkeys([*target.sources, *(covariate.name for covariate in target.covariates)]))
    histories = zip(*(published_by(archives[name], days) for name in names), strict=True)
    related = related_snapshots(archives, target, days)
    releases = EarlierReleases(archives, target, days)
    for day, panels, others in zip(days, histories, related, strict=True):
        published = dict(zip(names, panels, strict=True))
        calendars = (published[each.name] for each in target.covariates if each.known_ahead)
        scheduled = sorted({marked for each in calendars for marked in scheduled_dates(each, target.calendar)})
        reported = reported_of(published, target, releases)
        reported = reported._replace(revisions=reported.revisions._replace(scheduled=scheduled))
        snapshot = _of_target(reported, target, is_origin=day in origins)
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


def context_of(target: Target, reported: Panel, revisions: Revisions) -> Context:
    """What the treatments start from. A ratio's are applied to the mean of its treated periods."""
    imputed = revisions.imputed
    if target.kind is Kind.RATIO and imputed is not None:
        reported, imputed = reported.with_values(imputed.at(reported.dates, reported.series)), None
    return Context(target, reported, imputed, revisions.completeness, revisions.denominators, revisions.scheduled)


def treated_snapshot(context: Context) -> Snapshot | None:
    """The treated panel with its totals, in the target's units. None if it has no series to forecast, or no date."""
    target = context.target
    panel, findings = treat(context)
    panel, on_totals = with_estimated_totals(panel, context)
    whole = Snapshot(
        origin=panel.known_on,
        dates=panel.dates,
        regions=tuple(panel.series.tolist()),
        values=panel.values,
        observed=np.ones(panel.values.shape, bool) if panel.estimated is None else ~panel.estimated,
        horizon=target.horizon,
        period=target.calendar.days,
        total=target.hierarchy.total,
        unit=context.unit,
        strata=tuple(target.hierarchy.strata),
        findings=(*findings, *on_totals),
    )
    snapshot: Snapshot | None = replace(whole, corrections=corrections_of(whole, context))
    is_derived = target.derivation and target.kind is not Kind.RATIO
    if snapshot and is_derived:
        snapshot = derived_snapshot(snapshot, target)
    wanted = panel.series.tolist()
    if target.skip:
        wanted = [name for name in wanted if not target.skips(name)]
    if snapshot is None or not wanted:
        return None
    snapshot = snapshot.select(wanted)
    return replace(snapshot, unit=unit_of(snapshot.values)) if is_derived else snapshot


def unconfirmed_values(snapshot: Snapshot, context: Context) -> dict[str, tuple[float, float]]:
    """For each series whose latest value may be an error, and its totals: the value if that is real, and if not."""
    findings = [finding for finding in snapshot.findings if finding.kind in _UNCONFIRMED]
    if_real = treated_snapshot(replace(context, trusts_latest=True)) if findings else None
    if if_real is None:
        return {}
    first = min(finding.dates[0] for finding in findings)
    dates = snapshot.dates[snapshot.dates >= pd.Timestamp(first)]
    real, expected = if_real.values[-len(dates) :], snapshot.values[-len(dates) :]
    largest = abs(real - expected).argmax(axis=0)
    named = {name for finding in findings for name in finding.series}
    named |= snapshot.hierarchy.totals(context.reported.series).keys()
    return {
        series: (float(real[row, column]), float(expected[row, column]))
        for column, (series, row) in enumerate(zip(snapshot.regions, largest, strict=True))
        if series in named and real[row, column] != expected[row, column]
    }


def _of_target(reported: Reported, target: Target, is_origin: bool) -> Snapshot | None:
    """The snapshot of one day, without the other signals. An origin's is refused if most of its series are negative."""
    for finding in reported.findings if is_origin else ():
        if finding.kind == "negative-series" and len(finding.series) > len(reported.periods.series):
            details = {"signal": target.source}
            refusal = replace(finding, kind="negative-target", severity=Severity.ERROR, details=details)
            raise DataError(describe(refusal), findings=[refusal])
    if reported.periods.is_empty:
        return None
    context = context_of(target, reported.periods, reported.revisions)
    snapshot = treated_snapshot(context)
    if snapshot is None:
        return None
    since = snapshot.dates[-1].date() - target.calendar.recent
    findings = (_routine_if_old(each, since) for each in (*reported.findings, *snapshot.findings))
    snapshot = replace(
        snapshot,
        reported=reported.periods,
        partial_period=reported.partial_period,
        findings=tuple(findings),
    )
    unconfirmed = unconfirmed_values(snapshot, context) if is_origin else {}
    return replace(snapshot, revisions=reported.revisions._replace(unconfirmed=unconfirmed))


def _routine_if_old(finding: Finding, since: date) -> Finding:
    """The finding, which needs no look if all that it mended was before `since`."""
    is_old = finding.kind in _MENDED and finding.dates[-1] < since
    return replace(finding, severity=Severity.ROUTINE) if is_old else finding


def related_snapshots(
    archives: Mapping[str, Archive], target: Target, days: Sequence[date]
) -> Iterator[dict[str, Snapshot]]:
    """For each of the rising `days`, the snapshots of the target's related histories that had begun, by name."""
    by_name = {name: _of_related(archives[name], target, days) for name in sorted(target.related)}
    for _ in days:
        yield {name: snapshot for name, snapshots in by_name.items() if (snapshot := next(snapshots))}


def _of_related(archive: Archive, target: Target, days: Sequence[date]) -> Iterator[Snapshot | None]:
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
            events, _ = events_of(as_meant(replace(published, known_on=end), archive.habits), own)
            periods = to_periods(events, own)
            snapshot = None if periods.is_empty else treated_snapshot(Context(own, periods))
        yield None if published.is_empty else snapshot
