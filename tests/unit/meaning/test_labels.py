"""What the columns of names stand for, where their headers do not say: places, measures, or parts to add up."""

import numpy as np
import pandas as pd
import pytest

from epiflow.core.structure import Structure, structure_of
from epiflow.errors import DataError
from tests.dialects import xlsx
from tests.unit.meaning.files import DAYS, SATURDAYS, asked, assert_has, counts, read, rows_of

TABLE = counts(Ash=300, Elm=120, Oak=500, Yew=200)
MEASURES = counts(Tapaukset=900, Näytteet=6000, Kuolleet=20, Sairaalassa=150)


def by_date(table, name="region"):
    """A column for each date."""
    return table.set_axis(table.index.strftime("%F")).T.reset_index(names=name)


def tallies():
    """A row for each combination that has a case. Two counties have a township of one name."""
    rng = np.random.default_rng(0)
    places = [("Up", "Lake"), ("Up", "Hill"), ("Up", "Ford"), ("Down", "Lake"), ("Down", "Moor"), ("Down", "Fen")]
    cases = pd.DataFrame(rng.choice(places, 1500), columns=["county", "township"])
    cases["date"] = rng.choice(SATURDAYS, len(cases))
    cases["imported"] = rng.binomial(1, 0.1, len(cases))
    return cases.groupby(list(cases)).size().reset_index(name="cases")


@pytest.mark.parametrize("table", [MEASURES, counts(Tapaukset=900, Parantuneet=800)], ids=["far apart", "two alike"])
@pytest.mark.parametrize("is_wide", [False, True])
def test_names_that_nothing_shows_to_be_places_are_asked_about(tmp_path, table, is_wide):
    rows = by_date(table, "mittari") if is_wide else rows_of(table, region="mittari", value="val")
    assert {"--where mittari=Tapaukset", "--region mittari"} <= asked(tmp_path, rows).keys()


def test_columns_of_very_unlike_sizes_are_asked_about(tmp_path):
    assert {"--value Tapaukset", "--set wide=regions"} <= asked(tmp_path, MEASURES.reset_index(names="date")).keys()


@pytest.mark.parametrize(
    "table",
    [TABLE, counts(FI1=900, FI2=20), counts(North=900, South=20), MEASURES.assign(Total=MEASURES.sum(axis=1))],
    ids=["like sizes", "codes", "names of places", "a total"],
)
def test_what_speaks_for_places_spares_the_question(tmp_path, table):
    assert_has(read(tmp_path, rows_of(table, region="alue")), table, total="Total" not in table)


def test_a_column_that_the_total_does_not_hold_is_no_region(tmp_path):
    table = counts(Kotimaa=3000, Ulkomaat=30, Kuolleet=9)
    table.insert(0, "Yhteensä", table["Kotimaa"] + table["Ulkomaat"])
    assert "--value Yhteensä" in asked(tmp_path, table.reset_index(names="date"))


def test_a_total_among_the_rows_of_a_wide_table_makes_a_stratum(tmp_path):
    women = pd.DataFrame(np.random.default_rng(0).binomial(TABLE, 0.5), TABLE.index, TABLE.columns)
    groups = {"Kaikki": TABLE, "Naiset": women, "Miehet": TABLE - women}
    rows = pd.concat(by_date(table).assign(ryhmä=name) for name, table in groups.items())
    assert_has(read(tmp_path, rows.set_index("ryhmä").reset_index()), TABLE)


def test_of_two_crossed_columns_the_one_with_a_total_has_the_regions(tmp_path):
    table = TABLE.assign(Suomi=TABLE.sum(axis=1))
    rows = pd.concat(rows_of(table * times, region="alue").assign(mittari=name) for name, times in (("x", 1), ("y", 9)))
    assert "--where mittari=x" in asked(tmp_path, rows)


def test_a_constant_text_may_say_that_whole_numbers_are_rates(tmp_path):
    rows = by_date(TABLE)
    rows.insert(1, "mått", "Fall per 100 000 inv.")
    assert_has(read(tmp_path, rows), TABLE, total=False)


@pytest.mark.parametrize(
    "content",
    [
        TABLE.to_csv(),
        TABLE.T.to_csv(),
        "date,region\n" + TABLE.to_csv(),
        TABLE.to_csv().replace("\n", "\ndate,cases,cases,cases,cases\n", 1),
        rows_of(TABLE).set_axis(np.arange(TABLE.size) * 3).to_csv(),
        TABLE.reset_index(names="date").to_csv(),
    ],
    ids=["dates", "regions", "below a short row", "above units", "row numbers", "row numbers beside regions"],
)
def test_a_first_column_needs_no_name(tmp_path, content):
    assert_has(read(tmp_path, content), TABLE)


def test_nameless_numbers_are_read_if_a_key_names_them(tmp_path):
    serials = TABLE.set_axis((SATURDAYS - pd.Timestamp("1899-12-30")).days)
    assert_has(read(tmp_path, serials.to_csv(), date="(column a)"), TABLE)


def test_one_series_needs_no_name_for_its_dates(tmp_path):
    assert read(tmp_path, TABLE["Ash"].rename("cases").to_csv()).periods.iloc[:, 0].tolist() == TABLE["Ash"].tolist()


def test_several_first_columns_may_be_nameless_and_merged(tmp_path):
    rows = [["", "", *SATURDAYS.strftime("%F")]]
    for name, own in TABLE.items():
        rows += [[name, "Fall", *own], ["", "Andel", *(own / 70).round(1)]]
    assert '--where "(column B)=Fall"' in asked(tmp_path, xlsx(Sheet1=rows))
    assert_has(read(tmp_path, xlsx(Sheet1=rows), where={"(column B)": "Fall"}), TABLE)


def test_a_name_that_only_sparse_rows_have_proves_nothing():
    table = TABLE.astype(float).assign(Fir=np.nan, Box=np.nan, Bay=np.nan)
    table.iloc[0] = [np.nan, 1, 1, 1, 1, 1, 1]
    assert structure_of(table) == Structure()


def test_a_flag_that_tells_a_few_rows_apart_is_asked_about(tmp_path):
    assert "--where imported=0" in asked(tmp_path, tallies())


def test_tallies_may_be_added_up_and_places_of_one_name_stay_apart(tmp_path):
    rows = tallies()
    assert "--region county --set aggregate=sum" in asked(tmp_path, rows, region="county")
    sums = read(tmp_path, rows, aggregate="sum").periods.sum()
    assert sums["Lake, Up"] == rows.query("county == 'Up' and township == 'Lake'")["cases"].sum()


def test_adding_up_is_not_offered_while_another_column_has_a_total(tmp_path):
    rows = pd.concat(tallies().assign(laji=name) for name in ("x", "Total"))
    assert not any("aggregate" in option for option in asked(tmp_path, rows, region="county"))


@pytest.mark.parametrize("usual", ["None", "Ruritania"])
def test_a_place_that_hardly_varies_is_not_the_region_of_cases(tmp_path, usual):
    rng = np.random.default_rng(0)
    cases = pd.DataFrame({"onset": rng.choice(DAYS, 600), "county": rng.choice(list(TABLE), 600)})
    cases["country_infected"] = np.where(cases.index % 20, usual, "Elbonia")
    assert read(tmp_path, cases).keys["region"] == "county"


@pytest.mark.parametrize("seed", range(10))
def test_a_possible_total_carries_the_noise_of_the_others(seed):
    steady = pd.DataFrame(np.random.default_rng(seed).integers(-5, 6, (40, 3)) + np.array([100, 200, 50]))
    assert structure_of(steady) == Structure()
    assert structure_of(pd.DataFrame({size: steady[0] + size for size in (0, 100, -50)})) == Structure()
    parts = counts(seed=seed, Ash=300, Elm=120, Oak=500, unassigned=150)
    table = parts.assign(Ruritania=parts.sum(axis=1)).drop(columns="unassigned")
    assert structure_of(table).possible_total == "Ruritania"


def test_regions_are_offered_where_a_point_may_group_thousands(tmp_path):
    table = counts(Ash=1300, Elm=900, Oak=200, Yew=1)
    table["Elm"] += table["Elm"] % 10 == 0  # so that no last 0 proves the mark in this column
    rows = table.map(lambda count: f"{count:,}".replace(",", ".")).reset_index(names="date")
    assert "--set wide=regions" in asked(tmp_path, rows.to_csv(sep=";", index=False))


def test_very_smooth_values_of_those_in_care_may_be_a_level(tmp_path):
    beds = pd.DataFrame({"Ash": (200 + 100 * np.sin(np.arange(70) / 9)).round()}, DAYS)
    assert "--kind level" in asked(tmp_path, rows_of(beds, value="terapia_intensiva"), frequency="weekly")


WEEKS = TABLE.set_axis(SATURDAYS + pd.Timedelta(days=1))


def test_a_week_99_is_no_date(tmp_path):
    rows = rows_of(WEEKS.set_axis(WEEKS.index.strftime("%G-W%V")))
    rows = pd.concat([rows[:1].assign(date="2023-W99"), rows])
    assert_has(read(tmp_path, rows), WEEKS)


def test_words_may_stand_before_a_week(tmp_path):
    assert_has(read(tmp_path, rows_of(WEEKS.set_axis(WEEKS.index.strftime("KALW-%G%V")))), WEEKS)
    cases, rates = (WEEKS.set_axis(WEEKS.index.strftime(f"{words} %GW%V")) for words in ("New cases", "Case rate"))
    assert_has(read(tmp_path, cases.T.reset_index(names="region")), WEEKS)
    assert_has(read(tmp_path, rates.T.reset_index(names="region")), WEEKS, total=False)
    with pytest.raises(DataError, match="which measure to forecast"):
        read(tmp_path, pd.concat([cases, rates]).T.reset_index(names="region"))


@pytest.mark.parametrize("given", [{}, {"date": "date"}])
def test_dates_of_an_unknown_form_are_refused_with_one_that_is_read(tmp_path, given):
    rows = pd.DataFrame({"date": ["tammikuu 2024", "helmikuu 2024", "maaliskuu 2024"], "cases": [3, 4, 5]})
    with pytest.raises(DataError, match="2024-W13 or 2024-03"):
        read(tmp_path, rows, **given)


@pytest.mark.parametrize("numbers", [(1, 2, 3, 9), (11, 12, 13, 19)])
def test_numbered_codes_are_no_ages(tmp_path, numbers):
    table = TABLE.set_axis([f"B00-{number}" for number in numbers], axis=1)
    assert_has(read(tmp_path, rows_of(table, region="B00")), table)
    assert_has(read(tmp_path, table.reset_index(names="date")), table)


def test_the_word_week_does_not_say_whose_weeks_they_are(tmp_path):
    rows = rows_of(WEEKS.set_axis(WEEKS.index.strftime("Year %G Week %V")))
    assert "--date-format mmwr-week" in asked(tmp_path, rows)


def test_a_few_rows_for_whole_years_are_refused_with_the_key_that_leaves_them_out(tmp_path):
    rows = pd.concat([rows_of(TABLE)[:1].assign(date="Vuosi 2023"), rows_of(TABLE.set_axis(SATURDAYS.strftime("%F")))])
    with pytest.raises(DataError, match="`exclude`"):
        read(tmp_path, rows)
    assert_has(read(tmp_path, rows, exclude={"date": "Vuosi 2023"}), TABLE)


def test_one_column_of_a_release_may_be_named_as_the_value(tmp_path):
    releases = {f"2024-04-0{day}": rows_of(TABLE)["cases"] + day for day in (1, 2, 3, 4)}
    guess = read(tmp_path, rows_of(TABLE).drop(columns="cases").assign(**releases), value="2024-04-02")
    assert_has(guess, TABLE + 2)
    assert not guess.offers


def test_adding_up_is_not_offered_for_counts_beside_fractions(tmp_path):
    rows = pd.concat([rows_of(TABLE).assign(laji="x"), rows_of(TABLE / 7).assign(laji="y")])
    assert not any("aggregate" in option for option in asked(tmp_path, rows))
