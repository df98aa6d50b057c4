"""The quantile levels of every forecast: the 23 that forecast hubs ask for."""

import numpy as np

LEVELS = np.round([0.01, 0.025, *np.arange(1, 20) * 0.05, 0.975, 0.99], 3)
MEDIAN = len(LEVELS) // 2
