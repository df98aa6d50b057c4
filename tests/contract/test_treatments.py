"""What every treatment in `TREATMENTS` keeps to. A new one is checked by being listed there."""

import copy
import json
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from epiflow.core.calendar import DAILY, MONTHLY, Calendar
from epiflow.core.kind import Kind
from epiflow.core.snapshot import Completeness
from epiflow.treatments.context import Context
from epiflow.treatments.periods import imputed_periods, to_periods
from epiflow.treatments.registry import TREATMENTS, treat
from epiflow.wording import describe
from tests.helpers import waves
from tests.panels import panel_of, target_with

DAYS = waves(140, ["north", "south", "isle"]).astype(float)
WEEKS = DAYS.rolling(7).mean().round()[6:].set_axis(pd.date_range("2020-01-04", periods=134, freq="7D"))
MONTHS = WEEKS.set_axis(pd.date_range("2010-01-31", periods=134, freq="ME"))


def context_of(table, calendar=DAILY, kind=Kind.COUNT, **fields):
    target = replace(target_with(calendar, **fields), kind=kind)
    return Context(target, panel_of(table, calendar=calendar, kind=kind))


def with_errors(table):
    """A gap, a negative value, a spike, a dip, a backlog, a collapse, a last jump and a late series."""
    table = table.assign(late=table["north"][20:-5])
    table.iloc[[20, 35, 50], 0] = np.nan, -40, 90_000
    table.iloc[80:84, 1] = 0, 0, 0, table.iloc[80:84, 1].sum()
    table.iloc[-1, 1] = table.iloc[100, 2] = 3
    table.iloc[-1, 2] *= 40
    return table


def with_late_reports(context):
    share = np.array([[0.5], [0.9]]).repeat(len(context.reported.series), axis=1)
    error, stalls = share * 0 + [[0.16], [0.07]], np.zeros(share.shape[1], int)
    return replace(context, completeness=Completeness(share, error, 0 * error, 5, context.reported.dates[-1], stalls))


def from_days(table):
    target, days = target_with(Calendar(7, 5)), panel_of(table)
    return Context(target, to_periods(days, target), imputed_periods(days, target))


CLEAN = {
    "days": context_of(DAYS),
    "weeks": context_of(WEEKS, Calendar(7, 5)),
    "months": context_of(MONTHS, MONTHLY),
    "rates": context_of(DAYS / 731, kind=Kind.MEAN),
    "zeros": context_of(DAYS * 0),
    "one value": context_of(DAYS.iloc[:1, :1]),
    "weeks from days": from_days(DAYS[6:]),
}


FAULTY = {
    "days": context_of(with_errors(DAYS)),
    "weeks": context_of(with_errors(WEEKS), Calendar(7, 5)),
    "months": context_of(with_errors(MONTHS), MONTHLY),
    "rates": context_of(with_errors(DAYS) / 731, kind=Kind.MEAN),
    "weeks from days": from_days(with_errors(DAYS)),
    "days to be summed": Context(target_with(Calendar(7, 5)), panel_of(with_errors(DAYS))),
    "late reports": with_late_reports(context_of(with_errors(DAYS))),
    "a rejected value": context_of(DAYS, reject={"south": [date(2023, 2, 1)]}),
}


@pytest.fixture(params=TREATMENTS, ids=lambda treatment: treatment.apply.__name__)
def treatment(request):
    return request.param


def applied(treatment, panel, context):
    return treatment.apply(panel, context) if treatment.is_due(panel, context) else (panel, [])


def given_to(treatment, context):
    """The panel as the treatments before it leave it."""
    panel = context.reported.with_values(context.from_treated_days)
    for earlier in TREATMENTS[: TREATMENTS.index(treatment)]:
        panel, _ = applied(earlier, panel, context)
    return panel


def changed_cells(before, after):
    return ~np.isclose(before.values, after.values, rtol=0, atol=0, equal_nan=True)


@pytest.mark.parametrize("case", FAULTY)
def test_it_leaves_its_input_as_it_was_and_keeps_the_dates_and_series(treatment, case):
    context = copy.deepcopy(FAULTY[case])
    panel = given_to(treatment, context)
    inputs = [each.values for each in (panel, context.reported, context.imputed) if each]
    before = copy.deepcopy(inputs)
    after, _ = applied(treatment, panel, context)
    np.testing.assert_equal(inputs, before)
    assert (list(after.dates), list(after.series)) == (list(panel.dates), list(panel.series))
    assert after.values.shape == panel.values.shape
    assert (after.kind, after.calendar, after.known_on) == (panel.kind, panel.calendar, panel.known_on)


@pytest.mark.parametrize("case", CLEAN)
def test_it_changes_and_finds_nothing_in_a_clean_panel(treatment, case):
    context = copy.deepcopy(CLEAN[case])
    after, findings = applied(treatment, context.reported, context)
    np.testing.assert_array_equal(after.values, CLEAN[case].reported.values)
    assert findings == []


@pytest.mark.parametrize("case", FAULTY)
def test_each_reported_value_that_it_changes_is_in_a_finding_with_a_wording(treatment, case):
    context = FAULTY[case]
    panel = given_to(treatment, context)
    after, findings = applied(treatment, panel, context)
    changed = changed_cells(panel, after) & ~np.isnan(panel.values)
    for row, column in np.argwhere(changed):
        day, series = panel.dates[row].date(), panel.series[column]
        assert any(series in each.series and each.dates[0] <= day <= each.dates[-1] for each in findings), (day, series)
    assert findings or not changed_cells(panel, after)[np.isnan(context.reported.values)].any()
    for finding in findings:
        assert finding.series[0].upper() in describe(finding, str.upper)
        assert json.loads(json.dumps(finding.details)) == finding.details


def test_some_faulty_panel_sets_it_to_work(treatment):
    """Otherwise the tests above say nothing of it: add a panel to `FAULTY` that has what it treats."""
    assert any(applied(treatment, given_to(treatment, context), context)[1] for context in FAULTY.values())


@pytest.mark.parametrize("case", [case for case in FAULTY if not FAULTY[case].is_summed_later])
def test_after_them_all_no_value_is_unknown_or_negative(case):
    panel, _ = treat(FAULTY[case])
    assert np.isfinite(panel.values).all()
    assert (panel.values >= 0).all()
