"""Signs that an answer is only a part, where it gives no way to the rest that epiflow knows."""

import logging
from contextlib import suppress

from epiflow.errors import DownloadError, TransientDownloadError
from epiflow.sources.download.pages import Body

log = logging.getLogger(__name__)

_MORE = ("has_more", "hasMore", "nextPageToken", "next_page_token", "next_cursor", "result.records_truncated")
_PAGES = ("total_pages", "totalPages", "pager.pageCount", "pagination.total_pages", "meta.total_pages")
_ROWS = ("total_count", "totalCount", "numberMatched", "@odata.count", "nhits", "pager.total", "pagination.total")
_DELPHI_CUT = 2  # the `result` of its Epidata API
_USUAL_LIMIT = 1000
_SMALL_BYTES = 20_000_000  # a larger answer has not been cut at a default limit
_UNKNOWN = (
    "has more rows than it sent, and offers them in a way that epiflow does not know. Find a whole file's address"
)


def check_unpaged(body: Body, label: str) -> None:
    """Refuse, or warn of, a single answer that seems to be cut short."""
    if body.is_envelope:
        has_next = any(map(body.at, (*_MORE, "next", "next_page"))) or _largest(body, _PAGES) > 1
        if has_next or ("epidata" in body.json and body.at("result") == _DELPHI_CUT):
            raise DownloadError(_UNKNOWN)
        if body.at("error") and not body.rows_key:
            raise DownloadError("sent an error and not data. Check `url` and the credentials")
    rows, stated = 0, _stated_rows(body)
    with suppress(DownloadError):  # its rows cannot be counted here
        rows = body.size if stated or len(body.page.content) < _SMALL_BYTES else 0
    if 0 < rows < stated and rows % 10 == 0:  # otherwise, that total may be of something else
        raise DownloadError(_UNKNOWN)
    if 0 < rows < stated:
        log.warning(f"{label} sent {rows:,} rows, and speaks of {stated:,}. Check that it is whole.")
    elif rows == _USUAL_LIMIT != stated:
        log.warning(f"{label} sent exactly {rows:,} rows, where many APIs cut an answer. Check that it is whole.")


def check_last(body: Body, rows: int) -> None:
    """Refuse a last page that speaks of more than the `rows` that came in all."""
    if any(map(body.at, _MORE)):
        raise DownloadError(_UNKNOWN)
    if rows < (stated := max(_stated_rows(body), _largest(body, ("count",)))):
        raise TransientDownloadError(f"sent {rows:,} rows of {stated:,}")


def _stated_rows(body: Body) -> int:
    headers = body.page.headers
    texts = headers.get("x-total-count", ""), headers.get("content-range", "bytes")
    totals = [text.rpartition("/")[2] for text in texts if not text.startswith("bytes")]
    return max([_largest(body, _ROWS), *(int(text) for text in totals if text.isdecimal())])


def _largest(body: Body, keys: tuple[str, ...]) -> int:
    return max((value for key in keys if body.is_envelope and isinstance(value := body.at(key), int)), default=0)
