"""Line lists: a row per case. All people here are simulated."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.errors import DataError
from tests import plain
from tests.helpers import as_rows, guess_project, store_of, waves, write_project
from tests.shapes import initialised, medians, naive

pytestmark = pytest.mark.usefixtures("short_past")


def simulated(count=2400, days=40):
    rng = np.random.default_rng(0)
    onset = pd.Timestamp("2023-04-11") - pd.to_timedelta(days - rng.integers(days, size=count), "D")
    cases = pd.DataFrame({"case_id": np.arange(count) + 5000, "surname": [f"Secret{n}x" for n in range(count)]})
    cases = cases.assign(date_of_birth="1950-06-07", onset_date=onset, ct_value=rng.normal(25, 3, count).round(1))
    cases["report_date"] = onset + pd.to_timedelta(rng.poisson(2, count), "D")
    cases["district"] = rng.choice(["east", "west", "isle"], count, p=[0.66, 0.33, 0.01])
    return cases[cases["report_date"] <= onset.max()]


CASES = simulated()
KEYS = 'region = "district"\ndate = "onset_date"\nvintage = "report_date"\n'


def counted(cases):
    return pd.crosstab(cases["onset_date"], cases["district"]).to_numpy()


def project_of(folder, cases, source='path = "cases.csv"', top=""):
    cases.to_csv(folder / "cases.csv", index=False)
    (folder / "test.toml").write_text(f'target = "cases"\n{top}\n[signals.cases]\n{source}\n{KEYS}')
    return epiflow.load_project(folder / "test.toml")


def test_rows_are_counted_as_they_had_been_reported_and_the_last_days_are_corrected(tmp_path):
    project = initialised(tmp_path, CASES)
    assert naive(project)["east"] == pytest.approx(40, rel=0.25)
    stored = store_of(project).target
    np.testing.assert_array_equal(stored.on(), counted(CASES))
    np.testing.assert_array_equal(stored.on(date(2023, 3, 19)), counted(CASES[CASES["report_date"] <= "2023-03-19"]))


def test_a_weekly_project_learns_from_releases_of_the_origins_weekday(tmp_path):
    project = project_of(tmp_path, simulated(60_000, 100), top='frequency = "weekly"')
    for origin in (date(2023, 4, 1), date(2023, 4, 6)):
        assert naive(project, origin)["east"] == pytest.approx(7 * 396, rel=0.05)


def test_no_origin_knows_of_a_region_before_its_first_case(tmp_path):
    plain.ingest(project := project_of(tmp_path, CASES.query("district != 'isle' or onset_date > '2023-03-11'")))
    assert list(store_of(project).target.on(date(2023, 3, 11))) == ["east", "west"]
    assert store_of(project).target.on()["isle"][:"2023-03-11"].tolist() == [0] * 10


def test_empty_cells_lose_no_case_in_silence(tmp_path, caplog):
    cases = CASES.reset_index(drop=True)
    cases.loc[:2, "onset_date"], cases.loc[3:6, "report_date"], cases.loc[7:8, "district"] = None, None, None
    plain.ingest(project := project_of(tmp_path, cases))
    sums = store_of(project).target.on().sum()
    assert (sums.sum(), sums["unknown"]) == (len(cases) - 3, 2)
    assert f"3 cases of {len(cases):,} left out" in caplog.text
    assert "taken as reported after the median delay, 2 days" in caplog.text


def test_a_dataframe_of_cases_is_counted():
    forecasts = epiflow.predict(
        CASES, region="district", date="onset_date", value=None, models=["damped-trend"], treatments_off="collapses"
    )
    assert list(medians(forecasts).values()) == list(counted(CASES)[-1])


def test_numbers_of_cases_are_not_added_up_and_a_table_of_counts_is_not_counted(tmp_path):
    with pytest.raises(DataError, match="leave out `value`"):
        initialised(tmp_path, CASES, date="onset_date", value="case_id")
    file = write_project(tmp_path, waves(30))
    file.write_text(file.read_text().replace('value = "n"', ""))
    with pytest.raises(DataError, match='"value" is missing'):
        plain.ingest(epiflow.load_project(file))


def test_a_list_that_has_lost_its_header_is_not_quoted(tmp_path):
    project = project_of(tmp_path, CASES)
    CASES.to_csv(tmp_path / "cases.csv", header=False, index=False)
    with pytest.raises(DataError, match="looks like a case") as caught:
        plain.ingest(project)
    assert "Secret" not in str(caught.value)


def keys_of(folder, rows, **options):
    signal = initialised(folder, rows, **options).signal
    return signal.value, signal.region


@pytest.mark.parametrize(
    "rows",
    [
        CASES[["case_id", "onset_date", "district"]].rename(columns={"case_id": "mrn"}),
        CASES.drop(columns=["surname", "date_of_birth"]).sort_values("onset_date").assign(number_of_contacts=4),
        CASES.rename(columns={"surname": "place_of_residence"}),
    ],
    ids=["an id of no usual name", "other numbers", "addresses"],
)
def test_init_knows_a_line_list_by_its_form(tmp_path, rows):
    assert keys_of(tmp_path, rows) == (None, "district")


@pytest.mark.parametrize("divisor", [1, 200])
def test_a_table_of_patients_is_no_line_list(tmp_path, divisor):
    rows = as_rows(waves(60) // divisor).query("n > 0").rename(columns={"n": "patients"})
    assert keys_of(tmp_path, rows.drop(rows.index[20:24])) == ("patients", "place")


def test_init_asks_if_rows_may_be_cases_or_counts(tmp_path):
    rows = CASES[["case_id", "onset_date", "district", "ct_value"]].drop_duplicates(["onset_date", "district"])[:60]
    with pytest.raises(DataError, match="--value none"):
        keys_of(tmp_path, rows)
    assert keys_of(tmp_path, rows, value=None) == (None, "district")


@pytest.mark.parametrize("by", ["report_date", "onset_date"])
def test_a_list_of_only_the_last_weeks_keeps_the_earlier_cases(tmp_path, by):
    plain.ingest(project_of(tmp_path, early := CASES[CASES["report_date"] <= "2023-03-31"]))
    plain.ingest(project := project_of(tmp_path, late := CASES[CASES[by] >= "2023-03-20"]))
    np.testing.assert_array_equal(store_of(project).target.on(), counted(pd.concat([early, late]).drop_duplicates()))


@pytest.mark.usefixtures("whole_past")
def test_incomplete_days_do_not_show_an_outbreak_to_be_an_error(tmp_path, caplog):
    outbreak = CASES[:400].assign(
        district="west", onset_date=pd.Timestamp("2023-04-07"), report_date=pd.Timestamp("2023-04-09")
    )
    forecasts = plain.forecast(project_of(tmp_path, pd.concat([CASES, outbreak])), models=["damped-trend"])
    assert "west jumps to" in caplog.text
    assert forecasts.query("location == 'west' and output_type_id == 0.975")["value"].min() > 400


def test_a_note_below_the_list_costs_no_case_and_a_row_that_is_cut_short_is_refused(tmp_path):
    project, whole = project_of(tmp_path, CASES), (tmp_path / "cases.csv").read_text()
    (tmp_path / "cases.csv").write_text(whole + "99999,Secret,1950-06-07,2023-02-01\n")
    with pytest.raises(DataError, match="4 fields where the header has 7"):
        plain.ingest(project)
    (tmp_path / "cases.csv").write_text(whole + "\nSource: the district offices\n")
    plain.ingest(project)
    np.testing.assert_array_equal(store_of(project).target.on(), counted(CASES))


def test_excels_serial_dates_are_no_months_or_weeks(tmp_path):
    serials = {name: (CASES[name] - pd.Timestamp("1899-12-30")).dt.days for name in ("onset_date", "report_date")}
    plain.ingest(project := initialised(tmp_path, CASES.assign(**serials)))
    np.testing.assert_array_equal(store_of(project).target.on(), counted(CASES))


@pytest.mark.parametrize(
    ("head", "region"),
    [
        ("onset", ""),
        ("Cases\nonset\nNA", ""),
        ("Measles cases\nWeek 51\nonset", ""),
        ("onset,region", ","),
        ("onset,region,", ",,"),
        ("onset,region\n2023-01-02,", ",north"),
    ],
)
def test_a_list_may_have_rows_of_a_date_alone(tmp_path, head, region):
    days = pd.date_range("2023-01-02", periods=40).repeat(np.random.default_rng(0).poisson(6, 40))
    (tmp_path / "cases.csv").write_text("\n".join([head, *(days.strftime("%Y-%m-%d") + region)]))
    counts = guess_project(tmp_path / "cases.csv").periods.drop(columns="Total", errors="ignore")
    assert counts.sum().sum() == len(days) + head.count("2023")


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("Onset date", "%d %b %Y"),
        ("Date of onset", "%d %b %y"),
        ("Date of onset", "%Y %b %d"),
        ("Onset date", "%m/%d/%Y %I:%M %p EST"),
        ("Onset date", "%Y-%m-%d %H:%M:%S +0100 CET"),
        ("Date of onset", "%Y-%m-%d %H:%M utc"),
        ("Onset date,notes", "%Y-%m-%d %H:%M,"),
        ("Date of onset,district,age", "%B %d %Y,,"),
    ],
)
def test_the_blanks_within_a_date_separate_no_columns(tmp_path, header, spelling):
    cases = np.random.default_rng(0).poisson(6, 40) + 1
    days = pd.date_range("2023-01-02", periods=40).repeat(cases)
    (tmp_path / "cases.csv").write_text("\n".join([header, *days.strftime(spelling)]))
    guess = guess_project(tmp_path / "cases.csv")
    assert guess.periods.iloc[:, 0].tolist() == cases.tolist()
    assert [signal["date"] for signal in guess.project["signals"].values()] == header.split(",")[:1]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("month year cases", "{0:%b %Y} {1}"),
        ("year month cases", "{0:%Y %m} {1}"),
        ("cases month year", "{1} {0:%b %Y}"),
        ("date time cases", "{0:%Y-%m-%d %H:%M} {1}"),
    ],
)
def test_a_period_and_a_small_count_are_no_date(tmp_path, header, row):
    months, cases = pd.date_range("2020-01-01", periods=36, freq="MS"), np.random.default_rng(0).integers(1, 20, 36)
    (tmp_path / "cases.txt").write_text("\n".join([header, *map(row.format, months, cases)]))
    assert guess_project(tmp_path / "cases.txt").periods.iloc[:, 0].tolist() == cases.tolist()


@pytest.mark.parametrize("header", ["onset", "Date of onset"])
def test_a_list_of_a_rare_disease_is_no_table_of_months(tmp_path, header):
    days = pd.date_range("2016-01-01", periods=2900).repeat(np.random.default_rng(0).poisson(0.06, 2900))
    (tmp_path / "cases.csv").write_text("\n".join([header, *days.strftime("%d %b %Y")]))
    weeks = guess_project(tmp_path / "cases.csv").periods
    assert weeks.sum().sum() == (days > weeks.index[0] - pd.Timedelta(weeks=1)).sum() > 150


def test_a_repeated_month_does_not_turn_counts_into_days(tmp_path):
    rows = [f"{month:%Y %m} {10 + month.month}" for month in pd.date_range("2020-01-01", periods=36, freq="MS")]
    (tmp_path / "cases.txt").write_text("\n".join(["year month cases", *rows, "2022 12 3"]))
    with pytest.raises(DataError, match="38"):
        guess_project(tmp_path / "cases.txt")
