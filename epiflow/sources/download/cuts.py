"""Signs that an answer is only a part, and what follows if the rest cannot be had."""

import logging
import re
from contextlib import suppress
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

from epiflow.errors import DataError, DownloadError, TransientDownloadError
from epiflow.project.signals import Source
from epiflow.sources.download import addresses
from epiflow.sources.download.pages import SMALL_BYTES, Body
from epiflow.sources.files import File
from epiflow.sources.formats import dhis2
from epiflow.sources.headers import open_table

log = logging.getLogger(__name__)

# The rows at which APIs cut an answer by default. 3,650 is Delphi's, and 32,000 CKAN's.
_USUAL_LIMITS = {10, 20, 25, 50, 100, 200, 250, 500, 1000, 2000, 2500, 3650, 5000}
_USUAL_LIMITS |= {10_000, 20_000, 25_000, 32_000, 50_000, 100_000}
_ROUND = 100  # a multiple of this may be a server's own limit
_RARE_IN_AN_API, _RARE_IN_A_FILE = 100, 1000  # whole answers often have a smaller round number of rows
_CHEAP_BYTES = 5_000_000  # up to which an answer may be asked for again on a slight suspicion
_DELPHI_WHOLE, _DELPHI_CUT = 1, 2  # the `result` of its Epidata API
_OPENDATASOFT_MOST = 10_000  # rows, beyond which it sends no page
_WAY_THROUGH = "If the answer is all that you want, set whole = true"


class Weight(Enum):
    """What becomes of an answer whose next page is not found."""

    ACCEPT = auto()
    WARN = auto()
    REFUSE = auto()


class Suspicion(NamedTuple):
    """`sent` is what came, as a clause. An answer that `is_unpaged`, as a file is, has no pages to look for."""

    sent: str
    weight: Weight
    is_unpaged: bool = False


def suspicion_of(body: Body) -> Suspicion | None:
    """Why a single answer may be only a first page."""
    if body.envelope and body.at("error") and not body.envelope.place:
        raise DownloadError("sent an error and not data. Check `url` and the credentials")
    rows, claims, url = _rows_of(body), body.claims, body.page.url
    if _delphi_result(body) == _DELPHI_CUT:
        return Suspicion(f"{rows:,} rows and word of more", Weight.REFUSE)
    if (rows or claims.has_more or claims.pages) and (shortfall := claims.shortfall(rows)):
        return Suspicion(shortfall, Weight.REFUSE if _is_surely_cut(body, rows) else Weight.WARN)
    if not rows or _delphi_result(body) == _DELPHI_WHOLE or body.at("objectIdFieldName"):  # ArcGIS would have said
        return None
    is_limit_met = rows in addresses.limits_of(url).values()
    limit_met = f"exactly the {rows:,} rows that its address allows"
    if claims.is_complete(rows):  # which may only mean that it has sent all that was asked for
        if is_limit_met and claims.total != rows:
            return Suspicion(limit_met, Weight.WARN)
        may_be_a_page = claims.total == rows != claims.rows_in_all and claims.pages is claims.has_more is None
        is_round = is_limit_met or rows in {*_USUAL_LIMITS, *claims.page_sizes.values()} or claims.counters
        return Suspicion(f"{rows:,} rows", Weight.ACCEPT) if may_be_a_page and is_round else None
    if claims.is_full_page(rows):
        return Suspicion(f"a full page of {rows:,} rows", Weight.REFUSE)
    if is_limit_met:
        return Suspicion(limit_met, Weight.REFUSE)
    if addresses.is_paged_dhis2(url) and not body.is_json:
        return Suspicion(f"one page of {rows:,} rows", _by_size(body, rows).weight)
    if _is_unpaged_dhis2(body):
        at_limit = Suspicion(f"exactly {rows:,} rows, where DHIS2 cuts an answer", Weight.REFUSE, is_unpaged=True)
        return at_limit if rows == dhis2.MOST_ROWS else None
    suspicion = _by_size(body, rows)
    if claims.total == rows and suspicion.weight is Weight.REFUSE:  # which may count all rows, or this page's
        suspicion = suspicion._replace(weight=Weight.WARN)
    is_hinted = addresses.limits_of(url) or addresses.counters_of(url) or claims.counters
    is_worth_asking = is_hinted and not suspicion.is_unpaged and len(body.page.content) < _CHEAP_BYTES
    return suspicion if suspicion.weight is not Weight.ACCEPT or is_worth_asking else None


def _is_surely_cut(body: Body, rows: int) -> bool:
    """Of an answer that speaks of more than its `rows`. In a file, a bare total is more likely one of cases."""
    plain = body.claims.plain
    if _is_static(body):
        return bool(plain.has_more) or (plain.rows_in_all or 0) > rows
    return bool(plain.shortfall(rows)) or _by_size(body, rows).weight is Weight.REFUSE


def settle(suspicion: Suspicion, body: Body, label: str) -> None:
    """Refuse, or warn of, an answer whose next page was not found."""
    if suspicion.weight is Weight.REFUSE:
        raise DownloadError(
            f"sent {suspicion.sent}, so it may have more rows than it sent, and epiflow found no next page. "
            f"{_advice(body)}. {_WAY_THROUGH}"
        )
    if suspicion.weight is Weight.WARN:
        log.warning(f"{label} sent {suspicion.sent}. Check that it is whole, and then set whole = true.")


def warn_if_said_to_be_cut(body: Body, label: str) -> None:
    """For a signal with whole = true, which does not silence an API that plainly says otherwise."""
    rows, claims = _rows_of(body), body.claims
    if claims.has_more or (claims.pages or 0) > 1 or 0 < rows < (claims.rows_in_all or 0):
        log.warning(f"{label} sent {claims.shortfall(rows)}. The rest is left out, since whole = true.")


def check_reach(first: Body, most_pages: int) -> None:
    """Refuse at once what could not be had in the end."""
    total = first.claims.plain.total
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
    total = max(first.claims.plain.total, last.claims.plain.total)
    if pages > 1 and rows > first.size and rows != total and rows in addresses.limits_of(first.page.url).values():
        raise DownloadError(
            f"sent exactly the {rows:,} rows that its address allows. Remove that limit. {_WAY_THROUGH}"
        )
    if rows < total:
        raise TransientDownloadError(f"sent {rows:,} rows of {total:,}")
    if last.size and (shortfall := last.claims.plain.shortfall(rows, pages)):
        raise DownloadError(f"sent {shortfall}, so it has more rows than it sent. {_advice(first)}")
    if rows < first.claims.total:
        log.warning(
            f"All pages have {rows:,} rows, and the first speaks of {first.claims.total:,}. Check what that is."
        )


def _rows_of(body: Body) -> int:
    """0 if they cannot be counted."""
    size, limits = len(body.page.content), addresses.limits_of(body.page.url).values()
    rows = body.size if (body.claims.total or size < SMALL_BYTES) and body.has_rows else 0
    is_sure = rows and (body.is_json or rows in limits or not limits)  # a title or a note may have passed for a row
    is_wanted = limits or body.claims.total
    return rows if is_sure or not is_wanted or size > _CHEAP_BYTES else _rows_as_read(body) or rows


def _rows_as_read(body: Body) -> int:
    """Of any format, such as parquet or an object of columns."""
    with suppress(DataError):
        table = open_table(File(Path(), "The download", body.page.content), Source(whole=True), [])
        return len(table.read(range(len(table.names)), [], []))
    return 0


def _by_size(body: Body, rows: int) -> Suspicion:
    """A growing file passes every round number, so one that is served as a file is never refused for that."""
    url = body.page.url
    sent = f"exactly {rows:,} rows, where many APIs cut an answer"
    is_usual, is_named_as_file = rows in _USUAL_LIMITS, addresses.names_a_file(url)
    if _is_static(body):
        is_sure = is_named_as_file and not _has_only_weak_tag(body)
        weight = Weight.WARN if is_usual and (rows >= _RARE_IN_A_FILE or not is_sure) else Weight.ACCEPT
        return Suspicion(sent, weight, is_unpaged=is_sure)
    if is_usual and rows >= (_RARE_IN_A_FILE if is_named_as_file and not url.query else _RARE_IN_AN_API):
        return Suspicion(sent, Weight.REFUSE)
    return Suspicion(sent, Weight.WARN if is_usual or rows % _ROUND == 0 else Weight.ACCEPT)


def _is_static(body: Body) -> bool:
    """Whether it is served as a file is."""
    url, headers = body.page.url, body.page.headers
    if addresses.limits_of(url) or addresses.counters_of(url) or body.claims.counters:
        return False
    return "last-modified" in headers or ("etag" in headers and addresses.names_a_file(url))


def _has_only_weak_tag(body: Body) -> bool:
    """Some hosts of files send no more, but web frameworks give one to every answer too."""
    return "last-modified" not in body.page.headers and body.page.headers.get("etag", "").startswith("W/")


def _is_unpaged_dhis2(body: Body) -> bool:
    """Other APIs have an /api/analytics too, so the address alone does not tell."""
    if addresses.is_paged_dhis2(body.page.url) or body.claims.counters:
        return False
    if body.envelope and dhis2.is_analytics(body.envelope) and "metaData" in body.envelope.document:
        return True
    is_query = "dimension" in body.page.url.params or dhis2.is_aggregate_csv(body.page.content)
    return addresses.is_dhis2(body.page.url) and is_query


def _delphi_result(body: Body) -> object:
    return body.at("result") if body.at("epidata") is not None else None


def _is_opendatasoft(body: Body) -> bool:
    return bool(re.search(r"/catalog/datasets/[^/]+/records/?$", body.page.url.path))


def _advice(body: Body) -> str:
    if _is_opendatasoft(body) or (body.page.url.path.endswith("/records") and body.at("total_count")):
        return "In `url`, write /exports/csv in place of /records, and give no limit"
    if addresses.is_dhis2(body.page.url):
        return "Ask for fewer periods or organisation units"
    return "Find a whole file's address, or ask for fewer dates or regions"
