import numpy as np
import pandas as pd
import pytest

from epiflow.core.calendar import DAILY, WEEKLY
from epiflow.models.pretrained.inputs import (
    NetworkInputs,
    _trailing_extreme,
    _trailing_mean,
    mean_across_regions,
)
from tests.helpers import waves


@pytest.mark.parametrize("calendar", [DAILY, WEEKLY], ids=lambda each: each.frequency)
def test_the_inputs_of_a_date_do_not_depend_on_later_values(calendar):
    """Or the network would learn from the future. The regions' weights are the one exception, and are held fixed."""
    counts = np.array(waves(200), float)
    counts[[40, 148, 149], 0] = np.nan
    later = np.where(np.arange(200)[:, None] > 150, 5 * counts, counts)
    dates, overall = calendar.ending(calendar.last_ended(pd.Timestamp("2023-06-30")), 200), mean_across_regions(counts)
    examples = np.array([20, 150, 150]), np.array([0, 0, 1])
    whole = NetworkInputs(later, dates, calendar, overall)
    cut = NetworkInputs(counts[:151], dates[:151], calendar, overall[:151])
    np.testing.assert_allclose(whole.at(*examples)[0], cut.at(*examples)[0], atol=1e-3)


@pytest.mark.parametrize("width", [3, 300])
@pytest.mark.parametrize(("periods", "rows"), [(1, 1), (7, 2), (20, 1), (20, 9), (20, 30), (45, 8), (60, 5)])
def test_trailing_results_equal_those_of_pandas(width, periods, rows):
    values = np.random.default_rng(0).uniform(size=(50, width))
    values[values > 0.8] = np.nan
    windows = pd.DataFrame(values).rolling(periods, 1)
    np.testing.assert_array_equal(_trailing_extreme(np.fmax, values, periods, rows), windows.max()[-rows:])
    np.testing.assert_allclose(_trailing_mean(values, periods, rows), windows.mean()[-rows:], rtol=1e-6)
