"""APIs that give no link to their next page: each is completed or refused, and a whole answer is let through."""

import io
import json
import random
from pathlib import Path

import pandas as pd
import pytest

from epiflow.errors import DataError, DownloadError
from epiflow.project.signals import Signal, Source
from epiflow.sources.download import fetch, transfer
from epiflow.sources.files import File
from epiflow.sources.headers import open_table
from tests.publisher import Answer, publishing

MANY = [{"id": f"r{n}", "n": n % 7} for n in range(12_000)]
ROWS = MANY[:203]
OPENDATASOFT = "/api/explore/v2.1/catalog/datasets/cases/records"


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(transfer, "RETRY_SECONDS", [0])


def as_csv(rows):
    return pd.DataFrame(rows, columns=["id", "n"]).to_csv(index=False).encode()


def numbered(form, name="page", size=37, first=1, sized="", rows=ROWS, beyond=None):
    def answer(query):
        page, count = int(query.get(name, first)), min(int(query.get(sized, size)), 365)
        own = rows[(page - first) * count :][:count] if page >= first else []
        return beyond if beyond and not own else as_answer(form(own, page, count))

    return answer


def skipping(form, name="offset", size=37, first=0, sized="limit", rows=ROWS, most=10_000):
    def answer(query):
        start = max(int(query.get(name, first)) - first, 0)
        return as_answer(form(rows[start:][: min(int(query.get(sized, size)), most)]))

    return answer


def as_answer(made):
    return made if isinstance(made, Answer) else Answer(made)


def world_bank(rows, page, size):
    return [{"page": page, "pages": -(-len(ROWS) // size), "per_page": str(size), "total": len(ROWS)}, rows or None]


def with_token(query):
    start = int(query.get("pageToken", "t0")[1:])
    return Answer({"items": ROWS[start : start + 37]} | ({"nextPageToken": f"t{start + 37}"} if start < 185 else {}))


def fetched(server, path="/data", **keys):
    return fetch(Signal(url=server.origin + path, date="day", value="n", **keys), {})


def read(content, **keys):
    table = open_table(File(Path(), "saved", content), Source(**keys), ["id", "n"])
    cells = table.read([table.place("id"), table.place("n")], [], [])
    return [{"id": name, "n": int(n)} for name, n in cells.to_numpy()]


APIS = {
    "a pager with no total": (numbered(lambda r, p, n: {"pager": {"page": p, "pageSize": n}, "events": r}), "/"),
    "DKAN": (skipping(lambda r: {"results": r, "count": 203}), "/api/1/datastore/query/x/0"),
    "World Bank": (numbered(world_bank, sized="per_page"), "/v2/indicator?format=json"),
    "World Bank, small pages": (numbered(world_bank, size=5, sized="per_page"), "/v2/indicator?format=json"),
    "OData's $top": (skipping(lambda r: {"value": r}, "$skip", sized="$top"), "/Cases?$top=41"),
    "a null link at $top": (skipping(lambda r: {"value": r, "next": None}, "$skip", sized="$top"), "/Cases?$top=41"),
    "Opendatasoft": (skipping(lambda r: {"total_count": 203, "results": r}, size=10), OPENDATASOFT),
    "Opendatasoft, limit": (skipping(lambda r: {"total_count": 203, "results": r}), f"{OPENDATASOFT}?limit=25"),
    "a deep total, as text": (skipping(lambda r: {"a": {"b": {"rows": r, "m": {"totalRecords": "203"}}}}), "/"),
    "Solr": (skipping(lambda r: {"response": {"numFound": 203, "docs": r}}, "start"), "/select"),
    "rows counted from 1": (skipping(lambda r: {"total": 203, "x": r}, "startIndex", 9, 1, "count"), "/?count=37"),
    "pages from 0": (numbered(lambda r, p, n: {"content": r, "last": p == 5}, first=0), "/"),
    "the last page's index": (numbered(lambda r, p, n: {"data": r, "page": p, "lastPage": 5}, first=0), "/"),
    "a number as the next page": (numbered(lambda r, p, n: {"data": r, "next_page": p + 1 if p < 6 else None}), "/"),
    "a page in the address": (numbered(lambda r, p, n: r, "pageNo"), "/?pageNo=1"),
    "a token": (with_token, "/"),
    "lists under columns": (
        skipping(lambda r: {"total": 203, "columns": ["id", "n"], "data": [[*x.values()] for x in r]}),
        "/",
    ),
    "CSV, a limit that is met": (skipping(as_csv), "/cases.csv?limit=37"),
    "CSV, a limit that is lowered": (skipping(as_csv, most=37), "/cases?limit=99999"),
    "CSV, a round size": (numbered(lambda r, p, n: as_csv(r), size=50), "/cases.csv"),
    "CSV, a total in a header": (numbered(lambda r, p, n: Answer(as_csv(r), {"X-WP-Total": 203})), "/"),
    "CSV, then 404": (numbered(lambda r, p, n: as_csv(r), size=29, beyond=Answer(status=404)), "/?per_page=29"),
    "CSV, then nothing": (numbered(lambda r, p, n: as_csv(r), size=29, beyond=Answer()), "/?per_page=29"),
    "a count of this page": (numbered(lambda r, p, n: {"page": p, "pageSize": n, "count": len(r), "data": r}), "/"),
    "a total of this page": (skipping(lambda r: {"total": len(r), "data": r}, size=100), "/"),
    "a weak ETag alone": (skipping(lambda r: Answer(as_csv(r), {"ETag": 'W/"1"'}), size=100), "/cases.csv"),
    "a framework's ETag": (numbered(lambda r, p, n: Answer(r, {"ETag": 'W/"1"'})), "/cases.json?page=1"),
    "a place to go on after": (
        skipping(
            lambda r: {"x": r, "paging": {"next": {"after": str(int(r[-1]["id"][1:]) + 1)}} if r[36:] else {}}, "after"
        ),
        "/",
    ),
    "a start that is a year": (numbered(lambda r, p, n: {"start": 2020, "total": 203, "x": r}), "/?start=2020"),
}


@pytest.mark.parametrize(("api", "path"), APIS.values(), ids=APIS)
def test_every_row_arrives_once(api, path, caplog):
    with publishing(api) as server:
        content, validators = fetched(server, path)
    assert read(content) == ROWS
    assert not validators
    assert "WARNING" not in caplog.text


def always(body, headers=None):
    return lambda _: Answer(body, headers or {})


CUT = {
    "Delphi, JSON": (always(MANY[:3650]), "/epidata/api.php?format=json", "exactly 3,650 rows"),
    "Delphi, CSV": (always(as_csv(MANY[:3650])), "/epidata/api.php?format=csv", "exactly 3,650 rows"),
    "Delphi's own word": (always({"result": 2, "epidata": ROWS}), "/epidata/api.php", "word of more"),
    "no DHIS2": (always(MANY[:1000]), "/api/analytics/cases", "exactly 1,000 rows"),
    "a total": (always({"meta": {"hits": {"total": {"value": 204}}}, "data": ROWS}), "/", "203 rows of 204"),
    "a dated answer": (always({"has_more": True, "data": ROWS}, {"Last-Modified": "x"}), "/", "word of more"),
    "a full page": (always({"page": 1, "size": 203, "data": ROWS}), "/", "a full page of 203"),
    "a limit": (always(as_csv(ROWS)), "/?maxRecords=203", "that its address allows"),
    "a limit, parquet": (always(pd.DataFrame(ROWS).to_parquet()), "/?limit=203", "that its address allows"),
    "a limit, columns": (always(pd.DataFrame(ROWS).to_dict("list")), "/?limit=203", "that its address allows"),
    "a limit, below a title": (always(b"Cases\n" + as_csv(ROWS)), "/?limit=203", "that its address allows"),
    "a limit in SQL": (always(ROWS), "/?q=SELECT%20*%20FROM%20t%20LIMIT%20203", "that its address allows"),
    "no fixed order": (
        lambda q: Answer({"total": 203, "x": random.Random(str(q)).sample(ROWS, 37)}),
        "/",
        "37 rows of",
    ),
}


@pytest.mark.parametrize(("api", "path", "message"), CUT.values(), ids=CUT)
def test_a_part_whose_rest_cannot_be_had_is_refused_with_a_way_through(api, path, message):
    with publishing(api) as server:
        with pytest.raises(DownloadError, match=f"{message}.*set whole = true"):
            fetched(server, path)
        assert fetched(server, path, whole=True)


def test_whole_does_not_silence_an_api_that_says_it_has_more(caplog):
    with publishing(always({"data": ROWS, "has_more": True})) as server:
        fetched(server, whole=True)
    assert "The rest is left out" in caplog.text


def overlapping(query):
    page = int(query.get("page", 1))
    return Answer({"total": 203, "x": ROWS[(page - 1) * 36 :][:37]})


def up_to_top(query):
    start = int(query.get("from", 0))
    return Answer({"value": ROWS[start : start + 40]} | ({} if start else {"@odata.nextLink": "?from=40"}))


@pytest.mark.parametrize(
    ("api", "path", "message"),
    [
        (skipping(lambda r: {"total": 300, "x": r}), "/", "203 rows of 300"),
        (numbered(lambda r, p, n: {"total": 203 + (p > 2), "x": r}), "/", "changed while"),
        (numbered(lambda r, p, n: {"pages": 6, "x": r} if p < 4 else Answer(status=404)), "/", "3 of 6 pages"),
        (numbered(lambda r, p, n: r if p < 4 else Answer(status=400), size=50), "/", "400 Bad Request"),
        (numbered(lambda r, p, n: r if p < 2 else Answer(status=503), size=50), "/", "503"),
        (overlapping, "/", "overlap"),
        (up_to_top, "/?$top=80", "Remove that limit"),
        (skipping(lambda r: {"total_count": 12_000, "results": r}, rows=MANY), OPENDATASOFT, "/exports/csv in place"),
    ],
)
def test_pages_that_fall_short_are_refused(api, path, message):
    with publishing(api) as server, pytest.raises(DownloadError, match=message):
        fetched(server, path)


@pytest.mark.parametrize(
    ("body", "headers", "path"),
    [
        (as_csv(MANY[:500]), {"ETag": '"1"'}, "/cases.csv"),
        (as_csv(ROWS), {}, "/export?format=csv"),
        ({"total": sum(row["n"] for row in ROWS), "data": ROWS}, {}, "/"),
        ({"total": 606, "data": [row | {"cumulative": 3 * at} for at, row in enumerate(ROWS)]}, {}, "/"),
        ({"by_place": {"a": {"total": 900}, "b": {"total": 800}}, "release": {"next": "May"}, "data": ROWS}, {}, "/"),
        ({"total_count": 1000, "data": MANY[:1000]}, {}, "/?limit=1000"),
        ({"result": 1, "epidata": MANY[:1000]}, {}, "/api.php"),
    ],
    ids=[
        "a file",
        "an export",
        "a total of cases",
        "a running total",
        "other totals",
        "a stated total",
        "Delphi's own word",
    ],
)
def test_a_whole_answer_takes_one_request_and_stays_as_it_came(body, headers, path, caplog):
    with publishing(always(body, headers)) as server:
        content = fetched(server, path).content
    assert content == (body if isinstance(body, bytes) else json.dumps(body).encode())
    assert len(server.requests) == 1
    assert read(content)
    assert "WARNING" not in caplog.text


@pytest.mark.parametrize(
    ("body", "headers"),
    [
        ({"population": {"total": 5_400_000}, "source": {"pages": 12}, "data": ROWS}, {}),
        ({"meta": {"next": "2024-05-01"}, "data": ROWS}, {}),
        ({"offset": "UTC+01:00", "paging": {"cursors": {"after": "x"}}, "data": ROWS}, {}),
        ({"count": 500, "data": MANY[:500]}, {}),
        (as_csv(MANY[:1000]), {"Last-Modified": "Mon, 01 Jan 2024 00:00:00 GMT"}),
    ],
    ids=["other totals", "a next day", "vague tokens", "a count", "a file without a name"],
)
def test_a_sign_that_may_mean_something_else_only_warns(body, headers, caplog):
    with publishing(always(body, headers)) as server:
        assert read(fetched(server, "/download/abc").content)
    assert "Check that it is whole" in caplog.text


def test_fixed_periods_beside_moving_ones_are_refused():
    with publishing(always(ROWS)) as server, pytest.raises(DownloadError, match="fixed periods beside relative"):
        fetched(server, "/api/analytics.json?dimension=dx:a&dimension=pe:2023W1;LAST_52_WEEKS")


def test_a_file_that_grows_to_a_round_size_gets_only_a_warning(caplog):
    with publishing(as_csv(MANY[:3650])) as server:
        assert fetched(server, "/cases.csv").validators
    assert "exactly 3,650 rows" in caplog.text


def test_an_answer_that_just_fills_its_page_is_shown_to_be_whole():
    with publishing(skipping(as_csv, size=1000, rows=MANY[:1000])) as server:
        content, validators = fetched(server)
    assert len(pd.read_csv(io.BytesIO(content))) == 1000
    assert not validators  # the next row would not change that page


@pytest.mark.parametrize(
    "api",
    [
        skipping(lambda rows: rows or Answer({"error": "no data"}, status=400)),
        lambda query: Answer(ROWS) if len(query) == 1 else Answer(status=500),
    ],
    ids=["it fails beyond its rows", "it fails on any other parameter"],
)
def test_an_answer_within_the_limit_of_its_address_is_kept(api):
    with publishing(api) as server:
        assert read(fetched(server, "/?limit=99999").content) == ROWS


def ukhsa(query):
    def form(rows, page, size):
        link = f"?page={page + 1}&page_size={size}" if page * size < 2187 else None
        return {"count": 2187, "next": link, "results": rows}

    return numbered(form, size=5, sized="page_size", rows=MANY[:2187])(query)


def test_small_pages_are_made_larger_and_too_many_are_refused_at_the_first():
    with publishing(ukhsa) as server:
        assert read(fetched(server).content) == MANY[:2187]
        assert len(server.requests) == 1 + 6
        with pytest.raises(DownloadError, match="2,187 rows, at 2 a page"):
            fetched(server, "/?page_size=2")
        assert len(server.requests) == 1 + 6 + 1


def test_a_saved_first_page_is_refused_or_warned_of(caplog):
    assert read(json.dumps(world_bank(ROWS, 1, 500), indent=1).encode()) == ROWS
    first = json.dumps(world_bank(ROWS[:50], 1, 50)).encode()
    with pytest.raises(DataError, match=r"50 rows of 203.*whole = true"):
        read(first)
    assert read(first, whole=True) == ROWS[:50]
    with pytest.raises(DataError, match="no rows"):
        read(json.dumps(world_bank([], 1, 50)).encode())
    assert read(json.dumps({"count": 203, "results": ROWS[:50]}).encode()) == ROWS[:50]
    assert "50 rows of 203" in caplog.text
