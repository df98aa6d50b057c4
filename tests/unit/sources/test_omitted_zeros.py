"""Files that have no row where the count is 0."""

import numpy as np
import pandas as pd
import pytest

import epiflow
from tests import plain
from tests.helpers import as_rows, store_of, write_project
from tests.shapes import initialised

SUNDAYS = pd.date_range(end="2023-06-25", periods=30, freq="7D")
RARE = pd.DataFrame(np.random.default_rng(0).poisson([0.5, 1, 50], (30, 3)), SUNDAYS, ["hill", "vale", "port"]).astype(
    float
)
TOP = 'frequency = "weekly"\nweek_ends = "sunday"\ntotal = "all"'


def stored(project):
    plain.ingest(project)
    return store_of(project).target.on()[list(RARE)]


def project_of(tmp_path, table=None, top=TOP, **keys):
    return epiflow.load_project(write_project(tmp_path, table, top=top, **keys))


def test_absent_rows_are_zeros_beside_small_counts_alone(tmp_path, caplog):
    table = RARE.copy()
    table.iloc[-4:, 0], table.iloc[10, 2] = 0, np.nan
    np.testing.assert_array_equal(stored(project_of(tmp_path, table[table > 0])), table)
    assert "gaps where small counts would be 0" in caplog.text


@pytest.mark.parametrize(("zeros", "key"), [(8, ""), (0, "omitted_zeros = false")])
def test_gaps_stay_gaps_in_a_file_that_has_zeros_or_if_a_key_says_so(tmp_path, zeros, key):
    table = RARE[RARE > 0]
    table.iloc[:zeros, 0] = 0
    assert stored(project_of(tmp_path, table, signal=key)).count().sum() == table.count().sum()


def test_init_notices_omitted_zeros(tmp_path):
    assert initialised(tmp_path, as_rows(RARE[RARE > 0])).signal.omitted_zeros
