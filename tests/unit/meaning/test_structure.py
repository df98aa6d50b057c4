"""Regions, strata, totals and measures, told apart by their numbers."""

import numpy as np
import pandas as pd
import pytest

from epiflow.core.likely_sums import likely_total
from epiflow.core.structure import structure_of
from epiflow.errors import AmbiguityError
from epiflow.meaning.ages import overlapping
from tests.helpers import guess_project
from tests.series import seen
from tests.unit.meaning.files import SATURDAYS, asked, assert_has, counts, read, rows_of, saved

TABLE = counts(Ash=300, Elm=120, Oak=500, Yew=40)
WITH_SUMS = TABLE.assign(West=TABLE["Ash"] + TABLE["Yew"], East=TABLE["Elm"] + TABLE["Oak"])


@pytest.mark.parametrize("is_wide", [False, True])
def test_subtotals_are_left_out(tmp_path, is_wide):
    assert_has(read(tmp_path, WITH_SUMS.reset_index(names="date") if is_wide else rows_of(WITH_SUMS)), TABLE)


def test_predict_leaves_them_out_only_of_a_total(caplog):
    rows = rows_of(WITH_SUMS, value="value")
    assert list(seen(rows)) == sorted(WITH_SUMS)
    assert seen(rows, total="All")["All"].tolist() == TABLE.sum(axis=1).tolist()
    assert "West repeats Ash + Yew" in caplog.text


def test_a_total_may_hold_a_few_more_and_one_that_holds_many_more_is_asked_about(tmp_path):
    unassigned, unlisted = counts(seed=5, few=8, many=130).T.to_numpy()
    assert (
        read(tmp_path, rows_of(TABLE.assign(Ruritania=TABLE.sum(axis=1) + unassigned))).project["total"] == "Ruritania"
    )
    assert "--set total=Ruritania" in asked(tmp_path, rows_of(TABLE.assign(Ruritania=TABLE.sum(axis=1) + unlisted)))


@pytest.mark.parametrize("seed", range(5))
def test_no_sum_is_found_by_chance_and_each_state_is_found_among_its_counties(seed):
    rng = np.random.default_rng(seed)
    counties = counts(seed=seed, **{f"c{number}": mean for number, mean in enumerate(rng.lognormal(1, 2, 120))})
    assert structure_of(counties)[:2] == (None, {})
    parts = [counties.iloc[:, start : start + 20] for start in range(0, 120, 20)]
    indented = pd.concat(
        [each for own in parts for each in (own.sum(axis=1).rename(f"s{own.columns[0]}"), own)], axis=1
    )
    assert sorted(structure_of(indented).subtotals) == sorted(name for name in indented if name[0] == "s")


def test_series_in_proportion_prove_no_sum():
    wave = np.exp(np.sin(np.arange(60) / 6))
    table = pd.DataFrame(np.outer(wave, [100, 200, 300, 700]).round(), columns=list("abcd"))
    assert structure_of(table).subtotals == {}
    teeth = np.arange(60) % 7
    assert structure_of(pd.DataFrame({"a": teeth + 10, "b": teeth + 20, "c": 2 * teeth + 30})).total is None


@pytest.mark.parametrize(
    ("levels", "twice"),
    [
        (["0-4", "5-17", "0-17", "18-64", "65+"], ["0-17"]),
        (["<5", "5 to 14", "15 and over", "60 and over"], ["60 and over"]),
        (["A00..A14", "A15..A59", "A60+", "A15+", "unbekannt"], ["A15+"]),
        (["0-5", "5-10", "10+", "unknown"], []),
        (["0-5 months", "6-11 months", "0-4", "5+"], ["0-5 months", "6-11 months"]),
        (["0-5 months", "6-11 months", "1-4", "5+"], []),
        (["0-5 m", "6-11 m", "1-4 y", "5-14 y", "15+ y"], []),
        (["0 a 28 dias", "1 a 11 kk", "1 a 4 años", "5 a 14 años"], []),
    ],
)
def test_age_groups_that_overlap_are_known_by_their_names(levels, twice):
    assert overlapping(levels) == twice


def test_a_level_that_repeats_others_counts_once(tmp_path):
    young, old = TABLE // 3, counts(seed=3, Ash=90, Elm=50, Oak=70, Yew=20)
    groups = {"a": young, "b": old, "c": young + old, "d": TABLE}
    rows = pd.concat(rows_of(table).assign(age_group=name) for name, table in groups.items())
    assert_has(read(tmp_path, rows), young + old + TABLE)


def test_a_column_that_tells_rows_apart_is_never_added_up_unseen(tmp_path):
    rows = pd.concat(rows_of(TABLE * times).assign(tauti=name) for name, times in (("x", 1), ("y", 3)))
    options = asked(tmp_path, rows)
    assert f"Total has {3 * TABLE.iloc[-1].sum():,}" in options["--where tauti=y"]
    assert "--region region+tauti" in options
    assert "--where tauti=y" in asked(tmp_path, rows.query("region == 'Ash'"))


@pytest.mark.parametrize("is_wide", [False, True])
def test_measures_do_not_pass_for_regions(tmp_path, is_wide):
    table = pd.DataFrame({"a": TABLE["Elm"], "b": TABLE["Oak"] * 9, "c": (TABLE["Elm"] / TABLE["Oak"] / 9).round(4)})
    options = asked(tmp_path, table.reset_index(names="date") if is_wide else rows_of(table, region="mitta", value="x"))
    assert ("--value c" if is_wide else "--where mitta=c") in options


def test_regions_of_one_name_stay_apart(tmp_path):
    places = {"Ash": ("Up", "Lake"), "Elm": ("Up", "Hill"), "Oak": ("Down", "Lake"), "Yew": ("Down", "Ford")}
    rows = rows_of(TABLE, region="key")
    rows[["state", "county"]] = rows.pop("key").map(places).tolist()
    assert_has(read(tmp_path, rows), TABLE.set_axis([f"{b}, {a}" for a, b in places.values()], axis=1))


@pytest.mark.parametrize(
    ("usual", "slip"), [("Åland", "Aland"), ("07", "7"), ("07", "7.0"), ("Ash", "<b>Ash</b>"), ("Ash", "Ash*")]
)
def test_a_slip_in_a_name_makes_no_region(tmp_path, usual, slip):
    table = TABLE.rename(columns={"Ash": usual})
    rows = rows_of(table)
    rows.loc[(rows["region"] == usual) & (rows["date"] >= SATURDAYS[-2]), "region"] = slip
    assert_has(read(tmp_path, rows), table)


def test_codes_that_differ_only_in_zeros_are_two_regions_if_both_have_one_date(tmp_path):
    table = TABLE.set_axis(["01", "1", "02", "001"], axis=1)
    assert_has(read(tmp_path, rows_of(table)), table)


def test_one_region_cut_from_a_file_reads_as_it_did_in_the_whole(tmp_path):
    rows = rows_of(TABLE.cumsum()).assign(region_type="States", unit="persons")
    whole, part = read(tmp_path, rows), guess_project(saved(tmp_path, rows.query("region == 'Elm'")))
    assert part.keys == whole.keys
    assert part.periods["Elm"].equals(whole.periods["Elm"])


def test_numbered_regions_may_have_a_named_total_among_them(tmp_path):
    table = counts(**{f"{code:02}": 40 * code for code in range(1, 8)})
    assert read(tmp_path, rows_of(table.assign(US=table.sum(axis=1)), region="alue")).project["total"] == "US"


@pytest.mark.parametrize("cell", [np.nan, 9999], ids=["a gap", "a slip"])
def test_one_odd_cell_hides_no_subtotal(tmp_path, cell):
    table = WITH_SUMS.astype(float)
    table.iloc[7, 0] = cell
    assert read(tmp_path, rows_of(table)).keys["exclude"] == {"region": ["East", "West"]}


def test_a_total_that_is_rounded_apart_from_its_parts_is_one(tmp_path):
    table = (TABLE.assign(Ruritania=TABLE.sum(axis=1)) / 5).round() * 5
    assert read(tmp_path, rows_of(table)).project["total"] == "Ruritania"


def test_a_subtotal_of_one_region_counts_once(tmp_path):
    table = TABLE.assign(West=TABLE[["Ash", "Elm", "Yew"]].sum(axis=1), East=TABLE["Oak"])
    assert_has(read(tmp_path, rows_of(table)), TABLE)


def test_the_sexes_are_not_added_to_the_ages(tmp_path):
    ages = TABLE.set_axis(["0-17", "18-44", "45-64", "65+"], axis=1)
    women = np.random.default_rng(0).binomial(ages.sum(axis=1), 0.5)
    rows = rows_of(ages.assign(nainen=women, mies=ages.sum(axis=1) - women), region="ryhmä")
    assert read(tmp_path, rows).periods["Total"].tolist() == ages.sum(axis=1).tolist()


def test_a_part_of_a_count_is_no_region_beside_it(tmp_path):
    table = TABLE[["Oak"]].assign(osa=np.random.default_rng(0).binomial(TABLE["Oak"], 0.6))
    assert "--value osa" in asked(tmp_path, table.reset_index(names="date"))


@pytest.mark.parametrize("column", ["Public Health Unit", "site"])
def test_hospitals_are_regions(tmp_path, column):
    table = TABLE.add_suffix(" Hospital")
    assert_has(read(tmp_path, rows_of(table, region=column)), table)


def test_regions_that_share_their_noise_are_no_sums_of_each_other():
    rng = np.random.default_rng(0)
    for _ in range(40):
        holidays = rng.lognormal(0, 0.3, (52, 1))
        assert structure_of(pd.DataFrame(rng.poisson(holidays * [100, 200, 300, 310, 910])))[:2] == (None, {})


def test_columns_of_regions_are_offered_beside_a_column_of_measures(tmp_path):
    rows = pd.concat(table.assign(status=name) for name, table in (("Confirmed", TABLE), ("Deceased", TABLE // 20)))
    assert "--set wide=regions" in asked(tmp_path, rows.reset_index(names="date"))


WITH_TOTAL = WITH_SUMS.assign(Realm=TABLE.sum(axis=1))
SMALL = counts(Ash=9, Elm=4, Oak=14, Yew=3).pipe(lambda table: table.assign(Realm=table.sum(axis=1)))


@pytest.mark.parametrize(
    "table",
    [
        WITH_TOTAL.tail(5),
        WITH_TOTAL.tail(9),
        WITH_TOTAL.assign(Realm=WITH_TOTAL["Realm"].tail(3)),
        WITH_TOTAL.round(-1),
        TABLE.assign(Realm=TABLE.sum(axis=1)).round(-2),
        SMALL.astype(object).where(SMALL >= 5, "<5"),
        SMALL.astype(object).where(SMALL >= 5, "*"),
    ],
    ids=["5 weeks", "9 weeks", "starts late", "tens", "hundreds", "ranges", "withheld"],
)
def test_a_total_that_cannot_be_proved_is_never_added_to_its_parts_in_silence(tmp_path, table):
    rows = rows_of(table).dropna()
    try:
        guess = read(tmp_path, rows)
    except AmbiguityError as error:
        assert "--set total=Realm" in str(error)
        guess = read(tmp_path, rows, total="Realm")
    assert guess.project["total"] == "Realm"


@pytest.mark.parametrize("seed", range(20))
def test_short_files_of_independent_regions_have_no_likely_total(seed):
    rng = np.random.default_rng(seed)
    means = rng.lognormal(2, 1, rng.integers(4, 15))
    assert likely_total(rng.poisson(means, (rng.integers(3, 9), len(means))).astype(float)) is None


def test_the_regions_mean_is_not_added_to_them_and_a_smooth_region_between_others_is_no_mean(tmp_path):
    with_mean = TABLE.assign(Typical=TABLE.mean(axis=1).round().astype(int))
    assert_has(read(tmp_path, rows_of(with_mean)), TABLE)
    assert read(tmp_path, rows_of(with_mean.assign(Realm=TABLE.sum(axis=1)))).project["total"] == "Realm"
    weeks = np.arange(len(SATURDAYS))[:, None] + [0, 2, 4]
    waves = pd.DataFrame(np.round(1000 + 800 * np.sin(weeks / 8.3)).astype(int), SATURDAYS, ["Ash", "Elm", "Oak"])
    assert_has(read(tmp_path, rows_of(waves)), waves)


def test_a_row_of_units_says_that_whole_numbers_are_rates(tmp_path):
    header, body = rows_of(TABLE // 20, value="influenza").to_csv(index=False).split("\n", 1)
    guess = read(tmp_path, f"{header}\n,,%\n{body}")
    assert (guess.keys["kind"], guess.project.get("total")) == ("rate", None)


def test_the_words_before_a_columns_week_say_its_measure_and_its_calendar(tmp_path):
    def wide(words):
        table = TABLE.head(12).set_axis([f"{words} 2024W{week:02}" for week in range(1, 13)])
        return table.T.rename_axis("region").reset_index()

    assert read(tmp_path, wide("Incidence per 100000")).keys["kind"] == "rate"
    assert read(tmp_path, wide("MMWR")).project["week_ends"] == "saturday"
    renamed = wide("Cases").rename(columns={"Cases 2024W12": "Provisional cases 2024W12"})
    assert len(read(tmp_path, renamed).periods) == 12
    with_sum = wide("New cases").assign(**{"Cumulative cases 2024W13": TABLE.sum().to_numpy()})
    assert "Cumulative cases 2024W13" in next(iter(asked(tmp_path, with_sum)))
