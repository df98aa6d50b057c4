import pickle

import numpy as np

from epiflow.engine.snapshot_set import SnapshotSet
from tests.helpers import snapshot_of, waves


def test_a_snapshots_digest_follows_its_values_and_not_the_one_before_it():
    table = waves(100).astype(float)
    revised = table.copy()
    revised.iloc[40, 1] += 1
    day, before = table.index[-1].date(), snapshot_of(table[:-1])
    alone = SnapshotSet([snapshot_of(table)])
    after, other = (SnapshotSet([before, snapshot_of(each)]) for each in (table, revised))
    assert alone.digest(day) == after.digest(day) != other.digest(day)
    np.testing.assert_array_equal(other[day].values, revised)
    assert len(pickle.dumps(after)) < 0.8 * len(pickle.dumps([SnapshotSet([before]), alone]))
