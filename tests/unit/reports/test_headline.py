import numpy as np
import pandas as pd

from epiflow.reports.outlook import _rising
from tests.helpers import waves


def test_a_region_with_too_few_cases_for_a_growth_rate_is_not_the_fastest(new_project):
    regions = pd.DataFrame(
        {"direction": "rising", "change": [2, 0.1, 0.3], "growth": [np.nan, 0.01, 0.04]}, list("tab")
    )
    assert _rising(regions, new_project(waves(20)), str.upper) == (
        "A rise is likely in all 3 regions, fastest in B, A. In 1 of them there are too few cases to tell how fast."
    )
