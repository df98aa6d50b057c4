import numpy as np
import pytest

from epiflow.core.levels import MEDIAN
from epiflow.evaluation.quantiles import covered
from epiflow.models.uncertainty.revisions import revised_quantiles


def test_quantiles_of_planted_revisions_are_calibrated():
    rng = np.random.default_rng(0)
    final = rng.lognormal(6, 1, (25, 400))  # backwards from the latest period
    first = final * np.exp(rng.normal(-0.3, 0.1, final.shape))
    ages = np.arange(24, 0, -1)
    [quantiles] = revised_quantiles(np.r_[first[:1], final[1:]], first[ages, None], ages, 7)
    assert np.median(quantiles[:, MEDIAN] / final[0]) == pytest.approx(1, abs=0.03)
    assert covered(quantiles, final[0], 0.5).mean() == pytest.approx(0.5, abs=0.08)
    assert 0.92 <= covered(quantiles, final[0], 0.95).mean() <= 0.995
