"""APIs that answer a page at a time, imitated from their documentation."""

import io
import random

import pandas as pd
import pytest

from epiflow.errors import DownloadError, TransientDownloadError
from epiflow.project.signals import Signal
from epiflow.sources.download import fetch, transfer
from tests.publisher import Answer, publishing

ROWS = [{"id": n, "place": "Ávila,\nnorte", "n": n * 3} for n in range(2500)]
SOCRATA = "/resource/abcd-1234"


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(transfer, "RETRY_SECONDS", [0, 0])


def as_csv(rows):
    return pd.DataFrame(rows, columns=list(ROWS[0])).to_csv(index=False).encode()


def page_of(query):
    start = int(query.get("from", 0))
    return ROWS[start : start + 700], f"?from={start + 700}" if start + 700 < len(ROWS) else None


def linked(form):
    def answer(query):
        rows, link = page_of(query)
        return Answer(
            form(rows),
            {"ETag": '"1"'}
            | ({"Link": f'<?from=0>; rel="first", <{link}&a=b;c,d>; title="a=b; c"; REL="next"'} if link else {}),
        )

    return answer


def enveloped(form):
    return lambda query: Answer(form(*page_of(query)))


def ordered(is_asked, start):
    """Without an order, a database may give each request another."""
    return ROWS if is_asked else random.Random(start).sample(ROWS, len(ROWS))


def arcgis(query):
    start = int(query.get("resultOffset", 0))
    rows = ordered(query.get("orderByFields") == "id", start)[start : start + 1000]
    more = {"exceededTransferLimit": True} if start + 1000 < len(ROWS) else {}
    return Answer({"objectIdFieldName": "id", "features": [{"attributes": row} for row in rows], **more})


def geojson(query):
    start = int(query.get("resultOffset", 0))
    features = [{"properties": row} for row in ROWS[start : start + 500]]
    return Answer({"features": features, "properties": {"exceededTransferLimit": len(features) == 500}})


def ckan(query, **result):
    start, limit = int(query.get("offset", 0)), min(int(query.get("limit", 100)), 900)
    result = {"total": len(ROWS), "_links": {"next": "/wrong"}, **result}
    return Answer({"success": True, "result": {"records": ROWS[start : start + limit], **result}})


def socrata(form):
    def answer(query):
        start, limit = int(query.get("$offset", 0)), int(query.get("$limit", 1000))
        return Answer(form(ordered(":id" in query.get("$order", ""), start)[start : start + limit]))

    return answer


def fetched(server, path="/data", **keys):
    return fetch(Signal(url=server.origin + path, date="day", value="n", **keys), {})


@pytest.mark.parametrize(
    ("api", "path"),
    [
        pytest.param(linked(as_csv), "/data", id="Link, CSV"),
        pytest.param(linked(list), "/data", id="Link, JSON"),
        pytest.param(enveloped(lambda rows, link: {"results": rows, "next": link}), "/data", id="next"),
        pytest.param(enveloped(lambda rows, link: {"value": rows, "@odata.nextLink": link}), "/data", id="OData"),
        pytest.param(
            enveloped(lambda rows, link: {"x": rows, "links": [{"rel": "next", "href": link}]}), "/", id="OGC"
        ),
        pytest.param(arcgis, "/query?f=json", id="ArcGIS"),
        pytest.param(geojson, "/query?f=geojson", id="ArcGIS, GeoJSON"),
        pytest.param(ckan, "/datastore_search?resource_id=1", id="CKAN"),
        pytest.param(lambda query: ckan(query, total=9, total_was_estimated=True), "/s", id="CKAN, estimated"),
        pytest.param(socrata(list), f"{SOCRATA}.json", id="Socrata"),
        pytest.param(socrata(as_csv), f"{SOCRATA}.csv?$limit=500&$order=n", id="Socrata, CSV"),
    ],
)
def test_every_row_arrives_once(api, path):
    with publishing(api) as server:
        content, validators = fetched(server, path)
    if content.startswith(b"["):
        table = pd.read_json(io.BytesIO(content)).pipe(
            lambda rows: rows if "n" in rows else pd.DataFrame(list(rows.iloc[:, 0]))
        )
    else:
        table = pd.read_csv(io.BytesIO(content))
    assert table.to_dict("records") == ROWS
    assert not validators  # a later page may change while the first does not


@pytest.mark.parametrize(
    ("api", "faults", "keys", "message"),
    [
        (linked(as_csv), [None, 500, 500, 500], {}, "500 Internal Server Error, in 3 attempts"),
        (linked(as_csv), [None, Answer(b"other,columns\n1,2\n")], {}, "other columns"),
        (linked(as_csv), [None, Answer(b"<html>Log in</html>")], {}, "web page"),
        (linked(list), [None, Answer(b'[{"id": 7')], {}, "cut short"),
        (linked(as_csv), [], {"max_pages": 3}, "more than 3 pages"),
        (linked(as_csv), [], {"max_megabytes": 0.04}, "max_megabytes"),
        (linked(lambda _: b"PAR1"), [], {}, "cannot be joined"),
        (arcgis, [None, None, Answer({"error": {"code": 400}})], {}, "an error in its place"),
        (lambda _: geojson({}), [], {}, "same page again"),
        (lambda query: ckan(query, total=2500 + len(query)), [], {}, "changed while"),
        (lambda query: ckan(query, total=2600), [], {}, "changed while"),
        (lambda _: Answer({"data": ROWS, "has_more": True}), [], {}, "more rows than it sent"),
        (lambda _: Answer({"results": ROWS[:10], "total_count": 2500}), [], {}, "more rows than it sent"),
        (lambda _: Answer(as_csv(ROWS[:100]), {"Content-Range": "0-99/2500"}), [], {}, "more rows than it sent"),
        (enveloped(lambda rows, link: {"results": rows, "next": link, "count": 2501}), [], {}, "2,500 rows of 2,501"),
        (linked(as_csv), [None, *[Answer()] * 3], {}, "empty file, in 3 attempts"),
        (linked(as_csv), [None, Answer(as_csv(ROWS[700:900])[:-2])], {}, "mid-line"),
    ],
)
def test_a_release_that_is_not_whole_is_refused(api, faults, keys, message):
    with publishing(api) as server, pytest.raises(DownloadError, match=message):
        server.faults = list(faults)
        fetched(server, **keys)


def test_a_failed_page_is_asked_for_again_without_the_earlier_ones():
    with publishing(linked(as_csv)) as server:
        server.faults = [None, None, 429]
        assert fetched(server).content == as_csv(ROWS)
    assert [path.partition("&")[0][-4:] for path, _ in server.requests] == ["data", "=700", "1400", "1400", "2100"]


def test_headers_and_passwords_follow_pages_on_the_named_host_alone(monkeypatch):
    monkeypatch.setenv("KEY", "open-sesame")
    with publishing(linked(as_csv)) as home, publishing(linked(as_csv)) as other:
        home.faults = [
            None,
            Answer(as_csv(ROWS[700:1400]), {"Link": f"<{other.url}?from=1400>; rel=next"}),
        ]
        url = home.url.replace("://", "://me:${KEY}@")
        assert fetch(Signal(url=url, headers={"X-Key": "${KEY}"}, date="d", value="n"), {}).content == as_csv(ROWS)
    secret = {"X-Key", "Authorization"}
    assert [len(secret & set(headers)) for _, headers in [*home.requests, *other.requests]] == [2, 2, 0, 0]


@pytest.mark.parametrize("link", ['<?later>; rel="next memento"', '<?a>; rel="first", <?a>; rel="last"'])
def test_a_file_with_other_links_stays_as_it_came(link):
    with publishing(lambda _: Answer(b"PAR1 and so on", {"Link": link})) as server:
        assert fetched(server).content == b"PAR1 and so on"


def test_a_key_in_a_link_is_not_kept(monkeypatch):
    monkeypatch.setenv("KEY", "open-sesame")
    with publishing(lambda _: Answer({"results": ROWS[1:2], "next": None})) as server:
        server.faults = [Answer({"results": ROWS[:1], "next": f"{server.url}?key=open-sesame"})]
        assert b"sesame" not in fetched(server, "/?key=${KEY}").content


def test_a_soql_query_that_is_cut_is_refused():
    with publishing(socrata(list)) as server:
        with pytest.raises(DownloadError, match="higher LIMIT") as caught:
            fetched(server, f"{SOCRATA}.json?$query=SELECT%20*")
        assert not isinstance(caught.value, TransientDownloadError)
