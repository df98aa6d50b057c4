"""Published values of another signal, laid over a snapshot's dates and regions."""

from dataclasses import replace
from datetime import timedelta
from itertools import compress

import numpy as np
import pandas as pd

from epiflow.core.calendar import DAILY
from epiflow.core.finding import Finding, Severity
from epiflow.core.panel import Panel
from epiflow.core.snapshot import Margins, Snapshot
from epiflow.core.target import Covariate
from epiflow.treatments.filling import FILLS
from epiflow.treatments.periods import new_events

_MOST_YEARS_BEFORE = 8  # as far as a model looks back


def with_covariate(snapshot: Snapshot, covariate: Covariate, published: Panel) -> Snapshot:
    """The snapshot with one more covariate, of which `published` was known at the origin, and findings on its gaps."""
    details, findings = {"signal": covariate.name}, []
    values = np.full(snapshot.values.shape, np.nan)
    margins = dict(snapshot.margins)
    if not published.is_empty and (covariate.known_ahead or published.dates[0].date() <= snapshot.origin):
        days, filled = _on_every_day(published, covariate)
        if filled:
            how = details | {"fill": covariate.fill}
            findings.append(Finding("covariate-filled", Severity.ROUTINE, filled, key="fill", details=how))
        values, margins[covariate.name] = _around_dates(days, published, covariate, snapshot)
    is_absent = np.isnan(values).all(axis=0)
    is_late = np.isnan(values[-1]) & ~is_absent
    for kind, marked in (("covariate-absent", is_absent), ("covariate-late", is_late)):
        if marked.any():
            series = tuple(compress(snapshot.regions, marked))
            findings.append(Finding(kind, count=len(series), series=series, details=details))
    covariates = {**snapshot.covariates, covariate.name: values}
    return replace(snapshot, covariates=covariates, margins=margins, findings=(*snapshot.findings, *findings))


def _on_every_day(published: Panel, covariate: Covariate) -> tuple[Panel, int]:
    """Its value on each day that may be used, as far as it may be filled in, and how many of its own values are."""
    last = max(published.known_on, published.dates[-1].date()) if covariate.known_ahead else published.known_on
    events = new_events(replace(published, known_on=last))
    known = events.on_dates(DAILY.between(events.dates[0], pd.Timestamp(last)))
    reach = [] if covariate.fill_days is None else [covariate.fill_days]
    days = known.with_frame(FILLS[covariate.fill](known.to_frame(), *reach))
    is_filled = np.isnan(events.values) & ~np.isnan(days.at(events.dates, events.series))
    return replace(days, calendar=DAILY), int(is_filled.sum())


def _around_dates(
    days: Panel, published: Panel, covariate: Covariate, snapshot: Snapshot
) -> tuple[np.ndarray, Margins]:
    """Its values on the snapshot's dates, and what is known around those."""
    calendar, first, last = snapshot.calendar, snapshot.dates[0], snapshot.dates[-1]
    start = max(calendar.last_ended(days.dates[0]), calendar.shift(last, -_MOST_YEARS_BEFORE * calendar.per_year))
    end = min(days.dates[-1], calendar.shift(last, max(calendar.per_year, snapshot.horizon)))
    dates = calendar.between(min(start, first), max(end, last)).as_unit(snapshot.dates.unit)
    values = _in_regions(_in_periods(days, published, covariate, snapshot).on_dates(dates), covariate, snapshot)
    before, within, after = np.split(values, [dates.get_loc(first), dates.get_loc(last) + 1])
    return within.copy(), Margins(before.copy(), after.copy(), _gaps(published, covariate, snapshot))


def _gaps(published: Panel, covariate: Covariate, snapshot: Snapshot) -> np.ndarray:
    """(regions,): the last periods that end after the signal's next date, and half a period after its last."""
    last_rows, of_series = np.unique((~np.isnan(published.values)).cumsum(axis=0).argmax(axis=0), return_inverse=True)
    half = timedelta(snapshot.period // 2)
    limits = pd.DatetimeIndex([max(published.calendar.shift(day, 1), day + half) for day in published.dates[last_rows]])
    is_reached = snapshot.dates.to_numpy()[:, None] < limits.to_numpy()[of_series]
    marks = replace(published, dates=snapshot.dates, values=np.where(is_reached, 1.0, np.nan))
    return np.isnan(_in_regions(marks, covariate, snapshot)).sum(axis=0)


def _in_periods(days: Panel, published: Panel, covariate: Covariate, snapshot: Snapshot) -> Panel:
    """A period has the sum or mean of its days, or its last day's value where the signal's own periods are as long."""
    own_days = published.calendar.days
    if own_days < snapshot.period:
        by_day = days.values if covariate.kind.is_averaged else days.values / own_days
        return replace(days, values=by_day, kind=covariate.kind).to_periods(snapshot.calendar)
    return days if covariate.kind.is_averaged else days.with_values(days.values * (snapshot.period / own_days))


def _in_regions(periods: Panel, covariate: Covariate, snapshot: Snapshot) -> np.ndarray:
    """A single series serves every region, and a region's all its strata. A sum needs all parts; a mean does not."""
    if not covariate.by_region:
        return periods.values[:, [0] * len(snapshot.regions)]
    periods = replace(periods, kind=covariate.kind)
    periods = periods.with_totals(counted=covariate.kind.adds_up | ~np.isnan(periods.values))
    spelling = {name.casefold(): name for name in periods.series}
    names = snapshot.regions if periods.hierarchy.strata else map(snapshot.hierarchy.region, snapshot.regions)
    own_names = [name if name in periods.series else spelling.get(name.casefold(), name) for name in names]
    return periods.at(periods.dates, pd.Index(own_names))
