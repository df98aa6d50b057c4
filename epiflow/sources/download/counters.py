"""Pages that are asked for by their number or by their first row. A parameter is tried before it is trusted."""

from collections.abc import Iterator
from typing import NamedTuple

import httpx

from epiflow.sources.download import addresses
from epiflow.sources.download.pages import Body
from epiflow.sources.download.transfer import Publisher
from epiflow.sources.formats.claims import PAGE_NUMBER, bare

_USUAL_COUNTERS = ("offset", "page", "skip", "start")
_PARTNERS = {  # the counter that goes with a limit, where the limit's name does not show it
    "$top": "$skip",
    "_limit": "_page",
    "size": "from",
    "count": "startIndex",
    "maxFeatures": "startIndex",
    "maxResults": "startAt",
    "pageSize": "pageNumber",
    "page[size]": "page[number]",
    "resultRecordCount": "resultOffset",
}
# Sizes that are allowed where these names are usual: at UKHSA, DHIS2, the World Bank and Opendatasoft.
_LARGE_PAGES = {"page_size": 365, "pageSize": 1000, "per_page": 1000, "limit": 100}
_FEW_PAGES = 10  # which are not worth a search for larger ones


class PageCounter(NamedTuple):
    """The parameter `name`, which is `start` for the first page. Its trial may show that there is no other."""

    name: str
    start: int
    is_single: bool = False

    @property
    def counts_pages(self) -> bool:
        return bool(PAGE_NUMBER.fullmatch(bare(self.name)))

    def after(self, url: httpx.URL, rows: int, pages: int) -> httpx.URL:
        return url.copy_set_param(self.name, self.start + (pages if self.counts_pages else rows))


def find_counter(publisher: Publisher, first: Body) -> PageCounter | None:
    """The first of the likely parameters that is seen to move through the rows."""
    url = first.page.url
    for name in dict.fromkeys(_likely_names(first)):
        starts = [addresses.number_in(url, name)] if name in url.params else [0, 1]
        counters = [PageCounter(name, start) for start in starts]
        by_trial = _numbering_pages if counters[0].counts_pages else _skipping_rows
        if url.params.get(name, "0").isdecimal() and (counter := by_trial(publisher, first, counters)):
            return counter
    return None


def with_larger_pages(publisher: Publisher, first: Body) -> Body:
    """The first page again and larger, if many small ones would be needed and the address leaves their size open."""
    url, claims = first.page.url, first.claims
    is_sized = claims.page_sizes or addresses.is_paged_dhis2(url)
    are_many = claims.total > _FEW_PAGES * first.size if claims.total else is_sized
    is_begun = any(addresses.number_in(url, name) > 1 for name in addresses.counters_of(url))
    if not are_many or is_begun or addresses.limits_of(url):
        return first
    stated = ["pageSize"] if addresses.is_dhis2(url) else [name for name in claims.page_sizes if name in _LARGE_PAGES]
    for name in (name for name in stated or _LARGE_PAGES if _LARGE_PAGES[name] > first.size):
        larger = _tried(publisher, first, url.copy_set_param(name, _LARGE_PAGES[name]))
        if larger and larger.size > first.size:
            return larger
    return first


def _likely_names(first: Body) -> Iterator[str]:
    url = first.page.url
    yield from addresses.counters_of(url)
    if addresses.is_dhis2(url):
        yield "page"
    yield from first.claims.counters
    for limit in addresses.limits_of(url):
        if "limit" in limit:
            yield limit.replace("limit", "offset")
        if limit in _PARTNERS:
            yield _PARTNERS[limit]
    yield from _USUAL_COUNTERS


def _numbering_pages(publisher: Publisher, first: Body, counters: list[PageCounter]) -> PageCounter | None:
    """The one of the `counters` that is seen to number the pages.

    A later page has other rows, or none. Pages are numbered from the number that gives the first again.
    """
    url = first.page.url
    later = _lines_at(publisher, first, counters[-1].after(url, 0, 1))
    if later is None or later == first.lines:
        return None
    if len(counters) == 1:
        return counters[0]
    return next(
        (each for each in counters[::-1] if _lines_at(publisher, first, each.after(url, 0, 0)) == first.lines), None
    )


def _skipping_rows(publisher: Publisher, first: Body, counters: list[PageCounter]) -> PageCounter | None:
    """The one of the `counters` that is seen to skip rows.

    With all rows but the last skipped, that one comes first. A `start` that is a date does not pass.
    """
    for counter in counters:
        lines = _lines_at(publisher, first, counter.after(first.page.url, max(first.size - 1, 1), 0))
        if lines is None or lines == first.lines:
            return None
        if first.size == 1 or lines[:1] == first.lines[-1:]:
            return counter._replace(is_single=len(lines) == 1 < first.size)
    return None


def _lines_at(publisher: Publisher, first: Body, url: httpx.URL) -> list[str] | None:
    """The rows at an address. None if the server refuses it, or sends something else than rows."""
    with publisher.trying():
        page = publisher.get_if_any(url)
        return Body(page, first).lines if page else []
    return None


def _tried(publisher: Publisher, first: Body, url: httpx.URL) -> Body | None:
    with publisher.trying():
        page = publisher.get_if_any(url)
        return Body(page) if page and Body(page, first).size else None
    return None
