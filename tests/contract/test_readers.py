"""One table reads alike in every format and dialect, and as a DataFrame."""

import csv
import json
from datetime import date, datetime, timedelta

import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

from tests.dialects import delimited, gzipped, read, triples, xlsx, zipped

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
    "dataframe": FRAME,
    "dataframe of text": FRAME.astype(str),
    "dataframe of objects": FRAME.astype(object),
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
        frame,
        frame.astype(object),
        frame.to_parquet(),
        frame.to_json(orient="records", date_format="iso"),
        xlsx(a=[list(frame), *frame.to_numpy().tolist()]),
    ):
        assert list(read(content)["value"]) == [1.234, 5, 6]
