"""What a model sees of the totals, and what it may do with it."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from tests import plain
from tests.helpers import waves
from tests.panels import daily, target_with, treated, truth

pytestmark = pytest.mark.usefixtures("short_past")

NAN = np.nan
FIRST, ORIGIN, NEXT_DAY, LAST = date(2023, 6, 9), date(2023, 6, 14), date(2023, 6, 15), date(2023, 6, 20)


def test_the_total_counts_skipped_regions_and_does_not_dip_at_a_gap():
    target = target_with(total="all", skip=["b"])
    table = daily(a=[1, NAN, 3], b=[10, 10, 10])
    snapshot = treated(table, target)
    assert snapshot.regions == ("a", "all")
    assert list(snapshot.values[:, 1]) == [11, 12, 13]
    np.testing.assert_array_equal(truth(table, target)["all"], [11, NAN, 13])


def test_a_published_total_is_used_as_it_is():
    assert treated(daily(a=[1], all=[5]), target_with(total="all")).values.tolist() == [[1, 5]]


def test_a_model_cannot_change_a_snapshot():
    snapshot = treated(daily(a=[1, 2]))
    with pytest.raises(ValueError, match="read-only"):
        snapshot.values[0] = 0


def test_later_rows_of_an_unversioned_file_change_no_forecast(new_project):
    table, models = waves(175), ["gompertz", "kernel-ridge"]
    altered = table.copy()
    altered[altered.index > str(ORIGIN)] *= 4
    first, second = (plain.forecast(new_project(rows), ORIGIN, models=models) for rows in (table, altered))
    pd.testing.assert_frame_equal(first, second, check_exact=True)
