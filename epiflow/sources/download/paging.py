"""APIs that answer a page at a time. Each kind is told from its first answer, and says where the next page is."""

import re

import httpx

from epiflow.errors import DownloadError, TransientDownloadError
from epiflow.sources.download.cuts import check_last, check_unpaged
from epiflow.sources.download.pages import Body, joined
from epiflow.sources.download.transfer import Page, Publisher

_NEXT_KEYS = """next next_page nextLink @odata.nextLink odata.nextLink pagination.next paging.next pager.nextPage
    meta.next links.next links.next.href _links.next.href""".split()  # noqa: SIM905
_SOCRATA_ROWS, _SOCRATA_MOST = 1000, 50_000  # in an answer: by default, and what every version allows
_CKAN_ROWS = 10_000  # a server that allows fewer sends fewer
_CHANGED = "changed while its pages were being read"


class _Links:
    """A `Link` header (RFC 8288), or a link in the JSON."""

    def fits(self, body: Body) -> bool:
        return bool({"next", "last", "first"} & body.page.links.keys()) or self.after(body) is not None

    def start(self, body: Body) -> httpx.URL | None:
        """An address to begin again from, where the first request left the order or the size of pages open."""
        return None

    def after(self, body: Body) -> httpx.URL | None:
        """The next page, if there is one."""
        links = [body.page.links.get("next")]
        if body.is_envelope:
            listed = (each for key in ("links", "link") if isinstance(body.at(key), list) for each in body.at(key))
            marked = (
                each for each in listed if isinstance(each, dict) and each.get("rel", each.get("relation")) == "next"
            )
            links += [link for each in marked if isinstance(link := each.get("href", each.get("url")), str)]
            links += [link for link in map(body.at, _NEXT_KEYS) if re.match(r"https?://|[/?]", str(link))]
        try:
            return next((body.page.url.join(link) for link in links if link), None)
        except httpx.InvalidURL:
            raise DownloadError("links to a next page that has no valid address") from None


class _ArcGis(_Links):
    def fits(self, body: Body) -> bool:
        return body.is_envelope and self._has_more(body)

    def start(self, body: Body) -> httpx.URL | None:
        url, key = body.page.url, body.at("objectIdFieldName")
        if not key or url.params.get("orderByFields"):
            return None
        return url.copy_merge_params({"orderByFields": key, "resultOffset": _number(url, "resultOffset")})

    def after(self, body: Body) -> httpx.URL | None:
        """A filter can leave a page short, or empty, before the last."""
        step = body.size or _number(body.page.url, "resultRecordCount")
        return _moved(body, "resultOffset", step) if self._has_more(body) else None

    def _has_more(self, body: Body) -> bool:
        return bool(body.at("exceededTransferLimit") or body.at("properties.exceededTransferLimit"))


class _Ckan(_Links):
    """CKAN's `datastore_search`. Its own link never ends, and is wrong on a site below a path."""

    def fits(self, body: Body) -> bool:
        is_datastore = body.is_envelope and isinstance(body.at("result.records"), list)
        return is_datastore and (body.at("result.total") is not None or bool(body.at("result._links.next")))

    def start(self, body: Body) -> httpx.URL | None:
        self._total = None if body.at("result.total_was_estimated") else body.at("result.total")
        url = body.page.url
        return None if "limit" in url.params or not self.after(body) else url.copy_set_param("limit", _CKAN_ROWS)

    def after(self, body: Body) -> httpx.URL | None:
        if self._total is None:
            return _moved(body, "offset", body.size) if body.size else None
        lacking = self._total - _number(body.page.url, "offset") - body.size
        if body.at("result.total") != self._total or (lacking > 0 and not body.size):
            raise TransientDownloadError(_CHANGED)
        return _moved(body, "offset", body.size) if lacking > 0 else None


class _Socrata(_Links):
    """Socrata's API. It does not say that it has cut, and its rows have no order unless one is asked for."""

    def fits(self, body: Body) -> bool:
        is_resource = re.search(r"/resource/\w{4}-\w{4}(\.\w+)?$", body.page.url.path)
        return bool(is_resource) or "x-soda2-fields" in body.page.headers

    def start(self, body: Body) -> httpx.URL | None:
        url, self._version = body.page.url, body.page.headers.get("x-soda2-truth-last-modified")
        query = url.params.get("$query", "")
        limit = re.search(r"(?i)\blimit\s+(\d+)", query)
        asked = int(limit[1]) if limit else _number(url, "$limit") or _SOCRATA_ROWS
        self._is_cut = body.size == asked or (body.size in (_SOCRATA_ROWS, _SOCRATA_MOST) and not limit)
        if self._is_cut and query:
            raise DownloadError(f"has cut its answer at {body.size:,} rows. End `$query` with a higher LIMIT")
        order = ",".join(filter(None, [url.params.get("$order"), url.params.get("$group", ":id")]))
        whole = {"$order": order, "$limit": url.params.get("$limit", _SOCRATA_MOST)}
        return url.copy_merge_params(whole) if self._is_cut else None

    def after(self, body: Body) -> httpx.URL | None:
        if body.page.headers.get("x-soda2-truth-last-modified", self._version) != self._version:
            raise TransientDownloadError(_CHANGED)
        is_full = body.size == _number(body.page.url, "$limit") or body.size % 100 == 0  # a server may allow fewer
        return _moved(body, "$offset", body.size) if self._is_cut and body.size and is_full else None


def all_pages(publisher: Publisher, page: Page) -> bytes | None:
    """The rows of all pages as one file, or None if `page` is a file of its own."""
    first, signal = Body(page), publisher.signal
    kinds = [_Links()] if "next" in page.links else [_ArcGis(), _Ckan(), _Socrata(), _Links()]
    if not (kind := next((each for each in kinds if each.fits(first)), None)):
        check_unpaged(first, str(signal.public_url))
        return None
    if again := kind.start(first):
        first = Body(publisher.get(again))
    if not (first.is_json or kind.after(first)):
        return first.page.content
    body, pages, rows = first, [first.rows], first.size
    while url := kind.after(body):
        if len(pages) >= signal.max_pages:
            raise DownloadError(f"has more than {signal.max_pages:,} pages. Ask for larger ones, or raise `max_pages`")
        is_same, body = url == body.page.url, Body(publisher.get(url), first)
        if is_same or (body.rows and body.rows in pages and not signal.is_line_list):
            raise DownloadError(
                "sends the same page again, so its other rows cannot be had. Find a whole file's address"
            )
        pages.append(body.rows)
        rows += body.size
    check_last(body, rows)
    return joined(first, pages)


def _number(url: httpx.URL, name: str) -> int:
    return int(text) if (text := url.params.get(name, "")).isdecimal() else 0


def _moved(body: Body, offset: str, rows: int) -> httpx.URL:
    return body.page.url.copy_set_param(offset, _number(body.page.url, offset) + rows)
