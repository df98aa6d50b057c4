"""What an archive says was known on each day."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from epiflow.core.archive import Archive, Changes
from epiflow.core.calendar import DAILY
from epiflow.core.hierarchy import Hierarchy
from epiflow.core.kind import Kind

CHANGES = [  # known on, of the date, in the series
    (3, 1, "a", 10),
    (3, 2, "a", 20),
    (5, 2, "a", 24),
    (5, 2, "a", 25),
    (5, 3, "b", 7),
    (8, 1, "a", np.nan),
]
KNOWN = {
    2: {},
    3: {("a", 1): 10, ("a", 2): 20},
    4: {("a", 1): 10, ("a", 2): 20},
    5: {("a", 1): 10, ("a", 2): 25, ("b", 3): 7},
    8: {("a", 2): 25, ("b", 3): 7},
}


def january(day):
    return date(2023, 1, day)


def archive_with(changes):
    known, days, names, values = zip(*changes, strict=True)
    series = pd.Index(["a", "b"])
    arrays = Changes(
        np.array([*map(january, known)], "datetime64[D]"),
        np.array(days) - 1,
        series.get_indexer(names),
        np.array(values, float),
    )
    dates = pd.date_range(january(1), periods=3, unit="s")
    return Archive(
        "cases", Kind.COUNT, DAILY, Hierarchy(), dates, series, arrays, tuple(map(january, sorted(set(known))))
    )


def cells_of(panel):
    return {(name, day.day): value for (day, name), value in panel.to_frame().stack().dropna().items()}


@pytest.mark.parametrize("day", KNOWN)
def test_a_day_knows_the_last_change_up_to_its_end_and_no_later_date_or_series(day):
    panel = archive_with(CHANGES).as_of(january(day))
    assert (cells_of(panel), panel.known_on) == (KNOWN[day], january(day))
    assert set(panel.series) == {name for name, _ in KNOWN[day]}
    assert set(panel.dates.day) == {number for _, number in KNOWN[day]}


def test_one_pass_gives_panels_that_later_changes_leave_alone():
    panels = list(archive_with(CHANGES).as_of_each([*map(january, KNOWN)]))
    assert [*map(cells_of, panels)] == [*KNOWN.values()]


def test_a_days_digest_follows_only_what_had_been_published_by_then():
    revised = [*CHANGES[:4], (5, 3, "b", 8), CHANGES[5]]
    first, second = (archive_with(each).digests([*map(january, (4, 5, 8))]) for each in (CHANGES, revised))
    assert [one == other for one, other in zip(first, second, strict=True)] == [True, False, False]


def test_publication_dates_are_assumed_before_the_first_release():
    assert [archive_with(CHANGES).is_assumed(january(day)) for day in (2, 3)] == [True, False]
