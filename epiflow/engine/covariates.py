"""Published values of another signal, laid over a snapshot's dates and regions."""

from dataclasses import replace
from datetime import date, timedelta
from functools import lru_cache
from itertools import compress

import numpy as np
import pandas as pd

from epiflow.core.arrays import known_mean
from epiflow.core.calendar import DAILY, Calendar
from epiflow.core.finding import Finding, Severity
from epiflow.core.panel import Panel
from epiflow.core.snapshot import Margins, Snapshot
from epiflow.core.target import Covariate
from epiflow.sources.names import paired_spellings
from epiflow.treatments.context import finding_in
from epiflow.treatments.filling import FILLS
from epiflow.treatments.periods import new_events

_MOST_YEARS_BEFORE = 8  # as far as a model looks back
_JUMPS_COMPARED, _FEWEST_JUMPS = 120, 8  # the latest steps, against which a last value is judged
_JUMP_RATIO = 2  # times the largest earlier jump: a last one that is larger is suspect
_LEAST_LOG_JUMP = np.log(2)  # and on the log scale it is at least a doubling
_USUALLY = 0.6  # share of its values that are the same, in a covariate that marks some dates
_SMALL_SHARE = 0.02  # of a series' mean, which is added before the log is taken
_MATCHES_KEPT = 16  # a few for each covariate, whose regions are the same at most origins


def with_covariate(snapshot: Snapshot, covariate: Covariate, published: Panel) -> Snapshot:
    """The snapshot with one more covariate, of which `published` was known at the origin, and findings on its gaps."""
    details, findings = {"signal": covariate.name}, []
    values = np.full(snapshot.values.shape, np.nan)
    margins = dict(snapshot.margins)
    if not published.is_empty and (covariate.known_ahead or published.dates[0].date() <= snapshot.origin):
        if not covariate.known_ahead:
            suspect = suspect_last_values(published)
            findings += finding_in(published, suspect, "covariate-doubted", signal=covariate.name)
            before = published.until(published.dates[max(len(published.dates) - 2, 0)])
            findings += finding_in(before, suspect_last_values(before), "covariate-jumped", signal=covariate.name)
            published = published.without(suspect)
        days, filled = _on_every_day(published, covariate)
        if filled:
            how = details | {"fill": covariate.fill}
            findings.append(Finding("covariate-filled", Severity.ROUTINE, filled, key="fill", details=how))
        values, margins[covariate.name] = _around_dates(days, published, covariate, snapshot)
    is_absent = np.isnan(values).all(axis=0)
    findings += _findings_on_regions(snapshot, covariate, published, is_absent)
    gaps = {"covariate-late": np.isnan(values[-1]) & ~is_absent}
    if covariate.known_ahead and covariate.name in margins:
        coming = margins[covariate.name].after[: snapshot.horizon]
        gaps["covariate-ends"] = (np.isnan(coming).any(axis=0) | (len(coming) < snapshot.horizon)) & ~is_absent
    for kind, marked in gaps.items():
        if marked.any():
            series = tuple(compress(snapshot.regions, marked))
            findings.append(Finding(kind, count=len(series), series=series, details=details))
    covariates = {**snapshot.covariates, covariate.name: values}
    return replace(snapshot, covariates=covariates, margins=margins, findings=(*snapshot.findings, *findings))


def scheduled_dates(published: Panel, calendar: Calendar) -> list[date]:
    """The periods that a calendar marks, such as holidays: those in which it leaves its usual value.

    `published` is a covariate that is known ahead. One that has no usual value marks none.
    """
    known = published.values[~np.isnan(published.values)]
    if not len(known) or (known == np.median(known)).mean() < _USUALLY:
        return []
    is_marked = (abs(published.values - np.median(known)) > 0).any(axis=1)
    return [calendar.shift(calendar.last_ended(day), 1) for day in published.dates[is_marked].date - timedelta(1)]


def suspect_last_values(published: Panel) -> np.ndarray:
    """(dates, series): a last value that jumps over twice as far as any of the series' recent ones did.

    A series that has never been negative is judged on the log scale. The next value shows whether the jump was real.
    """
    is_suspect = np.zeros(published.values.shape, bool)
    values = published.values[-_JUMPS_COMPARED:]
    if published.kind.is_running or len(values) <= _FEWEST_JUMPS:
        return is_suspect
    offset = _SMALL_SHARE * np.nan_to_num(known_mean(abs(values[:-1]))) + 1e-300
    is_positive = ~(values[:-1] < 0).any(axis=0)
    jumps = abs(np.diff(np.where(is_positive, np.log(values.clip(0) + offset), values), axis=0))
    usual = np.fmax.reduce(jumps[:-1])
    is_far = jumps[-1] > np.maximum(_JUMP_RATIO * usual, is_positive * _LEAST_LOG_JUMP)
    is_suspect[-1] = is_far & (usual > 0) & ((jumps[:-1] >= 0).sum(axis=0) >= _FEWEST_JUMPS)
    return is_suspect


def _on_every_day(published: Panel, covariate: Covariate) -> tuple[Panel, int]:
    """A covariate's value on each day that may be used, filled in as it allows; and how many were filled."""
    last = max(published.known_on, published.dates[-1].date()) if covariate.known_ahead else published.known_on
    events = new_events(replace(published, known_on=last))
    known = events.on_dates(DAILY.between(events.dates[0], pd.Timestamp(last)))
    usual = [published.calendar.days - 1] if covariate.known_ahead else []  # a holiday must not be repeated
    reach = usual if covariate.fill_days is None else [covariate.fill_days]
    days = known.with_frame(FILLS[covariate.fill](known.to_frame(), *reach))
    is_filled = np.isnan(events.values) & ~np.isnan(days.at(events.dates, events.series))
    return replace(days, calendar=DAILY), int(is_filled.sum())


def _around_dates(
    days: Panel, published: Panel, covariate: Covariate, snapshot: Snapshot
) -> tuple[np.ndarray, Margins]:
    """A covariate's (dates, regions) values on the snapshot's dates, and what is known around those."""
    calendar, first, last = snapshot.calendar, snapshot.dates[0], snapshot.dates[-1]
    start = max(calendar.last_ended(days.dates[0]), calendar.shift(last, -_MOST_YEARS_BEFORE * calendar.per_year))
    end = min(days.dates[-1], calendar.shift(last, max(calendar.per_year, snapshot.horizon)))
    end = max(end, calendar.shift(last, int(covariate.known_ahead)))  # so that it is seen to be known ahead
    dates = calendar.between(min(start, first), end).as_unit(snapshot.dates.unit)
    values = _in_regions(_in_periods(days, published, covariate, snapshot).on_dates(dates), covariate, snapshot)
    before, within, after = np.split(values, [dates.get_loc(first), dates.get_loc(last) + 1])
    return within.copy(), Margins(before.copy(), after.copy(), _gaps(published, covariate, snapshot))


def _gaps(published: Panel, covariate: Covariate, snapshot: Snapshot) -> np.ndarray:
    """(regions,): the last periods that end after the signal's next date, and half a period after its last."""
    last_known = (~np.isnan(published.values)).cumsum(axis=0).argmax(axis=0)
    last_rows, of_series = np.unique(last_known, return_inverse=True)
    half = timedelta(snapshot.period // 2)
    limits = pd.DatetimeIndex([max(published.calendar.shift(day, 1), day + half) for day in published.dates[last_rows]])
    is_reached = snapshot.dates.to_numpy()[:, None] < limits.to_numpy()[of_series]
    marks = replace(published, dates=snapshot.dates, values=np.where(is_reached, 1.0, np.nan))
    return np.isnan(_in_regions(marks, covariate, snapshot)).sum(axis=0)


def _in_periods(days: Panel, published: Panel, covariate: Covariate, snapshot: Snapshot) -> Panel:
    """A covariate's days in the snapshot's periods: their sum or mean, or the last day's value.

    The last applies where the signal's own periods are as long.
    """
    own_days = published.calendar.days
    if own_days < snapshot.period:
        by_day = days.values if covariate.kind.is_averaged else days.values / own_days
        return replace(days, values=by_day, kind=covariate.kind).to_periods(snapshot.calendar)
    return days if covariate.kind.is_averaged else days.with_values(days.values * (snapshot.period / own_days))


def _in_regions(periods: Panel, covariate: Covariate, snapshot: Snapshot) -> np.ndarray:
    """A covariate's (periods, regions) values in the snapshot's regions.

    A single series serves every region, and a region's all its strata. A sum needs all parts; a mean does not.
    """
    if not covariate.by_region:
        return periods.values[:, [0] * len(snapshot.regions)]
    periods = replace(periods, kind=covariate.kind)
    periods = periods.with_totals(counted=covariate.kind.adds_up | ~np.isnan(periods.values))
    names = _names_sought(snapshot, periods)
    spelling = _own_spellings(names, tuple(periods.series.tolist()))
    return periods.at(periods.dates, pd.Index([spelling.get(name, name) for name in names]))


def _names_sought(snapshot: Snapshot, covariate: Panel) -> tuple[str, ...]:
    """For each of the snapshot's series, the name of the covariate's that would serve it."""
    names = snapshot.regions if covariate.hierarchy.strata else map(snapshot.hierarchy.region, snapshot.regions)
    return tuple(names)


@lru_cache(_MATCHES_KEPT)
def _own_spellings(names: tuple[str, ...], series: tuple[str, ...]) -> dict[str, str]:
    """Which of a covariate's `series` each of the `names` is: by its letters in any case, or else without accents."""
    exact = set(series)
    in_any_case = {name.casefold(): name for name in series}
    found = {name: name if name in exact else in_any_case.get(name.casefold()) for name in names}
    spelling = {name: own for name, own in found.items() if own}
    return spelling if len(spelling) == len(found) else paired_spellings(found, series) | spelling


def _findings_on_regions(
    snapshot: Snapshot, covariate: Covariate, published: Panel, is_absent: np.ndarray
) -> list[Finding]:
    """On the regions that a covariate spells in another way, and on those that it lacks, with its unmatched names."""
    series = tuple(published.series.tolist()) if covariate.by_region else ()
    spelling = _own_spellings(_names_sought(snapshot, published), series)
    details, findings = {"signal": covariate.name}, []
    respelt = {name: own for name, own in spelling.items() if name.casefold() != own.casefold()}
    if respelt:
        pairs = {**details, "spellings": list(respelt.values())}
        findings.append(Finding("covariate-respelt", Severity.ROUTINE, len(respelt), tuple(respelt), details=pairs))
    if is_absent.any():
        absent = tuple(compress(snapshot.regions, is_absent))
        finding = Finding("covariate-absent", count=len(absent), series=absent, details=details)
        if unmatched := sorted(set(series) - set(spelling.values())):
            finding = replace(finding, key="regions", details={**details, "unmatched": unmatched})
        findings.append(finding)
    return findings
