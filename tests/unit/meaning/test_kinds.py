"""What the values are, and what follows from that."""

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.errors import AmbiguityError
from tests import plain
from tests.series import next_period, seen
from tests.shapes import naive
from tests.unit.meaning.files import DAYS, asked, assert_has, counts, read, rows_of

pytestmark = pytest.mark.usefixtures("short_past")

TABLE = counts()
VISITS = counts(seed=1, Ash=9000, Elm=30_000, Oak=11_000)
SHARES = (100 * TABLE / VISITS).round(3)


@pytest.mark.parametrize(
    "rows",
    [
        rows_of(SHARES, value="%ILI"),
        rows_of(SHARES, value="value").assign(unit="per 100,000"),
        rows_of(SHARES.map("{}%".format), value="osuus"),
    ],
    ids=["by name", "by another column", "by its sign"],
)
def test_a_rate_is_not_added_up(tmp_path, rows):
    assert_has(read(tmp_path, rows), SHARES, total=False)


def test_fractions_that_say_nothing_are_asked_about_only_where_they_would_be_added(tmp_path):
    options = asked(tmp_path, rows_of(SHARES, value="osuus"))
    assert f"Total has {SHARES.iloc[-1].sum():.6g}" in options["--kind count"]
    assert read(tmp_path, rows_of(SHARES[["Ash"]], value="osuus")).keys["kind"] == "rate"


def test_a_ratio_of_two_columns_gets_a_weighted_total_in_any_language(tmp_path):
    rows = rows_of(SHARES, value="a").assign(b=rows_of(TABLE)["cases"], c=rows_of(VISITS)["cases"])
    guess = read(tmp_path, rows, value="a")
    np.testing.assert_allclose(guess.periods["Total"], 100 * TABLE.sum(axis=1) / VISITS.sum(axis=1))
    forecast = naive(epiflow.load_project(tmp_path / "p.toml"))
    assert forecast["Elm"] == pytest.approx(SHARES["Elm"].iloc[-1], rel=0.05)


def test_the_files_own_total_of_a_rate_is_found_by_its_numbers(tmp_path):
    nation = (100 * TABLE.sum(axis=1) / VISITS.sum(axis=1)).round(3)
    assert read(tmp_path, rows_of(SHARES.assign(Suomi=nation), value="rate")).project["total"] == "Suomi"


def test_a_level_is_averaged_over_days_and_added_over_regions():
    beds = counts(DAYS)
    weeks = seen(rows_of(beds, value="beds_occupied"), value="beds_occupied", frequency="weekly", total="All")
    assert weeks["All"].iloc[-1] == pytest.approx(beds.tail(7).sum(axis=1).mean())


def test_a_level_that_only_rises_is_no_running_total(tmp_path):
    beds = pd.DataFrame({"Ash": np.linspace(20, 100, 70).round(), "Elm": np.linspace(9, 300, 70).round()}, DAYS)
    assert_has(read(tmp_path, rows_of(beds, value="current_inpatients")), beds)
    assert "--kind level" in asked(tmp_path, rows_of(beds, value="n"))


def test_a_running_total_is_found_by_its_values_or_asked_about(tmp_path):
    assert_has(read(tmp_path, rows_of(TABLE.cumsum())), TABLE[1:])
    corrected = TABLE[["Ash"]].mask(pd.Series(np.arange(40) % 9 == 4, TABLE.index), -20, axis=0).cumsum()
    assert f"{TABLE['Ash'].iloc[-1]} in the week" in asked(tmp_path, rows_of(corrected))["--kind running-total"]


@pytest.mark.parametrize("means", [np.linspace(100, 5000, 60), 50 * 1.15 ** np.arange(40)], ids=["steady", "fast"])
@pytest.mark.parametrize("is_noisy", [False, True])
def test_predict_takes_growth_for_growth(means, is_noisy):
    values = np.random.default_rng(0).poisson(means) if is_noisy else means.round()
    rows = pd.DataFrame({"date": pd.date_range("2023-01-07", periods=len(means), freq="7D"), "value": values})
    assert seen(rows).iloc[-1].item() == values[-1]


def test_predict_asks_with_its_own_keywords_and_makes_no_total_of_rates(caplog):
    rows = pd.concat(rows_of(SHARES * times, value="share").assign(virus=name) for name, times in (("a", 1), ("b", 2)))
    with pytest.raises(AmbiguityError, match=r'where=\{"virus": "b"\} +Oak has'):
        epiflow.predict(rows, value="share")
    made = next_period(rows, value="share", where={"virus": "b"}, total="All", models=["naive"])
    assert list(made.index) == list(SHARES)
    assert "so there is no total" in caplog.text


def test_a_later_file_that_contradicts_the_kind_is_warned_of(tmp_path, caplog):
    read(tmp_path, rows_of(TABLE))
    plain.ingest(project := epiflow.load_project(tmp_path / "p.toml"))
    rows_of(TABLE.cumsum()).to_csv(tmp_path / "data", index=False)
    plain.ingest(project)
    assert 'set kind = "running-total"' in caplog.text


def test_samples_of_one_concentration_are_averaged_and_equal_parts_of_a_count_all_count(tmp_path):
    twice = pd.concat([rows_of(TABLE, value="copies_per_ml"), rows_of(TABLE + 10, value="copies_per_ml")])
    assert "--set aggregate=mean" in asked(tmp_path, twice)
    assert_has(read(tmp_path, twice, aggregate="mean"), TABLE + 5, total=False)
    parts = pd.concat([rows_of(TABLE), rows_of(TABLE), rows_of(TABLE + 1)])
    assert "--set aggregate=sum" in asked(tmp_path, parts)
    assert_has(read(tmp_path, parts, aggregate="sum"), 3 * TABLE + 1)


def test_other_columns_are_offered_and_a_population_may_change_by_year(tmp_path):
    rows = rows_of(TABLE)
    rows = rows.assign(rainfall=np.arange(len(rows)) % 7 / 3, population=np.where(rows["date"] < "2024", 1e5, 2e5))
    read(tmp_path, rows)
    written, _, offers = (tmp_path / "p.toml").read_text().partition("covariate.\n")
    text = written.replace('target = "cases"', 'target = "rate"') + offers.replace("# ", "")
    (tmp_path / "p.toml").write_text(text.replace("# The file's", "#") + '[derived.rate]\nof = "cases"\nper = 1e5\n')
    project = epiflow.load_project(tmp_path / "p.toml")
    assert project.covariates == ["rainfall"]
    assert naive(project, pd.Timestamp("2023-12-30").date())["Ash"] == TABLE.loc["2023-12-30", "Ash"]
    assert naive(project)["Ash"] == TABLE["Ash"].iloc[-1] / 2


@pytest.mark.parametrize("name", ["deaths_in_hospital", "occupational_cases", "active_surveillance_cases", "value"])
def test_a_stray_word_makes_no_level_or_rate(tmp_path, name):
    rows = rows_of(counts(DAYS), value=name).assign(source="Rates and active cases")
    assert read(tmp_path, rows).keys["kind"] == "count"


def test_daily_values_that_are_smoother_than_counts_may_be_a_level(tmp_path):
    admitted = counts(DAYS, Ash=30, Elm=50)
    beds = sum(admitted.shift(days).fillna(0).mul(0.9**days).round() for days in range(30))
    options = asked(tmp_path, rows_of(beds, value="hosp"))
    assert f"and {beds.tail(7).sum(axis=1).mean():,.6g} in that week" in options["--kind level"]
    assert "--kind count" in options


@pytest.mark.parametrize("name", ["cases_7day", "total_cases_7d_avg", "cases_smoothed", "cases_ma7", "cases_7dma"])
def test_sums_or_means_of_some_days_that_only_rise_are_not_taken_for_running_totals(tmp_path, name):
    steps = pd.DataFrame(np.random.default_rng(0).poisson(200, (28, 2)), DAYS[:28], ["Ash", "Elm"])
    assert "--kind count" in asked(tmp_path, rows_of(20_000 + steps.cumsum(), value=name))
