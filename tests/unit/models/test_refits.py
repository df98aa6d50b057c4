from datetime import date, timedelta

import numpy as np

from epiflow.core.calendar import DAILY
from epiflow.models.registry import resolve
from epiflow.models.training import run_model, training_days
from tests.helpers import snapshot_of


def test_refits_and_tunings_fall_on_a_fixed_grid():
    origins = [date(2023, 1, 1) + timedelta(day) for day in range(200)]
    tunings, refits = zip(*(training_days(resolve("knn", {}), origin, DAILY) for origin in origins), strict=True)
    assert all(tune <= refit <= origin for tune, refit, origin in zip(tunings, refits, origins, strict=True))
    assert {refit.weekday() for refit in refits} == {0}
    assert set(np.diff(sorted(set(tunings)))) == {timedelta(84)}


def test_one_origins_failure_spares_the_rest_of_its_batch():
    snapshots = {s.origin: s for s in (snapshot_of(np.ones(days)) for days in range(5, 10))}
    made = run_model(resolve("tests.own_models:FailsOnMondays", {}), list(snapshots), ["r0"], snapshots).predictions
    assert [each.origin.weekday() for each in made if each.is_left_out.all()] == [0]
    assert len(made) == 5
