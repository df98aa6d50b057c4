import gzip
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

from epiflow.errors import DataError
from epiflow.project import Signal
from epiflow.sources.cells import parse_dates, parse_numbers
from epiflow.sources.files import File, Release, find_releases
from epiflow.sources.rows import read_rows

KEYS = {"path": "x.csv", "region": "place", "date": "day", "value": "n"}
PLAIN = "place,day,n\nNA,2023-01-13,1200.5\n01,2023-01-14,3\nÁvila,2023-01-15,4\n"


def read(content, **keys):
    content = content.encode() if isinstance(content, str) else content
    release = Release(None, (File(Path("x.csv"), "x.csv", content),))
    return read_rows(Signal(**KEYS | keys), [release], date(2024, 1, 1), "all")


def column(*texts):
    return pd.Series(texts, index=range(2, len(texts) + 2), name="c")


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("cp1252"),
        gzip.compress(PLAIN.encode(), mtime=0),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace(",", "\t"),
        '[{"place": "NA", "day": "2023-01-13", "n": 1200.5},\n{"place": "01", "day": "2023-01-14", "n": "3"},'
        '{"place": "\\u00c1vila", "day": "2023-01-15", "n": 4}]',
        "A title\n\n" + PLAIN + ",,\n\n",
        " Place ;DAY;n\nNA;13/1/2023;1.200,5\n01 ;14/01/2023;3\nÁvila;15/01/2023;4\n",
        'place,day,n\nNA,1/13/2023,"1,200.5"\n01,1/14/2023,3\nÁvila,1/15/2023,4\n',
    ],
)
def test_dialects_read_alike(content):
    rows = read(content)
    assert list(rows["region"]) == ["NA", "01", "Ávila"]
    assert list(rows["date"]) == list(pd.date_range("2023-01-13", periods=3))
    assert list(rows["value"]) == [1200.5, 3, 4]


def test_another_code_page_is_named_by_the_project(caplog):
    content = "place,day,n\nПлющ,2023-01-01,1\n".encode("cp1251")
    assert read(content, encoding="cp1251")["region"].item() == "Плющ"
    assert not caplog.text
    read(content)
    assert "is read as Windows-1252" in caplog.text


def test_lines_are_counted_through_blanks_and_quoted_line_ends():
    rows = read('place,day,n,note\na,2023-01-01,1,"two\nlines"\n\na,2023-01-02,2,\n')
    assert list(rows["line"]) == [2, 5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "x.csv is empty"),
        ("place,day,n\n", "no rows"),
        ("place,days,n\na,2023-01-01,1\n", 'line 1: there is no column "day". Did you mean "days"?'),
        ("place,day,n,n\na,2023-01-01,1,2\n", 'two columns are named "n"'),
        (PLAIN + "a,2023-0", "line 5: 2 fields where the header has 3"),
        (PLAIN + "a,2023-01-16,1,200\n", "line 5: 4 fields"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-9], "incomplete gzip"),
        ((PLAIN + "León,2023-01-16,1\n").encode() + b"\xff,2023-01-17,1\n", "line 6: a byte is not UTF-8"),
        ('[{"place": "a", "day": "2023-01-01", "n": 1},\n{"pla', "line 2: the JSON is broken"),
        ('[{"place": "a", "day": "2023-01-01", "n": 1},', "the JSON is broken or cut short"),
        ('{"place": "a", "day": "2023-01-01"}', 'no record has the key "n"'),
        (b"PK\x03\x04\0\0", "not a text file"),
    ],
)
def test_an_unreadable_file_is_refused(content, message):
    with pytest.raises(DataError) as caught:
        read(content)
    assert message in str(caught.value)


def test_an_ambiguous_spelling_is_asked_about_and_then_settled():
    with pytest.raises(DataError, match=r"line 3: .*date_format"):
        parse_dates(column("01/01/2023", "01/02/2023"), "x.csv")
    assert parse_dates(column("01/02/2023"), "x.csv", "%d/%m/%Y").iloc[0] == pd.Timestamp("2023-02-01")
    with pytest.raises(DataError, match=r"line 3: .*decimal"):
        parse_numbers(column("12", "582.905"), "x.csv")
    assert list(parse_numbers(column("12", "582.905"), "x.csv", ",")) == [12, 582905]
    assert list(parse_numbers(column("8.464.411", "582.905"), "x.csv")) == [8464411, 582905]


def test_an_iso_week_is_its_sunday_and_only_some_years_have_53():
    days = parse_dates(column("2020-W53", "2021W01", "2021-W53"), "x.csv")
    assert list(days.astype(str).fillna("")) == ["2021-01-03", "2021-01-10", ""]


def test_mmwr_weeks_end_on_saturdays_and_may_take_two_columns():
    text = "place,year,week,n\na,2020,53,1\na,2021,1,2\na,2025,53,3\na,2021,53,4\n"
    days = read(text, date=["year", "week"], date_format="mmwr-week")["date"]
    assert list(days.astype(str).fillna("")) == ["2021-01-02", "2021-01-09", "2026-01-03", ""]


def test_where_keeps_the_rows_asked_for():
    text = "place,day,n,age\na,2023-01-01,1,all\na,2023-01-01,9,young\n"
    assert list(read(text, where={"age": "all"})["value"]) == [1]
    with pytest.raises(DataError, match='Did you mean "all"'):
        read(text, where={"age": "al"})


def test_vintages_come_from_file_names(tmp_path):
    for name in ("c_2023-02-01.csv", "c_20230115.csv"):
        (tmp_path / name).write_text(PLAIN)
    signal = Signal(**KEYS | {"path": "c_*.csv", "vintage": "filename"})
    assert [r.vintage for r in find_releases("cases", signal, tmp_path)] == [date(2023, 1, 15), date(2023, 2, 1)]
    (tmp_path / "c_latest.csv").write_text(PLAIN)
    with pytest.raises(DataError, match=r"c_latest\.csv has no date"):
        find_releases("cases", signal, tmp_path)
