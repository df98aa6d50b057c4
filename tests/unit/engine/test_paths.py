"""Joint sample paths: what they add up to, their quantiles, and their dependence."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epiflow
from epiflow.commands.exports import Content, export_table
from epiflow.core.composition import composition_of
from epiflow.core.hierarchy import Hierarchy
from epiflow.core.levels import LEVELS
from epiflow.models.uncertainty.dependence import Dependence, learn_dependence
from epiflow.models.uncertainty.paths import draw_paths
from epiflow.models.uncertainty.sums import Sums
from epiflow.store.catalogue import Selection
from tests import plain
from tests.helpers import as_rows, store_of, waves, write_project

pytestmark = pytest.mark.usefixtures("short_past")

TABLE = waves(70, ["north", "south", "isle"])
KEYS = {"region": "place", "date": "day", "value": "n", "horizon": 4, "models": ["damped-trend"]}


def split(export, *strata):
    """The ensemble's paths, as (horizon, path) by series, and its 90% quantiles."""
    rows, series = export[export["model_id"] == "ensemble"], ["location", *strata]
    kinds = dict(tuple(rows.groupby("output_type")))
    paths, quantiles = (
        kinds[kind].pivot(index=["horizon", "output_type_id"], columns=series, values="value")
        for kind in ("sample", "quantile")
    )
    return paths, quantiles.xs(0.9, level=1)


def assert_agree(paths, tops, within=0.03):
    under = paths.le(tops, level="horizon").groupby("horizon").mean()
    np.testing.assert_allclose(under, 0.9, atol=within)


@pytest.mark.usefixtures("whole_past")
def test_regions_add_up_in_whole_numbers_and_every_series_keeps_its_quantiles():
    made = epiflow.predict(as_rows(TABLE), total="all", samples=400, **KEYS)
    paths, tops = split(made)
    assert paths.shape == (4 * 400, 4)
    assert (paths % 1 == 0).all(axis=None)
    assert paths[list(TABLE)].sum(axis=1).equals(paths["all"])
    assert_agree(paths, tops)
    alone = epiflow.predict(as_rows(TABLE), total="all", **KEYS)
    pd.testing.assert_frame_equal(made[made["output_type"] == "quantile"].reset_index(drop=True), alone)


@pytest.mark.parametrize(
    ("table", "keys"),
    [(TABLE, {"skip": "isle"}), (TABLE.assign(all=TABLE.sum(axis=1)).drop(columns="isle"), {})],
    ids=["skipped", "only in the published total"],
)
def test_a_region_that_is_not_forecast_counts_in_the_total(table, keys):
    paths, tops = split(epiflow.predict(as_rows(table), total="all", samples=400, **KEYS, **keys))
    assert list(paths) == ["all", "north", "south"]
    rest = paths["all"] - paths["north"] - paths["south"]
    assert rest.min() >= 0
    assert rest.sum() / paths["all"].sum() == pytest.approx(TABLE["isle"][-28:].sum() / TABLE[-28:].sum().sum(), 0.2)
    assert_agree(paths, tops)


def test_strata_add_up_both_ways():
    rows = pd.concat(as_rows(waves(70, seed=seed)).assign(age=age) for seed, age in enumerate(["old", "young"]))
    paths, tops = split(epiflow.predict(rows, total="ALL", samples=400, strata=["age"], **KEYS), "age")
    for region in ("north", "south", "ALL"):
        assert (paths[region, "old"] + paths[region, "young"] == paths[region, "all"]).all()
    for age in ("old", "young", "all"):
        assert (paths["north", age] + paths["south", age] == paths["ALL", age]).all()
    assert_agree(paths, tops, within=0.05)  # five totals of four parts: their means cannot all be kept


def test_a_rate_adds_up_by_people_and_is_drawn_the_same_each_time(tmp_path):
    people = pd.Series({"north": 1e5, "south": 9e5, "isle": 3e5}, name="people").rename_axis("place")
    people.to_csv(tmp_path / "people.csv")
    more = (
        '[population]\npath = "people.csv"\nregion = "place"\nvalue = "people"\n[derived.rate]\nof = "cases"\nper = 1e5'
    )
    file = write_project(tmp_path, TABLE, top='total = "all"\nhorizon = 2', signal=more)
    file.write_text(file.read_text().replace('target = "cases"', 'target = "rate"'))
    plain.forecast(project := epiflow.load_project(file), models=["damped-trend"])
    first, again = (export_table(store_of(project), Selection(), Content(200)).to_pandas() for _ in range(2))
    pd.testing.assert_frame_equal(first, again, check_exact=True)
    paths, tops = split(first)
    np.testing.assert_allclose(paths[people.index] @ people / people.sum(), paths["all"])
    assert_agree(paths, tops)


def test_an_origin_has_the_same_paths_alone_and_in_a_backtest():
    keys = KEYS | {"total": "all", "samples": 5, "nowcasts": True}
    many = epiflow.backtest(as_rows(TABLE), "2023-03-01", "2023-03-03", **keys).forecasts
    alone = epiflow.predict(as_rows(TABLE[:"2023-03-02"]), **keys)
    pd.testing.assert_frame_equal(many[many["origin_date"] == "2023-03-02"].reset_index(drop=True), alone)


@pytest.mark.parametrize("samples", [0, -3, 2.5, "many"])
def test_the_number_of_samples_is_checked(samples):
    with pytest.raises(epiflow.EpiflowError, match=r"`samples` is .* a whole number from 1"):
        epiflow.predict(as_rows(TABLE), samples=samples, **KEYS)


def correlations(dependence, horizon):
    """(horizon, regions, horizon, regions)."""
    scores = np.array(list(dependence.scores(np.arange(1, horizon + 1), 20_000, np.random.default_rng(0))))
    assert scores.std(axis=2) == pytest.approx(1, abs=0.03)
    return np.corrcoef(scores.reshape(-1, 20_000)).reshape(scores.shape[:2] * 2)


def test_it_learns_which_regions_err_together_and_that_errors_accumulate():
    rng = np.random.default_rng(1)
    groups = rng.normal(size=(400, 4, 2)).repeat(5, axis=2)
    walks = (groups * np.sqrt(0.7) + rng.normal(size=groups.shape) * np.sqrt(0.3)).cumsum(axis=1)
    found = correlations(learn_dependence(walks * np.arange(1, 11)), 4)
    assert found[0, 0, 0, 1:5] == pytest.approx(0.7, abs=0.1)
    assert found[0, 0, 0, 5:] == pytest.approx(0, abs=0.1)
    assert found[0, 0, :, 0] == pytest.approx(np.arange(1, 5) ** -0.5, abs=0.08)  # a random walk's


def test_independent_errors_give_nearly_independent_paths():
    found = correlations(learn_dependence(np.random.default_rng(2).normal(size=(400, 4, 6))), 4).reshape(24, 24)
    assert abs(found - np.eye(24)).max() < 0.12


def test_thousands_of_regions_need_no_matrix_over_them_all():
    rng, names = np.random.default_rng(3), [f"r{n}" for n in range(3000)]
    sizes, hierarchy = rng.lognormal(4, 1, 3000), Hierarchy("all")
    quantiles = np.r_[sizes, sizes.sum()][:, None] * np.exp(stats.norm.ppf(LEVELS) * np.r_[[0.3] * 3000, 0.2][:, None])
    errors = rng.normal(size=(8, 3, 3001)) + rng.normal(size=(8, 3, 1))
    tracemalloc.start()
    sums = Sums([*names, "all"], hierarchy, composition_of(pd.DataFrame([sizes], columns=names), hierarchy, {}))
    *_, last = draw_paths(np.stack([quantiles] * 3), np.arange(1, 4), sums, learn_dependence(errors), 100, 0, True)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 3000 * 3000 * 8
    assert (last[:-1].sum(axis=0) == last[-1]).all()


def test_a_total_keeps_its_upper_quantiles_where_its_parts_have_the_higher_mean():
    """Lognormal parts with the total's median and twice its spread have 6% more in the mean."""
    names, hierarchy = [f"r{n}" for n in range(30)], Hierarchy("all")
    sizes = np.random.default_rng(4).lognormal(5, 0.5, 30)
    quantiles = np.r_[sizes, sizes.sum()][:, None] * np.exp(stats.norm.ppf(LEVELS) * np.r_[[0.4] * 30, 0.2][:, None])
    sums = Sums([*names, "all"], hierarchy, composition_of(pd.DataFrame([sizes], columns=names), hierarchy, {}))
    [paths] = draw_paths(quantiles[None], np.array([1]), sums, Dependence.prior(31), 2000, 0, False)
    under = (paths[..., None] <= quantiles[:, None]).mean(axis=1)
    assert under[-1] == pytest.approx(LEVELS, abs=0.003)
    assert under[:-1, LEVELS == 0.9] == pytest.approx(0.9, abs=0.04)
    assert np.median(paths, axis=1) == pytest.approx(np.r_[sizes, sizes.sum()], rel=0.05)


def test_a_series_with_no_past_gets_the_usual_dependence():
    found = learn_dependence(np.full((5, 4, 3), np.nan))
    np.testing.assert_array_equal(found.loadings, Dependence.prior(3).loadings)
