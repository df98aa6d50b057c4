import numpy as np
from scipy.stats import norm

from epiflow.core.levels import LEVELS
from epiflow.models.members.hub_member import at_our_levels


def test_a_members_missing_levels_are_those_of_a_normal_through_its_others():
    levels = np.array([0.1, 0.25, 0.75])
    filled = at_our_levels(np.array([norm.ppf(levels, 100, 10), [1, 2, np.nan]]), levels)
    np.testing.assert_allclose(filled, [norm.ppf(LEVELS, 100, 10), np.full(len(LEVELS), np.nan)])
