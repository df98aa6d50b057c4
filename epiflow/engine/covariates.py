"""Published values of another signal, laid over a snapshot's dates and regions."""

from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from epiflow.core.calendar import DAILY
from epiflow.core.finding import Finding, Severity
from epiflow.core.panel import Panel
from epiflow.core.snapshot import Snapshot
from epiflow.core.target import Covariate
from epiflow.treatments.filling import FILLS
from epiflow.treatments.periods import new_events


def with_covariate(snapshot: Snapshot, covariate: Covariate, published: Panel) -> Snapshot:
    """The snapshot with one more covariate, of which `published` was known at the origin, and findings on its gaps."""
    details, findings = {"signal": covariate.name}, []
    values = np.full(snapshot.values.shape, np.nan)
    if not published.until(snapshot.origin).is_empty:
        days, filled = _on_every_day(published, covariate)
        if filled:
            how = details | {"fill": covariate.fill}
            findings.append(Finding("covariate-filled", Severity.ROUTINE, filled, key="fill", details=how))
        values = _in_regions(_in_periods(days, published, covariate, snapshot), covariate, snapshot)
    is_absent = np.isnan(values).all(axis=0)
    is_late = np.isnan(values[-1]) & ~is_absent
    for kind, marked in (("covariate-absent", is_absent), ("covariate-late", is_late)):
        if marked.any():
            series = tuple(compress(snapshot.regions, marked))
            findings.append(Finding(kind, count=len(series), series=series, details=details))
    covariates = {**snapshot.covariates, covariate.name: values}
    return replace(snapshot, covariates=covariates, findings=(*snapshot.findings, *findings))


def _on_every_day(published: Panel, covariate: Covariate) -> tuple[Panel, int]:
    """Its value on each day up to the origin, as far as it may be filled in, and how many of its own values are."""
    events = new_events(published)
    known = events.on_dates(DAILY.between(events.dates[0], pd.Timestamp(published.known_on)))
    reach = [] if covariate.fill_days is None else [covariate.fill_days]
    days = known.with_frame(FILLS[covariate.fill](known.to_frame(), *reach))
    is_filled = np.isnan(events.values) & ~np.isnan(days.at(events.dates, events.series))
    return replace(days, calendar=DAILY), int(is_filled.sum())


def _in_periods(days: Panel, published: Panel, covariate: Covariate, snapshot: Snapshot) -> Panel:
    """A period has the sum or mean of its days, or its last day's value where the signal's own periods are as long."""
    own_days = published.calendar.days
    if own_days < snapshot.period:
        by_day = days.values if covariate.kind.is_averaged else days.values / own_days
        days = replace(days, values=by_day, kind=covariate.kind).to_periods(snapshot.calendar)
    elif not covariate.kind.is_averaged:
        days = days.with_values(days.values * (snapshot.period / own_days))
    return days.on_dates(snapshot.dates)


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
