"""The rules that all treatments keep together, over simulated epidemics with random publishing troubles."""

import logging

import numpy as np
import pandas as pd
import pytest

from epiflow.dataframes.reading import read_table
from epiflow.engine.snapshots import take_snapshot
from tests.series import STARTS, rows_of, seen, snapshot_from, with_few_releases

PERIODS = {"D": 150, "7D": 110, "ME": 60}
REGIONS = list("ABCD")


@pytest.fixture(autouse=True)
def quiet():
    logging.disable(logging.WARNING)
    yield
    logging.disable(logging.NOTSET)


def epidemic(rng, freq, level=None):
    """Overdispersed counts of waves, of sharp seasons, or of outbreaks from a point source."""
    time, per_year = np.arange(PERIODS[freq]), {"D": 365, "7D": 52, "ME": 12}[freq]
    level = level or 10 ** rng.uniform(0, 3)
    shape = rng.integers(3)
    if shape == 0:
        means = level * np.exp(1.5 * np.sin(time / rng.uniform(4, 12) + rng.uniform(0, 6)))
    elif shape == 1:
        means = level * (
            0.05 + 10 * np.exp(rng.uniform(3, 12) * (np.cos(time / per_year * 2 * np.pi + rng.uniform(0, 6)) - 1))
        )
    else:
        since = time - rng.integers(10, len(time))
        means = 2 + rng.uniform(50, 2000) * np.exp(-since.clip(0) / rng.uniform(0.7, 3)) * (since >= 0)
    weekdays = np.where(time % 7 >= 5, 0.6, 1.15) if freq == "D" else 1
    return rng.poisson(means * weekdays * rng.gamma(30, 1 / 30, len(time))).astype(float)


def troubled(rng, values):
    """With some of: a spike, a dip, a correction, a gap, an early end, a late start, and a wrong last value."""
    values, end = values.copy(), len(values)
    place = rng.integers(20, end - 5, 4)
    troubles = [
        (place[0], values.max() * 12 + 50),
        (place[1], 0),
        (place[2], -values.max()),
        (slice(place[3], place[3] + rng.integers(1, 20)), np.nan),
        (slice(end - rng.integers(1, 40), end), np.nan),
        (slice(0, rng.integers(1, 15)), np.nan),
        (-1, rng.choice([0, values.max() * 12 + 50])),
    ]
    for where, value in troubles:
        if rng.random() < 0.4:
            values[where] = value
    return values


def releases(rng, freq, series):
    """As rows with `as_of`. Each region has its own delays, and each of its values may first be too low."""
    dates = pd.date_range(STARTS[freq], periods=PERIODS[freq] + 10, freq=freq)
    parts = []
    for name, values in series.items():
        shares = np.sort(np.r_[rng.uniform(0.65, 1, rng.integers(0, 6)), 1])
        for delay, share in enumerate(shares):
            when = {"date": dates[: len(values)], "as_of": dates[delay : len(values) + delay]}
            parts.append(pd.DataFrame({"region": name, **when, "value": np.ceil(values * share)}))
    return pd.concat(parts, ignore_index=True).dropna().query("as_of <= @dates[-11]")


SEEDS = {"D": [0, 2, 3, 5], "7D": [0, 5, 6, 7], "ME": range(4)}  # a seed's remainders also choose the table's form
each_case = pytest.mark.parametrize(("freq", "seed"), [(freq, seed) for freq in SEEDS for seed in SEEDS[freq]])


@each_case
def test_dropping_what_was_published_after_the_origin_changes_nothing(freq, seed):
    rng = np.random.default_rng(seed)
    series = {name: troubled(rng, epidemic(rng, freq, level=[None, 1][seed % 2])) for name in REGIONS}
    series["D"][: rng.integers(PERIODS[freq])] = np.nan
    rows = releases(rng, freq, series) if seed % 4 < 2 else rows_of(freq, **series).eval("as_of = date")
    rows = rows[(rows["value"] > 0) | (rows["as_of"] == rows["as_of"].max())] if seed % 2 else rows
    keys = {"total": "ALL"} | [{}, {"aggregate": "mean"}, {"frequency": "weekly"} if freq == "D" else {}][seed % 3]
    origins = pd.to_datetime(rng.choice(np.sort(rows["as_of"].unique())[25:], 2))
    project, archives, _ = read_table(rows, keys)
    for origin in origins:
        whole = take_snapshot(archives, project.to_target(), origin.date())
        then = snapshot_from(rows[rows["as_of"] <= origin], origin.date(), **keys)
        assert (whole.fingerprint, whole.findings) == (then.fingerprint, then.findings)


@each_case
def test_a_rate_in_another_unit_is_treated_the_same(freq, seed):
    rng = np.random.default_rng(seed)
    series = {name: troubled(rng, epidemic(rng, freq)) for name in REGIONS}
    rows = with_few_releases(releases(rng, freq, series)) if seed % 2 else rows_of(freq, **series)
    keys = {"total": "ALL", "aggregate": "mean"}
    factor = (1e-4, 0.37, 1000)[seed % 3]
    scaled = seen(rows.assign(value=rows["value"] * factor), **keys)
    np.testing.assert_allclose(scaled / factor, seen(rows, **keys), rtol=1e-6, atol=1e-6)


@each_case
def test_one_regions_trouble_leaves_what_the_others_reported_as_it_is(freq, seed):
    series = {name: epidemic(np.random.default_rng([seed, place]), freq) for place, name in enumerate(REGIONS)}
    spoilt = series | {"D": troubled(np.random.default_rng(seed), series["D"])}
    tables = [
        with_few_releases(releases(np.random.default_rng(0), freq, each)) if seed % 2 else rows_of(freq, **each)
        for each in (series, spoilt)
    ]
    before, after = (seen(rows, total="ALL", increments=False)[REGIONS[:-1]] for rows in tables)
    pd.testing.assert_frame_equal(after, before)


@pytest.mark.parametrize("freq", PERIODS)
def test_clean_epidemics_are_believed(freq):
    rng = np.random.default_rng(1)
    rows = rows_of(freq, **{f"r{place:03}": epidemic(rng, freq) for place in range(300)})
    reported = rows.pivot(index="date", columns="region", values="value")
    assert (seen(rows).to_numpy() != reported.to_numpy()).mean() < 0.002
