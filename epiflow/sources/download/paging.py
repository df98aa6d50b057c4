"""APIs that answer a page at a time. Each kind is told from its first answer, and says where the next page is."""

import logging
import re
from typing import NamedTuple

import httpx

from epiflow.errors import DownloadError, TransientDownloadError
from epiflow.sources.download import addresses, cuts, refusals
from epiflow.sources.download.addresses import number_in
from epiflow.sources.download.counters import PageCounter, find_counter, with_larger_pages
from epiflow.sources.download.pages import Body, join_pages
from epiflow.sources.download.transfer import Page, Publisher
from epiflow.sources.formats import dhis2

log = logging.getLogger(__name__)

_SOCRATA_ROWS, _SOCRATA_MOST = 1000, 50_000  # in an answer: by default, and what every version allows
_CKAN_ROWS = 10_000  # a server that allows fewer sends fewer
_CHANGED = "changed while its pages were being read"


class _Links:
    """Pages that name the next, in a `Link` header (RFC 8288) or in the JSON. The other kinds derive from this."""

    knows_its_api = False  # and so the size of its pages, and whether all have come
    may_overrun = False  # whether the next page may lie beyond the last

    def fits(self, body: Body) -> bool:
        """Whether a first answer is of this kind."""
        return bool({"next", "last", "first"} & body.page.links.keys()) or self.after(body) is not None

    def start(self, body: Body) -> httpx.URL | None:
        """An address to begin again from, where the first request left the order or the size of pages open."""
        return None

    def after(self, body: Body) -> httpx.URL | None:
        """The next page, if there is one."""
        links = [body.page.links.get("next")]
        if body.envelope:
            listed = (each for key in ("links", "link") if isinstance(body.at(key), list) for each in body.at(key))
            objects = (each for each in listed if isinstance(each, dict))
            marked = (each for each in objects if each.get("rel", each.get("relation")) == "next")
            links += [link for each in marked if isinstance(link := each.get("href", each.get("url")), str)]
            links.append(body.claims.link)
        try:
            return next((body.page.url.join(link) for link in links if link), None)
        except httpx.InvalidURL:
            raise DownloadError("links to a next page that has no valid address") from None


class _Cursor(_Links):
    """A token, which is sent back under its name without "next": `nextPageToken` as `pageToken`."""

    def after(self, body: Body) -> httpx.URL | None:
        if not (cursor := body.claims.cursor) or body.claims.has_more is False or not body.has_rows:
            return None
        name = re.sub(r"^next[-_]?(.)", lambda found: found[1].lower(), cursor.key)
        return body.page.url.copy_set_param(name, cursor.value)

    def fits(self, body: Body) -> bool:
        return self.after(body) is not None


class _Counted(_Links):
    """Page numbers or offsets: up to what the API states, or else until a page is short."""

    may_overrun = True

    def __init__(self, counter: PageCounter, first: Body) -> None:
        self._counter, self._first = counter, first
        self._rows = self._pages = 0

    def after(self, body: Body) -> httpx.URL | None:
        self._rows, self._pages = self._rows + body.size, self._pages + 1
        stated = self._first.claims.total
        if stated > self._first.size and body.claims.total not in (0, stated):
            raise TransientDownloadError(_CHANGED)
        return self._counter.after(self._first.page.url, self._rows, self._pages) if self._goes_on(body) else None

    def _goes_on(self, body: Body) -> bool:
        first, claims = self._first, body.claims
        is_due = first.claims.total > self._rows or (first.claims.pages or 0) > self._pages
        if not body.size or is_due or claims.shortfall(self._rows, self._pages):
            return bool(body.size)
        if self._counter.is_single:
            return False
        is_limit_met = body.size in addresses.limits_of(first.page.url).values()  # and so no more may be offered
        has_all_rows = first.size < claims.total == self._rows
        if (claims.has_more is False and not is_limit_met) or claims.pages is not None or has_all_rows:
            return False
        return body.size >= first.size or (addresses.is_paged_dhis2(first.page.url) and not first.is_json)


class _ArcGis(_Links):
    """An ArcGIS feature service, which says when it has cut an answer."""

    knows_its_api = True

    def fits(self, body: Body) -> bool:
        return self._has_more(body)

    def start(self, body: Body) -> httpx.URL | None:
        url, key = body.page.url, body.at("objectIdFieldName")
        if not key or url.params.get("orderByFields"):
            return None
        return url.copy_merge_params({"orderByFields": key, "resultOffset": number_in(url, "resultOffset")})

    def after(self, body: Body) -> httpx.URL | None:
        """The next page. A filter can leave a page short, or empty, before the last."""
        step = body.size or number_in(body.page.url, "resultRecordCount")
        return _moved(body, "resultOffset", step) if self._has_more(body) else None

    def _has_more(self, body: Body) -> bool:
        return bool(body.at("exceededTransferLimit") or body.at("properties.exceededTransferLimit"))


class _Ckan(_Links):
    """CKAN's `datastore_search`. Its own link never ends, and is wrong on a site below a path."""

    knows_its_api = True

    def fits(self, body: Body) -> bool:
        is_datastore = isinstance(body.at("result.records"), list)
        return is_datastore and (body.at("result.total") is not None or bool(body.at("result._links.next")))

    def start(self, body: Body) -> httpx.URL | None:
        self._total = None if body.at("result.total_was_estimated") else body.at("result.total")
        url = body.page.url
        return None if "limit" in url.params or not self.after(body) else url.copy_set_param("limit", _CKAN_ROWS)

    def after(self, body: Body) -> httpx.URL | None:
        if self._total is None:
            return _moved(body, "offset", body.size) if body.size else None
        lacking = self._total - number_in(body.page.url, "offset") - body.size
        if body.at("result.total") != self._total or (lacking > 0 and not body.size):
            raise TransientDownloadError(_CHANGED)
        return _moved(body, "offset", body.size) if lacking > 0 else None


class _Socrata(_Links):
    """Socrata's API. It does not say that it has cut, and its rows have no order unless one is asked for."""

    knows_its_api = True

    def fits(self, body: Body) -> bool:
        is_resource = re.search(r"/resource/\w{4}-\w{4}(\.\w+)?$", body.page.url.path)
        return bool(is_resource) or "x-soda2-fields" in body.page.headers

    def start(self, body: Body) -> httpx.URL | None:
        url, self._version = body.page.url, body.page.headers.get("x-soda2-truth-last-modified")
        query = url.params.get("$query", "")
        limit = re.search(r"(?i)\blimit\s+(\d+)", query)
        asked = int(limit[1]) if limit else number_in(url, "$limit") or _SOCRATA_ROWS
        self._is_cut = body.size == asked or (body.size in (_SOCRATA_ROWS, _SOCRATA_MOST) and not limit)
        if self._is_cut and query:
            raise DownloadError(f"has cut its answer at {body.size:,} rows. End `$query` with a higher LIMIT")
        order = ",".join(filter(None, [url.params.get("$order"), url.params.get("$group", ":id")]))
        whole = {"$order": order, "$limit": url.params.get("$limit", _SOCRATA_MOST)}
        return url.copy_merge_params(whole) if self._is_cut else None

    def after(self, body: Body) -> httpx.URL | None:
        if body.page.headers.get("x-soda2-truth-last-modified", self._version) != self._version:
            raise TransientDownloadError(_CHANGED)
        is_full = body.size == number_in(body.page.url, "$limit") or body.size % 100 == 0  # a server may allow fewer
        return _moved(body, "$offset", body.size) if self._is_cut and body.size and is_full else None


class Pages(NamedTuple):
    """A whole release. One that `is_single` is one answer as it came, and its validators hold for all of it."""

    content: bytes
    is_single: bool = False


def all_pages(publisher: Publisher, page: Page) -> Pages:
    """The rows of `page` and of all after it, as one file. Raises a `DownloadError` if some may be lacking."""
    first, signal = Body(page), publisher.signal
    if addresses.mixes_periods(page.url):
        raise DownloadError(
            "asks for fixed periods beside relative ones, so the weeks or months that drop out between them would "
            "seem to have no cases. Ask for one kind alone"
        )
    if kind := _kind_of(first, signal.whole):
        if again := kind.start(first):
            first = Body(publisher.get(again))
        if not (first.is_json or kind.after(first)):
            return Pages(first.page.content)
        return Pages(_followed(publisher, kind, first if kind.knows_its_api else with_larger_pages(publisher, first)))
    if signal.whole:
        refusals.warn_if_said_to_be_cut(first, str(signal.public_url))
        return Pages(page.content, is_single=True)
    return _completed(publisher, first)


def _kind_of(first: Body, is_whole: bool) -> _Links | None:
    """The way in which the API pages, if its first answer shows one. Socrata's is only a guess from the size."""
    if "next" in first.page.links:
        return _Links()
    kinds = [_ArcGis(), _Ckan(), *([] if is_whole else [_Socrata()]), _Links(), _Cursor()]
    return next((each for each in kinds if each.fits(first)), None)


def _completed(publisher: Publisher, first: Body) -> Pages:
    """An answer that names no next page, with the rest if it seems to be a part."""
    url, suspicion = first.page.url, cuts.suspicion_of(first)
    if not suspicion:
        return Pages(first.page.content, is_single=True)
    if addresses.is_dhis2(url) and first.size == dhis2.MOST_ROWS and url.params.get("ignoreLimit") != "true":
        again = Body(publisher.get(url.copy_set_param("ignoreLimit", "true")))
        return Pages(_completed(publisher, again).content)
    if not suspicion.is_unpaged and first.has_rows and (counter := _counter_of(publisher, first, suspicion)):
        first = with_larger_pages(publisher, first)
        return Pages(_followed(publisher, _Counted(counter, first), first))
    refusals.refuse_or_warn(suspicion, first, str(publisher.signal.public_url))
    return Pages(first.page.content, is_single=True)


def _counter_of(publisher: Publisher, first: Body, suspicion: cuts.Suspicion) -> PageCounter | None:
    """The parameter that gives the next page, if one is found.

    A server that fails on a guessed parameter does not stop an answer that was likely to be whole.
    """
    try:
        return find_counter(publisher, first)
    except DownloadError as error:
        if suspicion.action is not cuts.Action.ACCEPT:
            raise
        log.warning(f"{publisher.signal.public_url}, asked for a next page, {error}. If it has none, set whole = true.")
        return None


def _followed(publisher: Publisher, kind: _Links, first: Body) -> bytes:
    """The `first` page and all after it, as one file."""
    signal = publisher.signal
    is_checked = not (kind.knows_its_api or signal.whole)
    if is_checked:
        refusals.check_reach(first, signal.max_pages)
    body, pages, rows, names = first, [first.rows], first.size, _names_in(first)
    overlap = _Overlap(first) if kind.may_overrun and not signal.merges_rows else None
    while url := kind.after(body):
        if len(pages) >= signal.max_pages + kind.may_overrun:
            raise refusals.too_many_pages(signal.max_pages)
        if not (page := publisher.get_if_any(url) if kind.may_overrun else publisher.get(url)):
            break
        is_same, body = url == body.page.url, Body(page, first)
        if is_same or (body.rows and body.rows in pages and not signal.is_line_list):
            raise DownloadError(
                "sends the same page again, so its other rows cannot be had. Find a whole file's address"
            )
        if overlap:
            overlap.check(body)
        pages.append(body.rows)
        rows += body.size
        names |= _names_in(body)
    if is_checked:
        refusals.check_last(first, body, rows, len(pages))
    return join_pages(first, pages, names)


class _Overlap:
    """A check that pages share no row. Those of rows in no fixed order repeat some, and so lack as many."""

    def __init__(self, first: Body) -> None:
        self._seen = set(map(hash, first.lines))
        self._are_distinct = len(self._seen) == first.size  # otherwise, the publisher itself repeats rows

    def check(self, body: Body) -> None:
        rows = set(map(hash, body.lines))
        self._are_distinct &= len(rows) == body.size
        if self._are_distinct and not self._seen.isdisjoint(rows):
            raise TransientDownloadError("sent pages that overlap, so rows may be lacking. Ask in `url` for an order")
        self._seen |= rows


def _names_in(body: Body) -> dict[str, str]:
    return dhis2.names_in(body.envelope) if body.envelope else {}


def _moved(body: Body, offset: str, rows: int) -> httpx.URL:
    """The page's address, with its `offset` parameter so many `rows` further on."""
    return body.page.url.copy_set_param(offset, number_in(body.page.url, offset) + rows)
