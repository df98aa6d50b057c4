"""What every registered model must do."""

from datetime import date, timedelta
from functools import cache

import numpy as np
import pytest

from epiflow.core.calendar import DAILY, WEEKLY
from epiflow.core.hierarchy import Hierarchy
from epiflow.core.kind import Kind
from epiflow.core.panel import Panel
from epiflow.core.target import Target
from epiflow.engine.snapshots import treated_snapshot
from epiflow.models.registry import MODELS, resolve
from epiflow.models.training import run_model, training_days
from epiflow.treatments.context import Context
from tests.helpers import START, waves

VARIANTS = {
    "soft": {"model": "gaussian-process", "soft": True},
    "soft, direct": {"model": "svr", "soft": True, "direct": True, "lags": 7},
    "bayesian": {"model": "harmonic-spatial", "residuals": "bayesian"},
}
SETTINGS = VARIANTS | {  # small networks and forests are quick to train
    "bilstm": {"units": 4, "steps": 50},
    "random-forest": {"hyperparameters": {"n_estimators": 5}},
    "gradient-boosting": {"hyperparameters": {"n_estimators": 10}},
    "bayes-net": {"hyperparameters": {"hidden": 2}},
    "mlp": {"hyperparameters": {"hidden": 1}},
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
each_model = pytest.mark.parametrize(
    "name", [*(name for name in MODELS if name != "chronos"), *VARIANTS]
)  # see tests/chronos


def snapshot_on(day, table, calendar=DAILY):
    """The treated snapshot of a table of dates by regions, up to that day."""
    known = table[: str(day)]
    panel = Panel(known.index, known.columns, known.to_numpy(), Kind.COUNT, calendar, Hierarchy(), day)
    target = Target("cases", "cases", Kind.COUNT, calendar, horizon=8)  # beyond a week
    return treated_snapshot(Context(target, panel))


@cache
def last_weeks_snapshots(kind):
    table = SERIES[kind]
    days = [table.index[-1].date() - timedelta(back) for back in range(7)]
    calendar = WEEKLY if kind == "weekly" else DAILY
    return {day: snapshot_on(day, table, calendar) for day in days if day >= START}


@pytest.mark.parametrize("kind", SERIES)
@each_model
def test_finite_and_not_negative_or_else_declined_as_too_short(name, kind):
    spec, snapshots = resolve(name, SETTINGS), last_weeks_snapshots(kind)
    latest = snapshots[max(snapshots)]
    [made] = run_model(spec, [latest.origin], latest.regions, snapshots).predictions
    assert made.series == ("north", "south")
    if len(SERIES[kind]) < spec.trait("min_history", 1):
        assert [(each.kind, each.series) for each in made.findings] == [("too-short", made.series)]
        return
    assert not made.is_left_out.any(), made.findings
    assert made.points.shape == (latest.horizon, 2)
    assert "below-zero" not in [each.kind for each in made.findings]
    if kind in ("constant", "all zero"):
        np.testing.assert_allclose(made.points, SERIES[kind].iloc[0, 0], rtol=0.35, atol=0.05)


@each_model
def test_an_origin_alone_equals_it_among_others_whatever_follows_it(name):
    """So it is repeatable too. The origins span two refits, and the days after ours are altered."""
    spec = resolve(name, SETTINGS)
    table, ours = waves(130).astype(float), date(2023, 5, 3)
    table[table.index > str(ours)] *= 3

    def forecasts(origins):
        days = {day for origin in origins for day in (origin, *training_days(spec, origin, DAILY)) if day >= START}
        snapshots = {day: snapshot_on(day, table) for day in days}
        [made] = (each for each in run_model(spec, origins, list(table), snapshots).predictions if each.origin == ours)
        return made.points

    alone = forecasts([ours])
    assert np.isfinite(alone).all()
    np.testing.assert_array_equal(forecasts([ours + timedelta(days) for days in (-1, 0, 1, 2, 6)]), alone)
