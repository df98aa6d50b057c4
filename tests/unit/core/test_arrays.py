import numpy as np
import pandas as pd
import pytest

from epiflow.core.arrays import carried_forward, running


@pytest.mark.parametrize("width", [3, 300])
def test_running_results_equal_those_of_numpy_and_pandas(width):
    values = np.random.default_rng(0).normal(size=(50, width))
    np.testing.assert_array_equal(running(np.add, values), values.cumsum(axis=0))
    values[values > 1] = np.nan
    np.testing.assert_array_equal(carried_forward(values), pd.DataFrame(values).ffill())
