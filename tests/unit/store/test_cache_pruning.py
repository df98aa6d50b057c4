"""What the members' cache keeps."""

from datetime import date

import numpy as np
import pandas as pd

from epiflow.core.prediction import Prediction
from epiflow.store.member_cache import MemberCache
from epiflow.store.workspace import Workspace


def test_the_cache_keeps_what_recent_runs_asked_for(tmp_path):
    prediction = Prediction("", "", date(2023, 1, 1), pd.DatetimeIndex(["2023-01-02"]), ("north",), np.ones((1, 1)))
    for run in range(40):
        cache = MemberCache(Workspace(tmp_path))
        assert {key for key, *_ in cache.find(["always", f"run {run}"])} == ({"always"} if run else set())
        cache.add([(key, prediction) for key in [f"run {run}", *["always"] * (not run)]])
        cache.compact()
        cache.prune(3)
    kept = {key for key, *_ in cache.find([f"run {run}" for run in range(40)])}
    assert {"run 37", "run 38", "run 39"} <= kept
    assert len(kept) <= 6

    cache.add([("of a killed run", prediction)])
    (cache := MemberCache(Workspace(tmp_path))).find(["always"])
    cache.prune(3)
    assert list(cache.find(["of a killed run"]))
