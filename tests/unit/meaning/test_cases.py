"""Which rows of a line list are cases. All people here are simulated."""

import numpy as np
import pandas as pd

from tests.unit.meaning.files import DAYS, asked, read

RNG = np.random.default_rng(0)
CASES = pd.DataFrame(
    {"case_id": np.arange(600) + 100, "onset": np.sort(RNG.choice(DAYS, 600)), "age": RNG.integers(90, size=600)}
)
PLACED = CASES.assign(district=RNG.choice(["Ash", "Elm"], 600))


def test_a_status_is_asked_about_with_its_counts(tmp_path):
    rows = PLACED.assign(luokka=np.where(PLACED.index % 3, "confirmed", "discarded"))
    assert asked(tmp_path, rows)["--where luokka=confirmed"].startswith("400 of 600 rows")
    assert read(tmp_path, rows, where={"luokka": "confirmed"}).periods["Total"].sum() == 400


def test_a_case_that_comes_again_counts_once_with_its_last_status(tmp_path, caplog):
    rows = pd.concat([PLACED.assign(status="confirmed"), PLACED[:20].assign(status="discarded")])
    keys = {"where": {"status": "confirmed"}}
    assert "--set case_id=case_id" in asked(tmp_path, rows, **keys)
    assert read(tmp_path, rows, case_id="case_id", **keys).periods["Total"].sum() == 580
    assert "comes again (19 more such lines)" in caplog.text


def test_cases_without_a_date_are_counted_where_no_other_column_is_read(tmp_path, caplog):
    assert read(tmp_path, CASES.assign(onset=CASES["onset"].mask(CASES.index % 20 == 5))).periods["all"].sum() == 570
    assert "30 cases of 600 left out" in caplog.text


def test_cases_without_a_region_are_counted(tmp_path, caplog):
    read(tmp_path, PLACED.assign(district=PLACED["district"].mask(PLACED.index < 7)))
    assert '7 cases of 600 counted in the region "unknown"' in caplog.text


def test_one_late_date_does_not_end_the_series_with_months_of_zeros(tmp_path, caplog):
    guess = read(tmp_path, PLACED.assign(onset=PLACED["onset"].mask(PLACED.index == 300, pd.Timestamp("2024-11-03"))))
    assert (guess.project["frequency"], guess.periods.index[-1]) == ("daily", DAYS[-1])
    assert "line 302: 1 case of 600 left out" in caplog.text
