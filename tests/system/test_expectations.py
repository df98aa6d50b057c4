import numpy as np
import pandas as pd

from epiflow.expectations import checks as rules
from epiflow.expectations.validation import validate


def test_pandas_and_great_expectations_find_the_same_breaches():
    table = pd.DataFrame({"n": [0, np.nan, -1, 5, np.inf, 2], "bad": [False, False, None, True, False, True]})
    table = table.assign(day=pd.to_datetime(["2023-01-01"] * 5 + [None]), fine=False, nothing=np.nan)
    asked = [rules.present(name) for name in table] + [rules.never("bad"), rules.never("fine")]
    asked += [rules.at_most("n", 2), rules.between("n", 0, None), rules.between("n", 0, 5), rules.at_most("nothing", 0)]
    theirs, _ = validate("suite", [(str(rule), rule, True) for rule in asked], table)
    assert [rule.breach(table[rule.column].array) for rule in asked] == theirs
    assert theirs[-2] == (2, 2)
