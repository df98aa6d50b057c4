import numpy as np
import pandas as pd

from epiflow.core.calendar import WEEKLY
from epiflow.simulation.delays import released
from epiflow.simulation.draws import Draws


def test_triangles_fill_up_with_the_delay_and_range_from_quick_to_slow():
    draw = Draws(np.random.default_rng(0), pd.DatetimeIndex([]), 300, 2)
    shares = released(np.full((30, 300, 2), 1e4), np.zeros((30, 300, 1)), 12, 8, WEEKLY, draw) / 1e4
    assert (np.diff(abs(1 - shares).mean(axis=(0, 2, 3))) < 0).all()
    first = shares[:, 0].mean(axis=(0, 2))
    assert first.min() < 0.3 < 0.98 < first.max()
