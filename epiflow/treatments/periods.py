"""From a signal's published values to new events in each of the target's periods, as reported and from treated days."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd

from epiflow.core.calendar import DAILY, MONTHLY
from epiflow.core.finding import Finding
from epiflow.core.kind import Kind
from epiflow.core.panel import Panel
from epiflow.core.snapshot import Completeness
from epiflow.core.target import Target
from epiflow.treatments.context import Context, Treated, rejected_cells
from epiflow.treatments.gaps import fill_gaps
from epiflow.treatments.late_reports import correct_late_reports
from epiflow.treatments.registry import treat
from epiflow.treatments.reporting_days import treat_reporting_days
from epiflow.treatments.running_totals import increments
from epiflow.treatments.successions import with_successors

_MOST_DAYS_LACKING = 3  # of a period that is still mostly reports


def new_events(published: Panel, may_restart: bool = True, restarts_on: str | None = None) -> Panel:
    """A signal's new events in each of its periods, up to the day it is known on. A running total gives its rises."""
    regular = published.on_dates(published.calendar.between(published.dates[0], pd.Timestamp(published.known_on)))
    return increments(regular, may_restart, restarts_on) if regular.kind.is_running else regular


def events_of(published: Panel, target: Target) -> Treated:
    """The new events of one of the target's signals, on the days that they are of and under today's names."""
    if published.is_empty or published.dates[0].date() > published.known_on:
        return replace(published.select([]).rows(slice(0)), kind=published.kind.of_increments), []
    events = new_events(published, target.treats("restarts"), target.restarts_on)
    findings: list[Finding] = []
    if events.days_summed == 1 and events.is_daily_count:
        events, findings = treat_reporting_days(events, target)
    last = events.last_known_date
    if last and target.treats("successions") and np.isnan(events.until(last).values[-1]).any():
        events, successions = with_successors(events.trimmed(), target.calendar)
        findings += successions
    return events, findings


def to_periods(events: Panel, target: Target) -> Panel:
    """The events in each of the target's periods that had ended when they were known, NaN where one lacks a day."""
    calendar = target.calendar
    end = pd.Timestamp(calendar.last_ended(events.known_on))
    events = events.until(end)
    if events.is_empty or events.calendar.days == calendar.days:
        periods = events
    elif events.days_summed > 1 and calendar != MONTHLY:  # each week has the sum of its last day
        periods = events.on_dates(calendar.ending(end, len(events.dates) // calendar.days + 1))
    else:
        periods = events.with_values(events.values / events.days_summed).to_periods(calendar)
    return replace(periods, calendar=calendar).trimmed()


def treated_days(days: Panel, target: Target, is_revised: bool) -> Treated:
    """Treat days that will be summed: a wrong one becomes NaN. Low last days are no news if it `is_revised`."""
    if days.days_summed > 1:
        return days, []
    return treat(Context(target, days, trusts_latest=is_revised))


def imputed_periods(days: Panel, target: Target) -> Panel:
    """As `to_periods`, with estimates for the days of a period that lacks only a few."""
    if days.days_summed > 1 and target.calendar != MONTHLY:
        bridged = days.to_frame().interpolate(limit=_MOST_DAYS_LACKING, limit_area="inside")
        return to_periods(days.with_frame(bridged), target)
    days = days.until(target.calendar.last_ended(days.known_on)).in_whole_periods(target.calendar)
    lacking = replace(days, values=np.isnan(days.values).astype(float), kind=Kind.COUNT).to_periods(target.calendar)
    filled = days.with_values(fill_gaps(days.values, DAILY) / days.days_summed)
    return filled.to_periods(target.calendar).without(lacking.values > _MOST_DAYS_LACKING).trimmed()


def corrected_days(days: Panel, target: Target, completeness: Completeness | None) -> Panel:
    """The days corrected for late reports. Those with much still to come are marked as estimated."""
    return correct_late_reports(days, Context(target, days, completeness=completeness))[0] if completeness else days


def days_so_far(days: Panel, target: Target) -> Panel:
    """What each of the corrected `days` adds to the target's unfinished week or month."""
    days = days if days.estimated is None else days.without(days.estimated)
    last_end = target.calendar.last_ended(days.known_on)
    days = days.on_dates(DAILY.between(last_end + timedelta(1), days.known_on))
    days = replace(days.without(rejected_cells(days, target)), estimated=None)
    length = (target.calendar.shift(last_end, 1) - last_end).days
    return days.with_values(days.values / length) if days.kind.is_averaged else days
