"""What a project can give, from a DataFrame."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.tree import ExtraTreeRegressor

import epiflow
from epiflow.commands.exports import Content, export_frame
from epiflow.errors import AmbiguityError, EpiflowError
from epiflow.store.catalogue import Selection
from tests import plain
from tests.diseases import NAMES, WEEKS, admissions, long_table, wide_table, write_project
from tests.helpers import as_rows, points, store_of, waves

pytestmark = pytest.mark.usefixtures("short_past", "few_paths")

QUICK = {"models": ["pooled-ar"], "horizon": 2, "total": "ALL"}
FLU = wide_table()[["date", "region", "flu"]]
PEOPLE = {"north": 300_000, "south": 50_000}


def of(forecasts, target):
    return forecasts[forecasts["target"] == target].reset_index(drop=True)


def test_each_target_is_as_if_it_were_alone_in_a_wide_or_a_long_table():
    alone = epiflow.predict(wide_table()[["date", "region", "rsv"]], value="rsv", **QUICK)
    for table, targets in ((wide_table(), NAMES), (long_table(), NAMES), (long_table(), ["all"])):
        forecasts = epiflow.predict(table, targets=targets, **QUICK)
        assert tuple(forecasts["target"].unique()) == NAMES
        pd.testing.assert_frame_equal(of(forecasts, "rsv"), alone)


def test_a_question_about_the_disease_offers_all():
    with pytest.raises(AmbiguityError, match=r'targets=\["all"\] +each is forecast: flu, covid, rsv'):
        epiflow.predict(long_table())


@pytest.mark.parametrize("is_long", [False, True])
def test_a_target_reads_only_the_covariates_that_are_named_for_it(is_long):
    def forecast(**keys):
        table = long_table() if is_long else wide_table()
        table["visits"] = np.random.default_rng(0).poisson(50, len(table))
        return epiflow.predict(table, targets=["flu", "rsv"], **QUICK, **keys)

    without, for_all = forecast(), forecast(covariates=["visits"])
    for named in ("visits", "rsv"):
        for_flu = forecast(per_target={"flu": {"covariates": [named]}})
        assert of(for_flu, "rsv").equals(of(without, "rsv"))
        assert not of(for_flu, "flu").equals(of(without, "flu"))
        assert of(for_flu, "flu").equals(of(for_all, "flu")) == (named == "visits")


def test_targets_have_their_own_kind_total_horizon_and_members():
    table = wide_table().assign(share=lambda rows: rows["flu"] / 1000)
    own = {
        "share": {"kind": "rate", "total": "", "horizon": 1, "members": ["naive"]},
        "flu": {"members": ["pooled-ar"]},
    }
    forecasts = epiflow.predict(table, 2, "ALL", targets=["flu", "share"], per_target=own)
    counts = forecasts.groupby("target")[["location", "horizon"]].nunique()
    assert counts.to_numpy().tolist() == [[3, 2], [2, 1]]
    assert "pooled-ar" not in set(of(forecasts, "share")["model_id"])


def test_a_rate_thresholds_related_history_and_settings_give_a_projects_numbers(tmp_path):
    older = admissions("covid", pd.date_range("2019-01-05", periods=90, freq="7D"))
    as_rows(older).to_csv(tmp_path / "older.csv", index=False)
    (tmp_path / "people.csv").write_text("place,n\nnorth,300000\nsouth,50000\n")
    tables = """
    [derived.rate]\nof = "flu"\nper = 1e5\n[thresholds]\nhigh = 150\n[models.pooled-ar]\ncovariates = []
    [population]\npath = "people.csv"\nregion = "place"\nvalue = "n"
    [related.older]\npath = "older.csv"\nregion = "place"\ndate = "day"\nvalue = "n"
    """
    project = epiflow.load_project(write_project(tmp_path, "rate", 'members = ["pooled-ar"]', tables, ["flu"]))
    expected = plain.forecast(project)
    keys = QUICK | {"models": {"pooled-ar": {"covariates": []}}, "population": PEOPLE, "thresholds": {"high": 150}}
    keys |= {"target": "rate", "derived": {"rate": {"of": "flu", "per": 1e5}}}
    related = {"older": as_rows(older).set_axis(["date", "region", "value"], axis=1)}
    forecasts = epiflow.predict(FLU, related=related, **keys)

    pd.testing.assert_series_equal(points(forecasts), points(expected))
    assert not points(epiflow.predict(FLU, **keys)).equals(points(expected))
    chances = export_frame(store_of(project), Selection(), Content(thresholds=True))
    assert forecasts.query("output_type == 'threshold'")["value"].tolist() == chances["chance"].tolist()
    outlook = export_frame(store_of(project), Selection(), Content(outlook=True))
    pd.testing.assert_frame_equal(epiflow.predict(FLU, related=related, outlook=True, **keys), outlook)


@pytest.mark.parametrize(
    "population",
    [
        PEOPLE,
        pd.Series(PEOPLE),
        pd.DataFrame({"region": list(PEOPLE), "population": PEOPLE.values()}),
        pd.DataFrame(
            {"region": [*PEOPLE] * 2, "year": [2020, 2020, 2023, 2023], "population": [1, 1, *PEOPLE.values()]}
        ),
        "people",
    ],
)
def test_a_population_in_any_form_gives_the_rate(population):
    table = FLU.assign(people=FLU["region"].map(PEOPLE))
    derived = {"rate": {"of": "flu", "per": 1e5}}
    forecasts = epiflow.predict(table, 1, target="rate", derived=derived, population=population, models=["naive"])
    assert points(forecasts)["naive", "south", 1] == pytest.approx(FLU["flu"].iloc[-1] * 2)


def test_regressors_beside_the_default_change_no_ensemble_and_repeat_themselves():
    ridge = Ridge()
    compare = {"ridge": ridge, "tree": ExtraTreeRegressor(), "near": make_pipeline(KNeighborsRegressor())}
    days = WEEKS[-5], WEEKS[-4]
    alone = epiflow.backtest(FLU, *days, value="flu", **QUICK)
    beside = epiflow.backtest(FLU, *days, value="flu", compare=compare, **QUICK)
    is_ours = beside.forecasts["model_id"].isin(compare)
    pd.testing.assert_frame_equal(beside.forecasts[~is_ours].reset_index(drop=True), alone.forecasts)
    assert set(compare) < set(beside.scores.dropna(subset="wis")["model"])
    assert not hasattr(ridge, "coef_")
    live = epiflow.predict(FLU, origin=days[1], value="flu", compare=compare, **QUICK)
    assert points(live).equals(points(beside.forecasts[beside.forecasts["origin_date"] == days[1]]))


def test_a_regressor_learns_what_the_damped_trend_misses():
    table = as_rows(waves(300, list("abcd"))).set_axis(["date", "region", "value"], axis=1)
    keys = {"frequency": "weekly", "horizon": 3, "models": [Ridge(), "damped-trend"]}
    scores = epiflow.backtest(table, "2023-08-05", "2023-10-01", **keys).scores.set_index("model")["mae"]
    assert scores["Ridge"] < 0.7 * scores["damped-trend"]


def test_an_object_keeps_its_settings_and_two_of_a_class_get_two_names():
    class Constant:
        def __init__(self, level):
            self.level = level

        def fit(self, history):
            return self

        def predict(self, snapshots):
            return epiflow.Forecast(np.full((len(snapshots), snapshots[0].horizon, 1), self.level))

    medians = points(epiflow.predict(FLU, 1, value="flu", models=[Constant(10), Constant(30)]))
    assert [medians[name, "north", 1] for name in ("Constant", "Constant-2", "ensemble")] == [10, 30, 20]


def test_scores_are_split_and_never_averaged_over_targets():
    keys = {"targets": ["flu", "rsv"], "horizon": 2, "models": ["naive"], "thresholds": {"high": 200}}
    scores = epiflow.backtest(
        wide_table(), "2023-05-31", "2023-09-01", every="month", by=["origin", "horizon"], **keys
    )[1]
    assert sorted(set(scores["origin"].dt.strftime("%m-%d"))) == ["05-31", "06-30", "07-31", "08-31"]
    row = scores.query("target == 'rsv' and model == 'naive' and horizon == 1 and origin.dt.month == 5")
    assert row["mae"].item() == abs(admissions("rsv").diff().loc["2023-06-03"]).mean()
    assert scores[["log_wis", "brier"]].notna().all(axis=None)


@pytest.fixture(scope="module")
def forecasts():
    return epiflow.predict(wide_table(), targets=NAMES, thresholds={"high": 200}, **QUICK)


@pytest.mark.parametrize("table", [wide_table(), long_table()])
def test_a_plot_is_of_one_target_and_of_several_models(forecasts, table):
    figure = epiflow.plot(forecasts, table, target="rsv", model=["pooled-ar", "naive"], locations="south")
    assert [text.get_text() for text in figure.legends[0].texts] == ["Reported", "pooled-ar", "naive"]
    assert figure.axes[0].lines[0].get_ydata()[-1] == admissions("rsv")["south"].iloc[-1]
    with pytest.raises(EpiflowError, match="Name one with `target`: flu, covid, rsv"):
        epiflow.plot(forecasts, table)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"targets": ["flu", "rvs"]}, '`targets` names "rvs", which is no column. Did you mean "rsv"'),
        ({"targets": ["flu"], "target": "x"}, "and not both"),
        ({"targets": ["flu"], "per_target": {"rsv": {"horizon": 1}}}, '"rsv" is no target'),
        ({"targets": ["beds"], "derived": {"beds": {"of": "flu", "stay": 6}}}, "derived.beds.stay"),
        ({"targets": ["a"], "derived": {"a": {"of": ["a"]}}}, "is made of itself"),
        ({"value": "flu", "models": [3]}, "neither a name, nor has it the methods"),
        ({"value": "flu", "models": [LogisticRegression()]}, "it is a classifier"),
        ({"value": "flu", "compare": {"pretrained": Ridge()}}, "Give it a name of its own"),
        ({"value": "flu", "thresholds": {"high": {"value": 1, "per": 1e5}}}, "needs a .*population"),
        ({"value": "flu", "population": "folk"}, '`population` names "folk"'),
        (
            {"value": "flu", "related": {"older": pd.DataFrame({"n": [1]})}},
            'In `related`, "older": .* no column "date"',
        ),
    ],
)
def test_a_wrong_keyword_is_explained(keys, message):
    with pytest.raises(EpiflowError, match=message):
        epiflow.predict(wide_table(), **keys)


def test_a_sum_may_be_named_all_and_a_targets_own_members_go_before_models():
    keys = {"derived": {"all": {"of": ["flu", "rsv"]}}, "models": {"mine": "damped-trend"}}
    assert set(epiflow.predict(wide_table(), targets=["all"], **keys)["target"]) == {"all"}
    own = {"rsv": {"members": ["mine", "other"], "models": {"other": {"model": "naive"}}}}
    forecasts = epiflow.predict(wide_table(), targets=["flu", "rsv"], per_target=own, **keys)
    assert set(of(forecasts, "rsv")["model_id"]) - set(of(forecasts, "flu")["model_id"]) == {"other"}
