"""Finding files and the tables in them: headers, lines, names and limits."""

from datetime import date

import pytest

from epiflow import limits
from epiflow.errors import DataError
from epiflow.project.signals import Population, Signal
from epiflow.sources.files import find_releases, read_file
from epiflow.sources.population import read_population
from tests.contract.test_readers import FORMS, PLAIN, SHEET
from tests.dialects import KEYS, delimited, file_of, gzipped, read, triples, xlsx, zipped


def test_one_of_several_tables_must_be_chosen():
    for content in (xlsx(old=SHEET[:2], new=SHEET), zipped({"old": PLAIN[:33], "new": PLAIN})):
        with pytest.raises(DataError, match=r'"old", "new"\. Choose one with `inside`'):
            read(content)
        assert len(read(content, inside="New")) == 3


def test_a_single_series_and_columns_without_dates():
    assert triples(read("day,n\n2023-01-01,2\n", region=None)) == [("all", "2023-01-01", 2)]
    keys = {"region": None, "date": None, "value": None, "wide": "regions", "ignore": ["note"]}
    rows = read("a,note\n1,x\n2,y\n", first_date=date(2023, 1, 1), **keys)
    assert triples(rows) == [("a", "2023-01-01", 1), ("a", "2023-01-02", 2)]


def test_a_region_has_one_name_and_no_control_characters():
    names = ["Las Palmas", " LAS  PALMAS", "Las\u00a0Palmas\u200b", "\x1b[31mred"]
    rows = read(delimited([["place", "day", "n"], *([name, "2023-01-01", 1] for name in names)]))
    assert list(rows["region"]) == ["Las Palmas"] * 3 + ["red"]


def test_populations_under_a_header_of_two_rows():
    rows = [
        ["Table 1"],
        ["Area", "Base", "Estimate"],
        [None, None, 2021, 2022],
        [".North", 1, 20, 21],
        [".South", 1, 30, 31],
    ]
    source = Population(path="x", region="area", value="2022", regions={"S": "south"})
    assert read_population(file_of(xlsx(a=[*rows, ["Note: rounded"]])), source, ())["people"].to_dict() == {
        "North": 21,
        "S": 31,
    }
    with pytest.raises(DataError, match=r"line 3: a has .* `where`"):
        read_population(file_of("area,2022\na,1\na,2\n"), source, ())


def test_a_file_beyond_a_limit_is_refused(tmp_path, monkeypatch):
    with pytest.raises(DataError, match="reaches to XFD2000"):
        read(xlsx(a=[*SHEET, *[[]] * 1995, {"XFD": 1}]))
    with pytest.raises(DataError, match="20,003 columns"):
        read("place,day,n" + ",x" * 20_000 + "\n")
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    for content in (gzipped(PLAIN * 20), zipped({"a.csv": PLAIN * 20}), xlsx(a=SHEET)):
        with pytest.raises(DataError, match="unpacks to over"):
            read(content)
    (tmp_path / "x").write_text(PLAIN * 20)
    with pytest.raises(DataError, match="which is the limit"):
        read_file(tmp_path / "x", "x")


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
        (gzipped(PLAIN)[:-9], "incomplete gzip"),
        ((PLAIN + "León,2023-01-16,1\n").encode() + b"\xff,2023-01-17,1\n", "line 6: a byte is not UTF-8"),
        ('[{"place": "a", "day": "2023-01-01", "n": 1},\n{"pla', "line 2: the JSON is broken"),
        ('[{"place": "a", "day": "2023-01-01", "n": 1},', "the JSON is broken or cut short"),
        ('{"place": "a", "day": "2023-01-01"}', 'no record has the key "n"'),
        (b"\x89PNG\0\0\0\r", "not a text file"),
        (PLAIN + "Áv", "line 5: 1 field"),
        (PLAIN.replace("1200.5", '"1200.5'), "line 2: a quoted cell runs over"),
        (PLAIN.replace("01,", "A remark\n01,"), "line 3: 1 field"),
        (FORMS["zip"][:-30], "damaged, incomplete or encrypted"),
        (FORMS["parquet"][:-30], "incomplete parquet"),
        ("<!DOCTYPE html><p>Not found", "is a web page"),
    ],
    ids=lambda value: "",
)
def test_an_unreadable_file_is_refused(content, message):
    with pytest.raises(DataError) as caught:
        read(content)
    assert message in str(caught.value)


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
