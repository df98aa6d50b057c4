"""Weeks, fortnights and years of every usual kind."""

import epiweeks
import pandas as pd
import pytest

from epiflow.errors import DataError
from tests.series import seen
from tests.unit.meaning.files import DAYS, asked, assert_has, counts, read, rows_of

TABLE = counts()


def numbered(table, year, week):
    rows = rows_of(table)
    days = rows.pop("date")
    return rows.assign(year=year(days), week=week(days))


def sundays(last):
    return counts(pd.date_range(end=last, periods=70, freq="7D", unit="s"))


def test_a_week_that_is_dated_by_its_sunday_is_told_by_its_number(tmp_path):
    rows = rows_of(TABLE)
    rows["nro"] = [epiweeks.Week.fromdate(day).cdcformat() for day in rows["date"].dt.date]
    assert_has(read(tmp_path, rows.assign(date=rows["date"] - pd.Timedelta(days=6))), TABLE)


def test_a_week_53_that_only_one_system_has_settles_it(tmp_path):
    table = counts(pd.date_range(end="2015-03-28", periods=30, freq="7D", unit="s"))
    rows = rows_of(table)
    rows["date"] = ["{}-W{:02}".format(*epiweeks.Week.fromdate(day).weektuple()) for day in rows["date"].dt.date]
    assert_has(read(tmp_path, rows), table)


@pytest.mark.parametrize(
    ("last", "days_before"),
    [("2021-03-07", 0), ("2022-03-06", 0), ("2022-02-06", 0), ("2025-03-02", 6), ("2025-01-05", 6)],
    ids=["53 in January", "52 in January", "52 and 53", "1 in December", "1 is the last"],
)
def test_a_week_may_have_the_year_of_one_of_its_days(tmp_path, last, days_before):
    table = sundays(last)
    rows = numbered(
        table, lambda days: (days - pd.Timedelta(days=days_before)).dt.year, lambda days: days.dt.isocalendar()["week"]
    )
    assert_has(read(tmp_path, rows, date_format="iso-week"), table)


@pytest.mark.parametrize("year", [2022, 2024])
def test_the_parts_of_a_week_that_is_cut_at_new_year_are_joined(tmp_path, year):
    days = counts(pd.date_range(end=pd.offsets.Week(weekday=5).rollback(f"{year}-02-20"), periods=140, unit="s"))
    rows = numbered(days, lambda days: days.dt.year, lambda days: days.dt.strftime("%U").astype(int))
    rows = rows.groupby(["year", "week", "region"], as_index=False).sum()
    assert_has(read(tmp_path, rows, date_format="mmwr-week"), days.resample("W-SAT").sum())


def test_a_fortnights_count_is_shared_and_no_origin_sees_it_early(tmp_path):
    table = TABLE[1::2] * 2
    options = asked(tmp_path, rows_of(table))
    assert f"Total has {TABLE.iloc[-1].sum():,} in" in options["--set days_summed=14"]
    assert_has(read(tmp_path, rows_of(table), days_summed=14), (table / 2).reindex(TABLE.index).bfill())
    changed = table.copy()
    changed.iloc[-1] *= 3
    early = (seen(rows_of(each, value="value"), TABLE.index[-2].date(), days_summed=14) for each in (table, changed))
    pd.testing.assert_frame_equal(*early)


def test_periods_of_several_lengths_are_not_mixed(tmp_path):
    weeks = rows_of(TABLE).assign(start=lambda rows: rows["date"] - pd.Timedelta(days=6), res="W")
    months = rows_of(counts(pd.date_range("2022-01-31", periods=12, freq="ME")))
    months = months.assign(start=months["date"] - pd.offsets.MonthBegin(), res="M")
    rows = pd.concat([months, weeks])[["region", "start", "date", "res", "cases"]]
    assert list(asked(tmp_path, rows)) == ["--where res=W", "--where res=M"]
    assert_has(read(tmp_path, rows, where={"res": "W"}), TABLE)


@pytest.mark.parametrize(
    "spelt",
    [
        lambda day: f"{day.day}/{day.month}/{day.year + 543}",
        lambda day: f"{day.year - 1911}/{day:%m/%d}",
        lambda day: f"令和{day.year - 2018}年{day.month}月{day.day}日",
        lambda day: f"{day:%Y-%d-%m}" if day.day <= 12 else f"{day:%d/%m/%Y}",
    ],
    ids=["Buddhist", "Minguo", "Reiwa", "swapped by a spreadsheet"],
)
def test_dates_that_can_be_put_right_are(tmp_path, spelt):
    table = counts(DAYS)
    rows = rows_of(table)
    assert_has(read(tmp_path, rows.assign(date=rows["date"].map(spelt))), table)


def test_a_calendar_with_other_months_is_named(tmp_path):
    text = "date,cases\n" + "".join(f"1402/02/{day:02},{day % 5}\n" for day in range(1, 32))
    with pytest.raises(DataError, match="Persian"):
        read(tmp_path, text)


def test_no_project_is_written_for_a_date_that_an_ingestion_would_refuse(tmp_path):
    with pytest.raises(DataError, match=r"(?s)line 122.*No project was written"):
        read(tmp_path, rows_of(TABLE).to_csv(index=False) + "4024-03-30,Ash,5\n")


@pytest.mark.parametrize("across", ["year", "week"])
def test_years_may_run_down_one_side_and_weeks_along_the_other(tmp_path, across):
    table = sundays("2021-05-02")
    rows = numbered(table, lambda days: days.dt.isocalendar()["year"], lambda days: days.dt.isocalendar()["week"])
    grid = rows.pivot(index=["region", "week" if across == "year" else "year"], columns=across, values="cases")
    assert_has(read(tmp_path, grid.reset_index(), date_format="iso-week"), table)


def test_a_column_for_each_month(tmp_path):
    table = counts(pd.date_range("2021-01-31", periods=31, freq="ME", unit="s"))
    rows = numbered(table, lambda days: days.dt.year, lambda days: days.dt.strftime("%b"))
    grid = rows.pivot(index=["region", "year"], columns="week", values="cases")[rows["week"].unique()]
    assert_has(read(tmp_path, grid.reset_index()), table)


def test_sundays_in_a_column_of_weeks_are_asked_about(tmp_path):
    options = asked(tmp_path, rows_of(sundays("2024-03-24")).rename(columns={"date": "week"}))
    assert options["--set week_dated=start"].endswith("2024-03-30")


def test_a_row_of_no_known_date_is_left_out_and_told(tmp_path):
    guess = read(tmp_path, rows_of(TABLE).to_csv(index=False).replace("\n", "\nNA,Ash,12\n", 1))
    assert_has(guess, TABLE)
    assert guess.evidence["exclude"] == "1 row with no date"


def test_a_column_for_each_season(tmp_path):
    table = counts(pd.date_range("2021-10-10", "2024-05-19", freq="7D", unit="s"))
    rows = numbered(
        table[["Ash"]],
        lambda days: (days - pd.DateOffset(months=8)).dt.year,
        lambda days: days.dt.isocalendar()["week"],
    )
    weeks = [*range(40, 53), *range(1, 21)]
    grid = (
        rows.pivot(index="week", columns="year", values="cases")
        .loc[weeks]
        .rename(columns=lambda year: f"{year}/{year - 1999}")
    )
    periods = read(tmp_path, grid.reset_index(), date_format="iso-week").periods["all"].dropna()
    assert periods.to_dict() == table["Ash"][table.index.isocalendar()["week"].isin(weeks)].to_dict()


@pytest.mark.parametrize("form", ["Vuosi %G Viikko %V", "%G v %V", "%G年第%V週"])
def test_a_week_may_be_spelt_out(tmp_path, form):
    table = sundays("2024-03-24")
    rows = rows_of(table)
    assert_has(read(tmp_path, rows.assign(date=rows["date"].dt.strftime(form)), date_format="iso-week"), table)


@pytest.mark.parametrize("parts", [2, 4])
def test_quarters_and_halves_of_a_year_are_not_its_first_months(tmp_path, parts):
    rows = [f"{year},{part + 1},{year % 17 + 9 * part}" for year in range(2010, 2022) for part in range(parts)]
    with pytest.raises(DataError, match=f'"part" counts only to {parts} in a year'):
        read(tmp_path, "\n".join(["year,part,cases", *rows]))


def test_the_months_of_winters_are_no_quarters(tmp_path):
    rows = [f"{year},{month},{year % 17 + 9 * month}" for year in range(2016, 2022) for month in (1, 2, 3, 11, 12)]
    assert read(tmp_path, "\n".join(["year,part,cases", *rows])).project["frequency"] == "monthly"
