"""From admissions to beds, against closed forms and simulated patients."""

import numpy as np
import pytest

from epiflow.core.calendar import DAILY, MONTHLY, WEEKLY
from epiflow.core.stays import Stay, beds_in_use


@pytest.mark.parametrize(("calendar", "days"), [(DAILY, 1), (WEEKLY, 7), (MONTHLY, 365.25 / 12)])
@pytest.mark.parametrize("stay", [Stay(6, 5), Stay(0.5, 1), Stay(10, 0), Stay(20, 30)])
def test_steady_admissions_take_the_beds_of_littles_law(calendar, days, stay):
    shares = stay.beds_per_admission(calendar)
    beds = beds_in_use(np.full(len(shares), 40.0 * days), shares)
    assert beds[-1] == pytest.approx(40 * stay.mean)


@pytest.mark.parametrize("calendar", [DAILY, WEEKLY])
def test_one_periods_patients_leave_as_simulated_ones_do(calendar):
    rng, days = np.random.default_rng(0), calendar.days
    admitted = rng.uniform(0, days, 400_000)
    left = admitted + rng.gamma((6 / 5) ** 2, 5**2 / 6, len(admitted))
    in_period = [(np.minimum(left, (at + 1) * days) - np.maximum(admitted, at * days)).clip(0) for at in range(4)]
    assert Stay(6, 5).beds_per_admission(calendar)[:4] == pytest.approx(np.mean(in_period, axis=1) / days, abs=0.004)
