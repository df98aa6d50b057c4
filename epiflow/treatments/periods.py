"""From a signal's published values to new events in each of the target's periods. Days are treated on the way."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd

from epiflow.core.calendar import DAILY, MONTHLY
from epiflow.core.finding import Finding
from epiflow.core.kind import Kind, unit_of
from epiflow.core.panel import Panel
from epiflow.core.target import Target
from epiflow.treatments.context import Treated, rejected_cells
from epiflow.treatments.gaps import fill_gaps
from epiflow.treatments.late_reports import COMPLETE_TO_LEARN, corrected, learn_completeness
from epiflow.treatments.reporting_days import treat_reporting_days
from epiflow.treatments.running_totals import increments
from epiflow.treatments.spikes import find_daily_spikes
from epiflow.treatments.successions import with_successors

_MOST_DAYS_LACKING = 3  # of a period that is still mostly reports
_DAYS_OF_CONTEXT = 120  # enough to show on which days a feed reports


def new_events(published: Panel, may_restart: bool = True) -> Panel:
    """A row for each of the signal's own periods up to the day it is known on. A running total gives its rises."""
    regular = published.on_dates(published.calendar.between(published.dates[0], pd.Timestamp(published.known_on)))
    return increments(regular, may_restart) if regular.kind.is_running else regular


def to_periods(
    published: Panel,
    target: Target,
    days_summed: int = 1,
    impute_days: bool = False,
    earlier_days: Sequence[Panel] = (),
) -> Treated:
    """New events in each of the target's periods that had ended when `published` was known, NaN where unknown.

    Args:
        published: a signal in its own calendar.
        target: gives the periods, and which treatments are on.
        days_summed: the days of which each published value is the sum.
        impute_days: whether up to three lacking days of a period are estimated, and a day's spike left out.
        earlier_days: the last days of earlier releases, by which the last days are first corrected for late reports.
    """
    calendar = target.calendar
    end = pd.Timestamp(calendar.last_ended(published.known_on))
    if published.is_empty or published.dates[0] > end:
        return replace(published.with_frame(published.to_frame().iloc[:0, :0]), calendar=calendar), []
    # A week's sum that is published after the last period's end also holds some of that period's days.
    events = new_events(published, target.treats("restarts"))
    findings: list[Finding] = []
    if days_summed == 1 and events.is_daily_count:
        events, findings = treat_reporting_days(events, target)
    events = _corrected_days(events, earlier_days).until(end)
    if days_summed > 1 and calendar != MONTHLY:  # each period has the sum of its last day
        if impute_days:
            events = events.with_frame(events.to_frame().interpolate(limit=_MOST_DAYS_LACKING, limit_area="inside"))
        events = events.on_dates(calendar.ending(end, len(events.dates) // calendar.days + 1))
    elif events.calendar.days < calendar.days:
        days = events.with_values(events.values / days_summed)
        events = _from_imputed_days(days, target) if impute_days else days.to_periods(calendar)
    periods = replace(events, calendar=calendar).trimmed()
    if target.treats("successions") and np.isnan(periods.values[-1:]).any():
        periods, successions = with_successors(periods)
        findings += successions
    return periods, findings


def days_so_far(published: Panel, target: Target, earlier_days: Sequence[Panel]) -> Panel:
    """What each day so far adds to the target's unfinished week or month. `published` is daily."""
    today = published.known_on
    days = new_events(published.until(today).tail(_DAYS_OF_CONTEXT), target.treats("restarts"))
    if days.is_daily_count:
        days, _ = treat_reporting_days(days, target)
    days = _corrected_days(days, earlier_days, COMPLETE_TO_LEARN)
    days = days.without(rejected_cells(days, target))
    last_end = target.calendar.last_ended(today)
    days = days.on_dates(DAILY.between(last_end + timedelta(1), today))
    length = (target.calendar.shift(last_end, 1) - last_end).days
    return days.with_values(days.values / length) if days.kind.is_averaged else days


def _corrected_days(days: Panel, earlier_days: Sequence[Panel], least_share: float = 0) -> Panel:
    """Corrected for late reports, and NaN where less than `least_share` has been reported."""
    if not earlier_days:
        return days
    unit = unit_of(days.values)
    completeness = learn_completeness(earlier_days, days, unit)
    if not completeness:
        return days
    values, share, _ = corrected(days.with_values(days.values.clip(0)), completeness, unit, may_collapse=False)
    return days.with_values(np.where(share == 1, days.values, values)).without(share < least_share)


def _from_imputed_days(days: Panel, target: Target) -> Panel:
    days = days.in_whole_periods(target.calendar)
    is_lacking = replace(days, values=np.isnan(days.values).astype(float), kind=Kind.COUNT)
    if target.treats("spikes"):
        days = days.without(find_daily_spikes(days.values))
    periods = days.with_values(fill_gaps(days.values, DAILY)).to_periods(target.calendar)
    return periods.without(is_lacking.to_periods(target.calendar).values > _MOST_DAYS_LACKING)
