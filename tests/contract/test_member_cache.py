"""The cache of members' predictions gives them back bit for bit."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from epiflow.core.finding import Finding
from epiflow.core.levels import LEVELS
from epiflow.core.prediction import Prediction
from epiflow.store.member_cache import MemberCache
from epiflow.store.workspace import Workspace

DATES = pd.date_range("2024-01-02", periods=3, unit="s")
VALUES = np.random.default_rng(0).random((3, 2, len(LEVELS)))
NOTE = Finding("model-note", series=("b",), dates=(date(2024, 1, 1),), details={"model": "m", "note": "é"})
POINTS = Prediction("m", "cases", date(2024, 1, 1), DATES, ("b", "a"), VALUES[..., 0])
QUANTILES = replace(POINTS, quantiles=VALUES.astype(np.float32), findings=(NOTE,))


@pytest.fixture
def opened(tmp_path):
    """Gives the cache as the next run would find it."""
    return lambda: MemberCache(Workspace(tmp_path))


@pytest.mark.parametrize("given", [POINTS, QUANTILES], ids=["points", "quantiles"])
def test_a_prediction_comes_back_as_it_was(opened, given):
    opened().add([("other", POINTS.select(["a"])), ("key", given)])
    [(key, found)] = opened().find(["key"])
    assert (key, found.origin, found.series, found.findings) == ("key", given.origin, given.series, given.findings)
    np.testing.assert_array_equal(found.dates.to_numpy(), given.dates.to_numpy(), strict=True)
    np.testing.assert_array_equal(found.points, given.points, strict=True)
    np.testing.assert_array_equal(found.quantiles, given.quantiles, strict=True)


def test_a_key_has_all_its_parts_and_an_unknown_one_has_none(opened):
    opened().add([])
    assert opened().is_empty()
    for series in ("a", "b"):
        opened().add([("key", POINTS.select([series]))])
    opened().compact()
    assert not opened().is_empty()
    assert [(key, each.series) for key, each in opened().find(["key", "unknown"])] == [("key", ("a",)), ("key", ("b",))]
