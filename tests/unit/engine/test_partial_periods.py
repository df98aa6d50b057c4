"""The days of an unfinished week or month."""

import numpy as np
import pandas as pd
import pytest

import epiflow
from tests.helpers import as_rows, points, waves

pytestmark = pytest.mark.usefixtures("short_past")

KEYS = {"region": "place", "date": "day", "value": "n", "horizon": 2, "models": ["damped-trend"]}


@pytest.mark.usefixtures("whole_past")
def test_the_days_of_an_unfinished_week_move_and_narrow_its_forecast():
    flat = waves(145) * 0 + np.random.default_rng(0).poisson([500, 900], (145, 2))  # to a Friday
    flat.iloc[-6:, 0] *= 2
    keys = KEYS | {"frequency": "weekly"}
    used, unused = (epiflow.predict(as_rows(flat), treatments_off=off, **keys) for off in ([], ["unfinished-periods"]))
    assert points(unused)["ensemble", "north", 1] == pytest.approx(3500, rel=0.05)
    assert points(used)["ensemble", "north", 1] == pytest.approx(7000, rel=0.12)
    assert points(used)["ensemble", "north", 2] > 1.05 * points(unused)["ensemble", "north", 2]
    first = [
        each.query("model_id == 'ensemble' and horizon == 1").groupby("location")["value"] for each in (used, unused)
    ]
    assert first[0].min()["north"] >= flat["north"][-6:].sum()
    assert first[0].std()["south"] < 0.7 * first[1].std()["south"]

    wednesday = flat.index[-3]
    earlier = epiflow.predict(as_rows(flat), origin=wednesday, **keys)
    pd.testing.assert_frame_equal(earlier, epiflow.predict(as_rows(flat[:wednesday]), **keys))


@pytest.mark.parametrize(
    ("days", "changed", "factor", "frequency"),
    [
        (140, slice(6, None, 7), 0, "weekly"),
        (141, -1, 0, "weekly"),
        (144, -3, 30, "weekly"),
        (144, -3, -10, "weekly"),
        (181, slice(5, None, 7), 0, "monthly"),
    ],
    ids=["Sundays off", "a holiday", "a spike", "a correction", "a month that begins on a day off"],
)
def test_an_irregular_day_says_nothing_of_its_period(days, changed, factor, frequency):
    table = waves(days) * 0 + np.random.default_rng(0).poisson([500, 900], (days, 2))
    table.iloc[changed, 0] *= factor
    used, unused = (
        epiflow.predict(as_rows(table), frequency=frequency, total="all", treatments_off=off, **KEYS)
        for off in ([], ["unfinished-periods"])
    )
    assert used.query("location == 'north'").equals(unused.query("location == 'north'"))
    assert list(points(used)) == pytest.approx(list(points(unused)), rel=0.05)


@pytest.mark.parametrize("origin", ["2023-04-08", "2023-04-13"], ids=["Saturday", "Thursday"])
def test_late_reports_do_not_lower_a_week_that_lacks_its_last_days(origin):
    rows = as_rows(waves(110) * 0 + np.random.default_rng(0).poisson(1000, (110, 2)))
    shares = enumerate([0.3, 0.6, 0.85, 1], 1)
    rows = pd.concat(
        rows.assign(n=(rows["n"] * share).round(), as_of=rows["day"] + pd.Timedelta(days=delay))
        for delay, share in shares
    )
    made = epiflow.predict(rows, origin=origin, frequency="weekly", increments=False, nowcasts=True, **KEYS)
    assert list(points(made)["ensemble"]) == pytest.approx([7000] * 10, rel=0.06)
