"""Refusing, or warning of, a download whose rows cannot all be had."""

import logging
import re

from epiflow.errors import DownloadError, TransientDownloadError
from epiflow.sources.download import addresses
from epiflow.sources.download.cuts import Action, Suspicion, row_count
from epiflow.sources.download.pages import Body

log = logging.getLogger(__name__)

_OPENDATASOFT_MOST = 10_000  # rows, beyond which it sends no page
_WAY_THROUGH = "If the answer is all that you want, set whole = true"


def refuse_or_warn(suspicion: Suspicion, body: Body, label: str) -> None:
    """Refuse, or warn of, an answer whose next page was not found."""
    if suspicion.action is Action.REFUSE:
        raise DownloadError(
            f"sent {suspicion.sent}, so it may have more rows than it sent, and epiflow found no next page. "
            f"{_advice(body)}. {_WAY_THROUGH}"
        )
    if suspicion.action is Action.WARN:
        log.warning(f"{label} sent {suspicion.sent}. Check that it is whole, and then set whole = true.")


def warn_if_said_to_be_cut(body: Body, label: str) -> None:
    """Warn where an API plainly says that it has more, although the signal has whole = true."""
    rows, claims = row_count(body), body.claims
    if claims.has_more or (claims.pages or 0) > 1 or 0 < rows < (claims.rows_in_all or 0):
        log.warning(f"{label} sent {claims.shortfall(rows)}. The rest is left out, since whole = true.")


def check_reach(first: Body, most_pages: int) -> None:
    """Refuse, at the first page, an answer whose pages could not all be had."""
    total = first.claims.unambiguous.total
    if _is_opendatasoft(first) and total > _OPENDATASOFT_MOST:
        raise DownloadError(
            f"has {total:,} rows, and sends pages of the first {_OPENDATASOFT_MOST:,}. {_advice(first)}"
        )
    if first.size and total > first.size * most_pages:
        raise too_many_pages(most_pages, f": {total:,} rows, at {first.size:,} a page")


def too_many_pages(most_pages: int, detail: str = "") -> DownloadError:
    return DownloadError(f"has more than {most_pages:,} pages{detail}. Ask for larger ones, or raise `max_pages`")


def check_last(first: Body, last: Body, rows: int, pages: int) -> None:
    """Refuse pages that speak of more than the `rows` that came in all, or that end at the address's limit."""
    total = max(first.claims.unambiguous.total, last.claims.unambiguous.total)
    if pages > 1 and rows > first.size and rows != total and rows in addresses.limits_of(first.page.url).values():
        raise DownloadError(
            f"sent exactly the {rows:,} rows that its address allows. Remove that limit. {_WAY_THROUGH}"
        )
    if rows < total:
        raise TransientDownloadError(f"sent {rows:,} rows of {total:,}")
    if last.size and (shortfall := last.claims.unambiguous.shortfall(rows, pages)):
        raise DownloadError(f"sent {shortfall}, so it has more rows than it sent. {_advice(first)}")
    if rows < first.claims.total:
        log.warning(
            f"All pages have {rows:,} rows, and the first speaks of {first.claims.total:,}. Check what that is."
        )


def _is_opendatasoft(body: Body) -> bool:
    return bool(re.search(r"/catalog/datasets/[^/]+/records/?$", body.page.url.path))


def _advice(body: Body) -> str:
    if _is_opendatasoft(body) or (body.page.url.path.endswith("/records") and body.at("total_count")):
        return "In `url`, write /exports/csv in place of /records, and give no limit"
    if addresses.is_dhis2(body.page.url):
        return "Ask for fewer periods or organisation units"
    return "Find a whole file's address, or ask for fewer dates or regions"
