"""What spreadsheets and exports do to a table."""

import gzip
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from epiflow import limits
from epiflow.errors import DataError
from tests.dialects import xlsx
from tests.series import seen, triangle
from tests.unit.meaning.files import DAYS, asked, assert_has, counts, read, rows_of

TABLE = counts()
ROWS = rows_of(TABLE).assign(date=lambda rows: rows["date"].dt.strftime("%F"))


def sheet(rows):
    return [list(rows), *rows.astype(object).to_numpy().tolist()]


@pytest.mark.parametrize("merged", ["region", "date"])
@pytest.mark.parametrize("is_csv", [False, True])
def test_merged_cells_stand_for_all_their_rows(tmp_path, merged, is_csv):
    rows = ROWS.sort_values(merged, kind="stable")
    rows[merged] = rows[merged].mask(rows[merged].duplicated(), "")
    assert_has(read(tmp_path, rows if is_csv else xlsx(Sheet1=sheet(rows))), TABLE)


def test_one_history_may_lie_on_several_sheets(tmp_path):
    years = {year: sheet(rows) for year, rows in ROWS.groupby(ROWS["date"].str[:4])}
    assert_has(read(tmp_path, xlsx(**years)), TABLE)


def test_sheets_with_the_same_dates_are_asked_about(tmp_path):
    book = xlsx(**{name: sheet(rows.drop(columns="region")) for name, rows in ROWS.groupby("region")})
    assert {'--where "(sheet)=Ash"', '--region "(sheet)"'} <= asked(tmp_path, book).keys()
    assert_has(read(tmp_path, book, region="(sheet)"), TABLE)


@pytest.mark.parametrize("mark", ["*", "†", " (p)", " p", "[1]"])
def test_a_footnote_mark_is_no_part_of_the_number(tmp_path, caplog, mark):
    assert_has(
        read(tmp_path, ROWS.assign(cases=ROWS["cases"].astype(str) + np.where(ROWS.index > 110, mark, ""))), TABLE
    )
    assert "and a footnote (8 more such lines)" in caplog.text


def test_a_region_that_is_always_x_has_no_data(tmp_path, caplog):
    assert_has(
        read(tmp_path, ROWS.assign(cases=ROWS["cases"].mask(ROWS["region"] == "Elm", -1).replace(-1, "X"))),
        TABLE[["Ash", "Oak"]],
    )
    assert "Elm has no value on any date" in caplog.text


def test_thousands_that_became_decimals_are_asked_about(tmp_path):
    table = TABLE * 10
    rows = rows_of(table).astype({"cases": object})
    rows.loc[117:, "cases"] = [f"{count / 1000:g}" for count in table.iloc[-1]]
    assert f"Total has {table.iloc[-1].sum():,}" in asked(tmp_path, rows)['--decimal ","']
    assert_has(read(tmp_path, rows, decimal=","), table)


def test_columns_of_values_with_no_date_are_named(tmp_path, caplog):
    header = ["region", *TABLE.index.strftime("%F")[:-2], "", ""]
    read(tmp_path, xlsx(Sheet1=[header, *TABLE.T.reset_index().to_numpy().tolist()]))
    assert "2 columns with values and no name left out: AN, AO" in caplog.text


def test_the_last_release_of_a_day_stands(tmp_path):
    releases = [
        ROWS.assign(cases=ROWS["cases"] - less, published=f"2024-04-01 {hour}:00") for hour, less in ((17, 0), (9, 5))
    ]
    assert_has(read(tmp_path, pd.concat(releases)), TABLE)


def test_small_counts_that_are_revised_down_do_not_make_reports_add_up():
    finals = [4, 6, 5, 4, 6, 4, 300, 500, 700, 600, 400, 350, 300, 200]
    rows = triangle(finals, [1, 0.97])
    rows.loc[(rows["as_of"] > rows["date"]) & (rows["value"] < 10), "value"] = 2
    assert seen(rows, treatments_off="late-reports")["A"].iloc[8] == 679


def test_predict_takes_an_arrow_table_and_delays_as_durations():
    rows = triangle([400] * 12, [0.5, 1])
    delays = rows.assign(as_of=rows["as_of"] - rows["date"])
    pd.testing.assert_frame_equal(seen(pa.table(delays), increments=False), seen(rows, increments=False))


def test_weekday_in_a_name_is_no_sum_of_a_week(tmp_path):
    smooth = pd.DataFrame({"Ash": (200 + 100 * np.sin(np.arange(70) / 9)).round()}, DAYS)
    assert "days_summed" not in read(tmp_path, rows_of(smooth, value="weekday_admissions")).keys


@pytest.mark.parametrize(
    ("content", "words"),
    [("date,region,cases\n", "a header and no rows"), ("a," * 30_000 + "\n" + "1," * 30_000, "20,000")],
    ids=["no rows", "too many columns"],
)
def test_a_file_with_no_table_is_told_why(tmp_path, content, words):
    with pytest.raises(DataError, match=words):
        read(tmp_path, content)


def test_the_limit_is_on_all_that_a_file_unpacks_to(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10_000)
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for part in range(4):
            archive.writestr(f"{part}.csv.gz", gzip.compress(ROWS.to_csv(index=False).encode() * 2))
    with pytest.raises(DataError, match="unpacks to over"):
        read(tmp_path, packed.getvalue())


def test_the_limit_on_cells_holds_for_json(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "CELLS", 10_000)
    with pytest.raises(DataError, match="over 10,000 cells"):
        read(tmp_path, json.dumps([dict.fromkeys(map(str, range(100)), 1), *ROWS.to_dict("records")]))


def test_values_that_are_often_missing_are_no_merged_cells(tmp_path):
    rows = ROWS.assign(cases=ROWS["cases"].mask(ROWS.index % 2 == 1), note="a", source="b")
    assert "fill_down" not in read(tmp_path, rows).keys
