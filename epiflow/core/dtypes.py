"""The types of tables' columns, named so that pandas 2.3 and pandas 3 mean the same by them."""

import numpy as np
import pandas as pd

# Text whose missing cells are NaN. pandas 3 calls it "str", but by that name pandas 2 turns NaN into the word "nan".
TEXT = pd.StringDtype(na_value=np.nan)
