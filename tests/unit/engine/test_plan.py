"""The origins, horizons and regions that a run is for."""

from datetime import date

import pytest

from epiflow.errors import DataError, ProjectError
from tests import plain
from tests.helpers import points, waves

TABLE = waves(210)


def test_weekly_horizons_start_with_the_first_week_that_ends_after_the_origin(new_project):
    project = new_project(TABLE, top='frequency = "weekly"\nhorizon = 2')
    made = plain.forecast(project, date(2023, 6, 14), models=["naive"])
    assert sorted(set(made["target_end_date"].astype(str))) == ["2023-06-17", "2023-06-24"]
    assert points(made)["naive", "north", 1] == TABLE["north"]["2023-06-04":"2023-06-10"].sum()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: plain.forecast(p, date(2020, 1, 1)), "the data starts on 2023-01-02"),
        (lambda p: plain.forecast(p, date(2999, 1, 1)), "in the future"),
        (lambda p: plain.backfill(p, date(2023, 3, 2), date(2023, 3, 1)), "is after --to"),
        (lambda p: plain.backfill(p, date(2023, 3, 1), date(2023, 3, 2), every="vintage"), "needs `vintage`"),
        (lambda p: plain.forecast(p.model_copy(update={"skip": ["nort"]})), 'Did you mean "north"'),
    ],
)
def test_a_mistake_names_its_fix(new_project, call, message):
    with pytest.raises((DataError, ProjectError), match=message):
        call(new_project(TABLE))
