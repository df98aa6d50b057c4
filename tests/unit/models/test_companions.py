"""Covariates in the default members: a planted signal counts, and noise does no harm."""

import numpy as np
import pytest

from epiflow.core.calendar import CALENDARS
from epiflow.core.levels import LEVELS
from epiflow.core.snapshot import Margins
from epiflow.models.members.pretrained import Pretrained
from epiflow.models.registry import DEFAULT_MEMBERS, resolve
from tests.helpers import snapshot_of

RNG = np.random.default_rng(0)
TIME = np.arange(170)[:, None, None]
PEAKS = RNG.uniform(12, 30, (14, 8)).cumsum(axis=0) - 20
WAVES = 40 + (RNG.uniform(200, 1500, (14, 8)) * np.exp(-0.5 * ((TIME - PEAKS) / 3.5) ** 2)).sum(axis=1)
COUNTS = RNG.poisson(WAVES)
LEADING = np.roll(WAVES, -3, axis=0) * np.exp(RNG.normal(0, 0.07, WAVES.shape)) / 1000
NOISE = RNG.normal(size=WAVES.shape)


def error(member, covariates):
    """The quantile loss over some origins, after one fit."""
    ends = range(120, 160, 5)
    snapshots = [
        snapshot_of(COUNTS[:end], 4, 7, covariates={name: each[:end] for name, each in covariates.items()})
        for end in ends
    ]
    made = resolve(member, {}).build().fit(snapshots[0]).predict(snapshots).quantiles
    misses = np.array([COUNTS[end : end + 4] for end in ends])[..., None] - made
    return np.maximum(LEVELS * misses, (LEVELS - 1) * misses).mean()


@pytest.mark.parametrize("member", DEFAULT_MEMBERS["weekly"])
def test_a_leading_signal_halves_the_error_and_noise_does_no_harm(member):
    alone = error(member, {})
    assert error(member, {"leading": LEADING}) < 0.55 * alone
    assert error(member, {"leading": LEADING, **{f"noise {at}": np.roll(NOISE, at) for at in range(4)}}) < 0.6 * alone
    assert error(member, {"noise": NOISE}) < 1.04 * alone  # the trees lose up to 3%, by the version of XGBoost


def medians(**covariates):
    snapshot = snapshot_of(COUNTS[:150], 4, 7, covariates={name: each[:150] for name, each in covariates.items()})
    return Pretrained().predict([snapshot]).values


def test_neither_the_covariates_order_nor_their_unit_matters():
    np.testing.assert_allclose(medians(a=LEADING, b=NOISE), medians(a=1e-3 * NOISE, b=1e6 * LEADING), rtol=1e-3)


@pytest.mark.parametrize("known", [0, 100], ids=["never published", "ended long ago"])
def test_a_covariate_without_a_recent_value_changes_nothing(known):
    np.testing.assert_allclose(medians(a=np.where(TIME[:, 0] < known, LEADING, np.nan)), medians(), rtol=1e-5)


@pytest.mark.parametrize("value", [0.0, 5.0, -5.0])
def test_a_constant_covariate_changes_little(value):
    assert abs(np.log(medians(a=np.full(WAVES.shape, value)) / medians())).mean() < 0.05


@pytest.mark.parametrize("frequency", ["daily", "weekly"])
def test_the_default_members_expect_a_holiday_that_is_known_ahead(frequency):
    rng, period = np.random.default_rng(1), CALENDARS[frequency].days
    holidays = (rng.random((304, 1)) < 0.1).repeat(6, axis=1).astype(float)
    holidays[-5:] = np.array([0, 0, 1, 0, 0])[:, None]
    values = rng.poisson(800 * (1 - 0.5 * holidays[:300]))
    margins = {"holidays": Margins(holidays[:0], holidays[300:], np.zeros(6, int))}
    snapshot = snapshot_of(values, 4, period, covariates={"holidays": holidays[:300]}, margins=margins)
    made = [resolve(name, {}).build().fit(snapshot).predict([snapshot]).values for name in DEFAULT_MEMBERS[frequency]]
    np.testing.assert_allclose(np.mean(made, axis=(0, 1, 3)), [800, 400, 800, 800], rtol=0.2)
