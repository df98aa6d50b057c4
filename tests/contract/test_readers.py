"""Formats, headers, footnotes, wide tables and limits."""

import csv
import json
from datetime import date, datetime, timedelta

import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

from epiflow import limits
from epiflow.errors import DataError
from epiflow.project.signals import Population, Signal
from epiflow.sources.files import find_releases, read_file
from epiflow.sources.population import read_population
from tests.dialects import KEYS, delimited, file_of, gzipped, read, triples, xlsx, zipped

PLAIN = "place,day,n\nNA,2023-01-13,1200.5\n01,2023-01-14,3\nÁvila,2023-01-15,4\n"
TYPED = [("NA", datetime(2023, 1, 13), 1200.5), ("01", datetime(2023, 1, 14), 3), ("Ávila", datetime(2023, 1, 15), 4)]
FRAME = pd.DataFrame(TYPED, columns=["place", "day", "n"])
SHEET = [list(FRAME), *TYPED]
RECORDS = FRAME.astype({"day": str}).to_dict("records")
FORMS = {
    "plain": PLAIN,
    "bom": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-be"),
    "latin-1": PLAIN.encode("latin-1"),
    "decomposed": PLAIN.replace("Á", "A\u0301"),
    "gzip": gzipped(PLAIN),
    "zip": zipped({"README.txt": "About this, and that", "__MACOSX/._a.csv": b"\0\5", "data/a.csv": PLAIN}),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.rstrip(),
    "tabs": PLAIN.replace(",", "\t"),
    "aligned": PLAIN.replace(",", "   "),
    "trailing separators": PLAIN.replace("\n", ",\n").replace("n,\n", "n\n"),
    "header again": PLAIN.replace("01,2023", "place,day,n\n01,2023"),
    "titles and notes": f"Cases, by day\nplace: all\n\n{PLAIN},,\nTotal,,1207.5\n\n1. Source: us, 2023\n* late,,,\n",
    "european": "sep=;\n Place ;DAY;n\nNA;13/1/2023;1.200,5\n01 ;14/01/2023;3\nÁvila;15/01/2023;4\n",
    "american": 'place, day, n\nNA, 1/13/2023, "1,200.5"\n01,1/14/2023,3\nÁvila,1/15/2023,4\n',
    "json": json.dumps(RECORDS),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json within": json.dumps({"links": [{"to": "x"}], "result": {"records": RECORDS}}, indent=1),
    "json columns": FRAME.to_json(date_format="iso"),
    "parquet": FRAME.to_parquet(),
    "parquet categories": FRAME.astype({"place": "category", "n": "float32"}).to_parquet(),
    "xlsx": xlsx(About=[["Read me"]], Data=[["Title"], [], *SHEET, [], ["Source: us"]]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_alike(form):
    assert triples(read(FORMS[form])) == sorted((place, str(day.date()), n) for place, day, n in TYPED)


DAYS = [date(2023, 1, 25) + timedelta(day) for day in range(10)]
TABLE = {
    place: [size * (day + 1) + 0.5 for day in range(10)] for place, size in [("NA", 1), ("01", 700), ("León, Sur", 3e5)]
}


@settings(max_examples=60)
@given(
    shape=st.sampled_from([None, "dates", "regions"]),
    dates=st.sampled_from(
        ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y%m%d", "%d-%b-%y", "%B %d, %Y", "%Y-%m-%dT00:00+01:00"]
    ),
    marks=st.sampled_from([("", "."), (",", "."), (".", ","), ("", ","), ("\u00a0", ","), ("'", ".")]),
    separator=st.sampled_from(",;\t|"),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    pack=st.sampled_from([bytes, gzipped, lambda content: zipped({"a.csv": content})]),
    above=st.sampled_from([[], [["Cases"], []], [["Updated", "2023-02-05"]]]),
    below=st.sampled_from([[], [[], []], [["Source: simulated"]], [["", "", ""], ["Note", "provisional"]]]),
    header=st.sampled_from([str, str.upper, " {} ".format]),
    order=st.randoms(use_true_random=False),
)
def test_one_table_in_any_dialect_reads_back_equal(
    shape, dates, marks, separator, end, quoting, encoding, pack, above, below, header, order
):
    days = [day.strftime(dates) for day in DAYS]
    cells = {
        place: [f"{n:,.1f}".translate(dict(zip(b",.", marks, strict=True))) for n in TABLE[place]] for place in TABLE
    }
    names, rows, keys = {
        None: (
            map(header, ["place", "day", "n"]),
            [[p, d, n] for p in cells for d, n in zip(days, cells[p], strict=True)],
            {},
        ),
        "dates": ([header("place"), *days], [[place, *cells[place]] for place in cells], {"date": None, "value": None}),
        "regions": (
            [header("day"), *cells],
            list(zip(days, *cells.values(), strict=True)),
            {"region": None, "value": None},
        ),
    }[shape]
    order.shuffle(rows)
    content = pack(delimited([*above, names, *rows, *below], separator, end, quoting).encode(encoding))
    expected = sorted((place, str(day), n) for place in TABLE for day, n in zip(DAYS, TABLE[place], strict=True))
    assert triples(read(content, wide=shape, **keys)) == expected


def test_a_typed_number_is_never_taken_for_thousands():
    frame = FRAME.assign(n=[1.234, 5, 6])
    for content in (
        frame.to_parquet(),
        frame.to_json(orient="records"),
        xlsx(a=[list(frame), *frame.to_numpy().tolist()]),
    ):
        assert list(read(content)["value"]) == [1.234, 5, 6]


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
