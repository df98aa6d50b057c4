"""What every registered model must do."""

from datetime import date, timedelta

import numpy as np
import pytest
from epiflow.treatments.target import take_snapshot

from epiflow import load_project
from epiflow.core.calendar import DAILY
from epiflow.models.registry import MODELS, resolve
from epiflow.models.training import run_model, training_days
from tests.helpers import START, waves, write_project

VARIANTS = {
    "soft": {"model": "gaussian-process", "soft": True},
    "soft, direct": {"model": "svr", "soft": True, "direct": True, "lags": 7},
    "bayesian": {"model": "harmonic-spatial", "residuals": "bayesian"},
}
USUAL = waves(90).astype(float)
SERIES = {
    "usual": USUAL,
    "one day": USUAL[:1],
    "short": USUAL[:9],
    "constant": USUAL * 0 + 50,
    "all zero": USUAL * 0,
    "gappy": USUAL.mask(np.random.default_rng(0).random(USUAL.shape) < 0.3),
    "sparse": (USUAL % 17 == 0) * 1.0,
    "late start": USUAL.assign(south=USUAL["south"][40:]),
    "stale": USUAL[:70].reindex(USUAL.index),
    "weekly": waves(420).resample("W-SAT").sum().astype(float),
}


def run(tmp_path, name, kind):
    project = load_project(write_project(tmp_path, top='frequency = "weekly"' if kind == "weekly" else ""))
    table = SERIES[kind]
    origin = table.index[-1].date()
    days = [origin - timedelta(back) for back in range(7) if origin - timedelta(back) >= table.index[0].date()]
    snapshots = {day: take_snapshot(table[: str(day)], project, day)[0] for day in days}
    return run_model(resolve(name, VARIANTS), [origin], snapshots[origin].regions, snapshots).outcomes, project.horizon


@pytest.mark.parametrize("kind", SERIES)
@pytest.mark.parametrize("name", [*MODELS, *VARIANTS])
def test_finite_and_not_negative_or_else_declined_as_too_short(tmp_path, name, kind):
    outcomes, horizon = run(tmp_path, name, kind)
    assert [region for outcome in outcomes for region in outcome.regions] == ["north", "south"]
    for outcome in outcomes:
        if len(SERIES[kind]) < resolve(name, VARIANTS).trait("min_history", 1):
            assert all(note.startswith("it needs") for note in outcome.notes)
            continue
        assert not outcome.failed.any(), outcome.trace
        assert outcome.values.shape == (len(outcome.regions), horizon)
        assert "below 0" not in "".join(outcome.notes)
        if kind in ("constant", "all zero"):
            np.testing.assert_allclose(outcome.values, SERIES[kind].iloc[0, 0], rtol=0.35, atol=0.05)


@pytest.mark.parametrize("name", [*MODELS, *VARIANTS])
def test_an_origin_alone_equals_it_among_others_whatever_follows_it(tmp_path, name):
    """So it is repeatable too. The origins span two refits, and the days after ours are altered."""
    project, spec = load_project(write_project(tmp_path)), resolve(name, VARIANTS)
    table, ours = waves(130).astype(float), date(2023, 5, 3)
    table[table.index > str(ours)] *= 3

    def forecasts(origins):
        days = {day for origin in origins for day in (origin, *training_days(spec, origin, DAILY)) if day >= START}
        snapshots = {day: take_snapshot(table[: str(day)], project, day)[0] for day in days}
        made = run_model(spec, origins, list(table), snapshots).outcomes
        return np.vstack([outcome.values for outcome in made if outcome.origin == ours])

    alone = forecasts([ours])
    assert np.isfinite(alone).all()
    np.testing.assert_array_equal(forecasts([ours + timedelta(days) for days in (-1, 0, 1, 2, 6)]), alone)
