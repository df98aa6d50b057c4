"""Totals of regions that are late, end or join: in the forecast, the population and the scores."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.commands import results
from epiflow.errors import DataError
from tests import plain
from tests.helpers import logged_findings
from tests.series import NAN, next_period, noisy, rows_of, seen, snapshot_from, truth_from
from tests.shapes import naive

pytestmark = pytest.mark.usefixtures("short_past")

WAVE = 300 * np.exp(np.sin(np.arange(80) / 5))


@pytest.mark.parametrize(
    "series",
    [
        {"A": [60] * 20, "B": 100 + 5 * np.arange(60)},
        {"A": [1000] * 38, "B": [100] * 36 + [200, 400, 800, 1600]},
        {"ALL": [200] * 34, "A": [100] * 34 + [150, 220, 330, 500, 750, 1100], "B": [100] * 40},
        {"A": [200] * 78, "B": [400] * 78 + [700, 1200]},
        {"A": [5000] * 77, "B": [400] * 78 + [700, 1200]},
    ],
    ids=["ended", "late and large", "a late published total", "late and small", "mostly late"],
)
@pytest.mark.usefixtures("whole_past")
def test_the_total_follows_the_regions_that_report(series):
    rows = rows_of(**{name: noisy(own) for name, own in series.items()})
    made = next_period(rows, total="ALL", models=["pretrained"])
    parts = made.drop("ALL")
    assert (made.loc["ALL"] >= parts.max()).all()
    assert made.loc["ALL", 0.5] == pytest.approx(parts[0.5].sum(), rel=0.15)


@pytest.mark.parametrize("keys", [{}, {"aggregate": "mean"}], ids=["counts", "rates"])
def test_a_late_region_is_estimated_from_what_the_others_have_done_since(keys):
    turn = np.r_[WAVE[:-3], WAVE[-4] * np.array([1.5, 2.2, 3])]
    complete = {name: noisy(turn * size, size) for size, name in enumerate("ABCD", 1)}
    late, whole = (
        seen(rows_of(**each), total="ALL", **keys) for each in (complete | {"D": complete["D"][:-3]}, complete)
    )
    np.testing.assert_allclose(late[["D", "ALL"]][-3:], whole[["D", "ALL"]][-3:], rtol=0.2)
    pd.testing.assert_frame_equal(late[list("ABC")], whole[list("ABC")])


def test_a_region_that_never_moved_with_the_others_keeps_its_own_level():
    rows = rows_of(A=[1000] * 78, B=noisy([*WAVE[:-2], 900, 1800]))
    assert seen(rows, total="ALL")["A"].iloc[-1] == pytest.approx(1000, rel=0.15)


@pytest.mark.parametrize("gone", [[1000] * 20, [10] * 18 + [30, 90]])
def test_a_region_that_ended_leaves_the_forecasts_and_the_totals_whole_history(gone, caplog):
    rows = rows_of(A=gone, B=[100] * 80, C=[100] * 80)
    assert next_period(rows, "naive", total="ALL", models=["naive"])[0.5].to_dict() == {"ALL": 200, "B": 100, "C": 100}
    assert set(seen(rows, total="ALL")["ALL"]) == {200}
    [finding] = logged_findings(caplog, "ended")
    assert (finding.series, finding.dates) == (("A",), (date(2023, 5, 20),))
    kept = seen(rows, total="ALL", treatments_off=["ended-regions"])["A"]
    assert kept.max() <= 3.001 * max(gone)


def test_a_region_has_not_ended_if_it_has_paused_as_long_before_or_the_whole_feed_is_stale():
    summers = np.tile([50] * 32 + [NAN] * 20, 2)[:-3]
    assert "A" in seen(rows_of(A=summers, B=[100] * len(summers)))
    assert list(seen(rows_of(A=[50] * 28, B=[100] * 30), date(2024, 12, 28))) == ["A", "B"]


@pytest.mark.usefixtures("whole_past")
def test_a_region_that_joins_is_no_event():
    made = next_period(rows_of(A=noisy([100] * 40), B=[NAN] * 39 + [600]), total="ALL", models=["pretrained"])
    assert made.loc["ALL", 0.5] == pytest.approx(715, rel=0.1)
    assert made.loc["ALL", 0.975] < made.drop("ALL")[0.975].sum() + 1


@pytest.mark.parametrize(
    ("other", "today"),
    [([300] * 38, 400), ([300] * 15, 100), ([NAN] * 35 + [300] * 5, 400)],
    ids=["late", "ends", "joins"],
)
def test_a_published_total_that_adds_up_whoever_reported_is_put_on_todays_coverage(other, today):
    rows = rows_of(A=[100] * 40, B=other)
    sums = rows.groupby("date", as_index=False)["value"].sum().assign(region="ALL")
    np.testing.assert_allclose(seen(pd.concat([rows, sums]), total="ALL")["ALL"], today)


def test_a_published_total_that_includes_an_ended_region_stands():
    assert set(seen(rows_of(A=[900] * 20, B=[100] * 40, ALL=[1000] * 40), total="ALL")["ALL"]) == {1000}


def test_a_published_total_with_cases_of_no_known_region_may_lack_a_late_one_too():
    rows = rows_of(A=[1000] * 38, B=[100] * 40, ALL=[1120] * 38 + [120] * 2)
    np.testing.assert_allclose(seen(rows, total="ALL")["ALL"], 1120)
    assert truth_from(rows, total="ALL")["ALL"][-2:].isna().all()


@pytest.mark.parametrize(
    ("total", "last"),
    [([1100] * 10 + [100] * 3 + [1100] * 25 + [2000, 3000], 3000), ([1400] * 38 + [400] * 2, 1400)],
    ids=["lacked it then", "lacks it now"],
)
def test_each_absence_from_a_published_total_is_judged_alone(total, last):
    rows = rows_of(A=[1000] * 10 + [NAN] * 3 + [1000] * 25, B=[100] * 40, ALL=total)
    assert seen(rows, total="ALL")["ALL"].iloc[-1] == pytest.approx(last)


def test_a_region_that_ends_in_its_low_season_leaves_a_published_total_too():
    rows = rows_of(A=[900] * 25 + [9] * 5, B=[100] * 25 + [1] * 5 + [100] * 30, ALL=[1000] * 25 + [10] * 5 + [100] * 30)
    assert seen(rows, total="ALL")["ALL"].max() == 100


def test_a_region_without_a_whole_week_yet_and_a_skipped_one_that_ends_are_told():
    rows = rows_of("D", A=[50] * 209, B=[NAN] * 204 + [500] * 5, C=[9] * 50)
    findings = snapshot_from(rows, total="ALL", frequency="weekly", skip="C").findings
    assert {("no-whole-period", ("B",)), ("ended", ("C",))} <= {(each.kind, each.series) for each in findings}


def test_a_published_total_that_includes_a_late_region_stands():
    assert list(seen(rows_of(A=[100] * 40, B=[300] * 38, ALL=[400] * 39 + [450]), total="ALL")["ALL"][-2:]) == [
        400,
        450,
    ]


@pytest.mark.parametrize("keys", [{}, {"skip": "A"}, {"aggregate": "mean"}], ids=["counts", "skipped", "rates"])
@pytest.mark.parametrize("other", [[NAN] * 19 + [500] * 21, [500] * 4], ids=["joins", "ends"])
def test_a_total_is_scored_against_the_regions_that_it_covered(other, keys):
    rows = rows_of(A=[100] * 40, B=[200] * 40, C=other)
    _, scores = epiflow.backtest(rows, "2023-05-06", "2023-05-27", horizon=2, total="ALL", models=["naive"], **keys)
    assert scores.query("model == 'naive' and scope == 'total'")[["mae", "scored"]].values.tolist() == [
        [pytest.approx(0), 8]
    ]


def test_the_truth_has_a_total_again_once_a_region_has_ended_but_not_while_it_is_late():
    truth = truth_from(rows_of(A=[100] * 40, B=[200] * 38, C=[500] * 10), total="ALL")["ALL"]
    np.testing.assert_array_equal(truth, [800] * 10 + [300] * 28 + [NAN] * 2)


def project_with(folder, tables, derived, more=""):
    """Weekly `tables` of cases by file name, and a target that is `derived` from them."""
    for name, rows in tables.items():
        rows.to_csv(folder / name, index=False)
    columns = 'region = "region"\ndate = "date"\nvalue = "value"'
    vintage = 'vintage = "filename"' * any("_" in name for name in tables)
    text = (
        f'target = "made"\nfrequency = "weekly"\ntotal = "ALL"\nhorizon = 2\nmembers = ["naive"]\n'
        f'[derived.made]\nof = "cases"\n{derived}\n[signals.cases]\npath = "cases*.csv"\n{columns}\n{vintage}\n{more}\n'
    )
    if "tests.csv" in tables:
        text += f'[signals.tests]\npath = "tests.csv"\n{columns}\n'
    if "people.csv" in tables:
        text += '[population]\npath = "people.csv"\nregion = "region"\nvalue = "value"\n'
    (folder / "p.toml").write_text(text)
    return epiflow.load_project(folder / "p.toml")


def people(**figures):
    return {"people.csv": pd.DataFrame({"region": list(figures), "value": list(figures.values())})}


def test_a_region_that_joins_later_changes_no_earlier_rate(tmp_path):
    first = {"cases_2023-07-29.csv": rows_of(A=[100] * 30, B=[100] * 30)} | people(A=1e5, B=1e5, C=8e5, ALL=1e6)
    project = project_with(tmp_path, first, "per = 100000")
    plain.issue(project)
    rows_of(A=[100] * 40, B=[100] * 40, C=[NAN] * 31 + [80] * 9).to_csv(tmp_path / "cases_2023-10-07.csv", index=False)
    assert plain.last_values(project, date(2023, 7, 29))["ALL"] == pytest.approx(100)
    assert plain.last_values(project)["ALL"] == pytest.approx(28)
    assert list(plain.truth(project)["ALL"][30:32]) == pytest.approx([100, 28])
    assert results.evaluate(project, kind="issued").query("scope == 'total'")["mape"].max() == pytest.approx(0)


@pytest.mark.parametrize("silent", [[NAN] * 40, [700] * 10], ids=["always blank", "ended"])
def test_a_silent_region_leaves_the_totals_population(tmp_path, silent):
    rows = rows_of(A=[100] * 40, B=[400] * 40, C=silent)
    project = project_with(tmp_path, {"cases.csv": rows} | people(A=1e5, B=4e5, C=5e5, ALL=1e6), "per = 100000")
    assert naive(project) == pytest.approx({"A": 100, "B": 100, "ALL": 100})


@pytest.mark.parametrize(("after", "row"), [(1000, {}), (100, {"ALL": 1e6})], ids=["keeps it", "drops it"])
def test_a_published_totals_people_are_those_that_it_counts_after_a_region_ends(tmp_path, after, row):
    rows = rows_of(A=[900] * 30, B=[100] * 60, ALL=[1000] * 30 + [after] * 30)
    project = project_with(tmp_path, {"cases.csv": rows} | people(A=9e5, B=1e5, **row), "per = 100000")
    assert naive(project)["ALL"] == pytest.approx(100)
    np.testing.assert_allclose(plain.truth(project)["ALL"], 100)


def test_cases_of_no_known_region_count_only_in_the_total_and_another_lacking_figure_is_asked_for(tmp_path):
    tables = {"cases.csv": rows_of(A=[100] * 20, B=[60] * 20, Unknown=[30] * 20)} | people(A=1e5, B=4e5)
    assert naive(project_with(tmp_path, tables, "per = 100000")) == pytest.approx({"A": 100, "B": 15, "ALL": 38})
    with pytest.raises(DataError, match=r"no figure for B.*name it in `skip`"):
        naive(project_with(tmp_path, people(A=1e5), "per = 100000"))


def test_a_population_by_region_serves_its_strata(tmp_path):
    rows = pd.concat(rows_of(A=[n] * 20, B=[n] * 20).assign(disease=name) for name, n in (("flu", 40), ("rsv", 10)))
    project = project_with(tmp_path, {"cases.csv": rows} | people(A=1e5, B=4e5), "per = 100000", 'strata = "disease"')
    expected = {"A | flu": 40, "B | rsv": 2.5, "A": 50, "ALL | flu": 16, "ALL": 20}
    last = plain.last_values(project)
    assert {name: last[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize(("weeks", "expected"), [(38, 0.25), (10, 0.1)], ids=["late", "ended"])
def test_a_total_ratio_does_not_step_when_a_region_falls_silent(tmp_path, caplog, weeks, expected):
    cases = rows_of(A=[100] * 40, B=[900] * weeks, C=[5] * 40)
    tests = rows_of(A=[1000] * 40, B=[3000] * weeks)
    project = project_with(tmp_path, {"cases.csv": cases, "tests.csv": tests}, 'over = "tests"')
    snapshot = plain.snapshot(project)
    np.testing.assert_allclose(snapshot.values[:, snapshot.regions.index("ALL")], expected)
    assert naive(project)["ALL"] == pytest.approx(expected, rel=0.01)
    assert "No forecast for C, where tests has no value above 0." in caplog.text


def paths_and_quantiles(made):
    """The ensemble's, as (horizon, path) by series and (horizon, level) by series."""
    rows = made.query("model_id == 'ensemble'")
    series = rows.columns.intersection(["location", "disease"]).tolist()
    return (
        rows.query("output_type == @kind").pivot(index=["horizon", "output_type_id"], columns=series, values="value")
        for kind in ("sample", "quantile")
    )


@pytest.mark.usefixtures("whole_past")
def test_with_strata_that_start_years_apart_the_quantiles_and_the_paths_tell_one_story():
    season = 40 + 900 * np.exp(2.5 * (np.cos((np.arange(158) - 4) / 52 * 2 * np.pi) - 1))
    young = np.r_[[NAN] * 149, np.linspace(1, 2.2, 9)]
    courses = {"flu": season, "covid": 300 * young, "rsv": 80 * young**2}
    rng = np.random.default_rng(0)
    rows = pd.concat(
        rows_of(
            **{name: (own * size * rng.lognormal(0, 0.1, 158)).round() for size, name in enumerate("ABC", 1)}
        ).assign(disease=disease)
        for disease, own in courses.items()
    )
    paths, quantiles = paths_and_quantiles(epiflow.predict(rows, total="ALL", strata=["disease"], samples=500))
    medians = quantiles.xs(0.5, level=1)
    np.testing.assert_allclose(paths.groupby("horizon").median(), medians, rtol=0.05)
    assert quantiles.le(quantiles["ALL", "all"], axis=0).all(axis=None)
    np.testing.assert_allclose(medians["ALL"][list(courses)].sum(axis=1), medians["ALL", "all"], rtol=0.1)


@pytest.mark.usefixtures("whole_past")
def test_jumps_in_many_regions_are_doubted_together(caplog):
    rows = rows_of(**{name: [*noisy([100] * 59, seed), 5000] for seed, name in enumerate("ABCDEFGHIJKL")})
    made = epiflow.predict(rows, total="ALL", samples=500, nowcasts=True, models=["pretrained"])
    paths, quantiles = paths_and_quantiles(made)
    assert [len(each.series) for each in logged_findings(caplog, "unconfirmed-jump")] == [12]
    assert quantiles.loc[(0, 0.5), "ALL"] == 60_000
    assert quantiles.loc[(1, 0.975), "ALL"] >= 60_000
    np.testing.assert_allclose(paths.groupby("horizon").median(), quantiles.xs(0.5, level=1), rtol=0.05)
    is_high = paths.loc[1:].drop(columns="ALL") > 1000
    assert 0.15 < is_high.mean(axis=None) < 0.3
    assert is_high.groupby(level=1).mean().mean(axis=1).between(0.2, 0.8).mean() < 0.06
    assert paths.loc[1:, "ALL"].groupby(level=1).sum().median() == pytest.approx(4800, rel=0.1)


def test_a_mostly_negative_target_is_refused_and_one_negative_region_is_left_out(caplog):
    for values in ([-50] * 30, (100 * np.sin(np.arange(60) / 4)).round()):
        with pytest.raises(DataError, match="value is often negative in A"):
            epiflow.predict(rows_of(A=values), samples=5)
    assert snapshot_from(rows_of(A=[-50] * 30, B=[5000] * 30)).regions == ("B",)
