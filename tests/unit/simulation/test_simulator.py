"""The simulator against what epidemic theory says, and the variety that the pretrained model relies on."""

from datetime import date

import numpy as np
import pytest
from scipy.optimize import brentq

from epiflow.core.calendar import DAILY, MONTHLY, WEEKLY
from epiflow.simulation import diseases
from epiflow.simulation.draws import delayed
from epiflow.simulation.surveillance import simulate, usual_mix


def outbreak(basic, **changes):
    """One world of two regions, with lasting immunity and next to no imports."""
    days = np.ones((1500, 1, 2))
    settings = {"latent": 6, "infectious": 10, "imports": 1e-9, "mixing": 0, "caution": 0, "memory": 10} | changes
    return diseases.seirs(diseases.Pathogen(basic * days, waning=0 * days, susceptible=1, **settings))[:, 0]


@pytest.mark.parametrize("basic", [1.5, 2.5])
def test_an_outbreak_has_kermack_and_mckendricks_final_size(basic):
    size = brentq(lambda share: 1 - np.exp(-basic * share) - share, 0.01, 1)
    np.testing.assert_allclose(outbreak(basic).sum(axis=0), size, rtol=0.02)


def test_caution_lowers_the_peak_and_mixing_carries_an_outbreak_over():
    assert outbreak(2, caution=300).max() < outbreak(2).max() / 3
    assert outbreak([2, 0.5])[:, 1].sum() < 1e-4
    assert outbreak([2, 0.5], mixing=0.1)[:, 1].sum() > 0.01


def test_a_delay_keeps_every_case_and_has_its_mean():
    later = delayed(np.eye(400, 1), np.array(9.0))[:, 0]
    np.testing.assert_allclose([later.sum(), later @ np.arange(400)], [1, 9], rtol=1e-4)


@pytest.mark.parametrize("calendar", [DAILY, WEEKLY, MONTHLY], ids=lambda each: each.frequency)
def test_feeds_are_seeded_and_as_varied_as_real_ones(calendar):
    feed, again = (simulate(np.random.default_rng(1), calendar, 60, usual_mix(calendar, 300), 3) for _ in range(2))
    np.testing.assert_array_equal(feed.published, again.published)
    assert len(feed.dates) == len(feed.counts) == 60
    assert (feed.counts >= 0).all()

    means, known = feed.counts.mean(axis=0), ~np.isnan(feed.published)
    assert means.min() < 0.1
    assert means.max() > 30_000
    assert 0.1 < (feed.counts % 1 != 0).any(axis=0).mean() < 0.4, "rates"
    assert 0.3 < known[0].mean() < 0.6, "late starts"
    assert (known[:-2] & ~known[1:-1] & known[2:]).any(), "gaps"
    assert 0 < (feed.published != feed.counts)[known].mean() < 0.01, "wrong values"


def test_given_sizes_are_the_means_of_new_cases_in_every_world():
    feed = simulate(np.random.default_rng(0), DAILY, 100, {diseases.pandemic: 40}, 2, sizes=np.array([900.0, 300.0]))
    np.testing.assert_allclose(feed.counts.mean(axis=0), [[900, 300]] * 40, rtol=0.03)


def test_respiratory_viruses_mostly_peak_in_the_northern_winter():
    sizes = np.array([500.0, 50.0])
    worlds = {diseases.respiratory: 100}
    feed = simulate(np.random.default_rng(0), WEEKLY, 104, worlds, 2, last=date(2020, 6, 27), sizes=sizes)
    np.testing.assert_allclose(feed.counts.mean(axis=(0, 1)), sizes, rtol=0.01)
    assert feed.dates[feed.counts[..., 0].argmax(axis=0)].month.isin([11, 12, 1, 2, 3]).mean() > 0.65
