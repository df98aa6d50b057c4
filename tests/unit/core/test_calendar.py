from datetime import date

import pandas as pd

from epiflow.core.calendar import MONTHLY, Calendar


def test_a_week_is_over_at_the_end_of_its_last_day():
    saturdays = Calendar(7, 5)
    assert saturdays.last_ended(date(2021, 1, 2)) == date(2021, 1, 2)
    assert saturdays.last_ended(date(2021, 1, 1)) == date(2020, 12, 26)


def test_the_calendar_keeps_month_ends_apart_from_other_days():
    assert MONTHLY.shift(date(2023, 2, 28), 1) == date(2023, 3, 31)
    assert MONTHLY.shift(date(2023, 3, 30), -1) == date(2023, 2, 27)
    assert list(MONTHLY.after(date(2023, 12, 15), 3).strftime("%F")) == ["2023-12-31", "2024-01-31", "2024-02-29"]
    assert MONTHLY.periods_until(date(2023, 12, 15), date(2024, 2, 29)) == 3
    assert Calendar.of(pd.Series(pd.date_range("2023-01-07", periods=20, freq="28D"))).frequency == "weekly"
