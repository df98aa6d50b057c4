"""Signs that an answer is only the first part of its rows."""

from contextlib import suppress
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

from epiflow.errors import DataError, DownloadError
from epiflow.project.signals import Source
from epiflow.sources.download import addresses
from epiflow.sources.download.pages import SMALL_BYTES, Body
from epiflow.sources.files import File
from epiflow.sources.formats import dhis2
from epiflow.sources.headers import open_table

# The rows at which APIs cut an answer by default. 3,650 is Delphi's, and 32,000 CKAN's.
_USUAL_LIMITS = {10, 20, 25, 50, 100, 200, 250, 500, 1000, 2000, 2500, 3650, 5000}
_USUAL_LIMITS |= {10_000, 20_000, 25_000, 32_000, 50_000, 100_000}
_ROUND = 100  # a multiple of this may be a server's own limit
_RARE_IN_AN_API, _RARE_IN_A_FILE = 100, 1000  # whole answers often have a smaller round number of rows
_CHEAP_BYTES = 5_000_000  # up to which an answer may be asked for again on a slight suspicion
_DELPHI_WHOLE, _DELPHI_CUT = 1, 2  # the `result` of its Epidata API
_AT_LIMIT = "exactly the {:,} rows that its address allows"


class Action(Enum):
    """What becomes of an answer whose next page is not found."""

    ACCEPT = auto()
    WARN = auto()
    REFUSE = auto()


class Suspicion(NamedTuple):
    """`sent` is what came, as a clause. An answer that `is_unpaged`, as a file is, has no pages to look for."""

    sent: str
    action: Action
    is_unpaged: bool = False


def suspicion_of(body: Body) -> Suspicion | None:
    """Why a single answer may be only a first page. What it says outranks its address, and that outranks its size."""
    if body.envelope and body.at("error") and not body.envelope.place:
        raise DownloadError("sent an error and not data. Check `url` and the credentials")
    rows = row_count(body)
    if suspicion := _if_said_to_be_cut(body, rows):
        return suspicion
    if not rows or _delphi_result(body) == _DELPHI_WHOLE or body.at("objectIdFieldName"):  # ArcGIS would have said
        return None
    if body.claims.is_complete(rows):
        return _if_said_to_be_whole(body, rows)
    if body.claims.is_full_page(rows):
        return Suspicion(f"a full page of {rows:,} rows", Action.REFUSE)
    if _meets_limit(body, rows):
        return Suspicion(_AT_LIMIT.format(rows), Action.REFUSE)
    if addresses.is_paged_dhis2(body.page.url) and not body.is_json:
        return Suspicion(f"one page of {rows:,} rows", _by_size(body, rows).action)
    if _is_unpaged_dhis2(body):
        at_limit = Suspicion(f"exactly {rows:,} rows, where DHIS2 cuts an answer", Action.REFUSE, is_unpaged=True)
        return at_limit if rows == dhis2.MOST_ROWS else None
    return _if_nothing_is_said(body, rows)


def _if_said_to_be_cut(body: Body, rows: int) -> Suspicion | None:
    claims = body.claims
    if _delphi_result(body) == _DELPHI_CUT:
        return Suspicion(f"{rows:,} rows and word of more", Action.REFUSE)
    if (rows or claims.has_more or claims.pages) and (shortfall := claims.shortfall(rows)):
        return Suspicion(shortfall, Action.REFUSE if _is_surely_cut(body, rows) else Action.WARN)
    return None


def _if_said_to_be_whole(body: Body, rows: int) -> Suspicion | None:
    """The suspicion that remains, as "whole" may only mean all that was asked for."""
    claims, is_limit_met = body.claims, _meets_limit(body, rows)
    if is_limit_met and claims.total != rows:
        return Suspicion(_AT_LIMIT.format(rows), Action.WARN)
    may_count_one_page = claims.total == rows and claims.rows_in_all != rows
    mentions_pages = claims.pages is not None or claims.has_more is not None
    is_page_sized = is_limit_met or rows in {*_USUAL_LIMITS, *claims.page_sizes.values()} or claims.counters
    if may_count_one_page and is_page_sized and not mentions_pages:
        return Suspicion(f"{rows:,} rows", Action.ACCEPT)
    return None


def _if_nothing_is_said(body: Body, rows: int) -> Suspicion | None:
    """The suspicion that the size gives. One that would be accepted is followed up only where that is cheap."""
    suspicion = _by_size(body, rows)
    if body.claims.total == rows and suspicion.action is Action.REFUSE:  # which may count all rows, or this page's
        return suspicion._replace(action=Action.WARN)
    is_worth_asking = _hints_at_pages(body) and len(body.page.content) < _CHEAP_BYTES
    return suspicion if suspicion.action is not Action.ACCEPT or is_worth_asking else None


def _meets_limit(body: Body, rows: int) -> bool:
    return rows in addresses.limits_of(body.page.url).values()


def _hints_at_pages(body: Body) -> bool:
    """Whether the address or the answer has a limit, a page's number or an offset."""
    url = body.page.url
    return bool(addresses.limits_of(url) or addresses.counters_of(url) or body.claims.counters)


def _is_surely_cut(body: Body, rows: int) -> bool:
    """Whether to believe an answer that speaks of more than its `rows`. In a file, a total is likelier of cases."""
    claims = body.claims.unambiguous
    if _is_static(body):
        return bool(claims.has_more) or (claims.rows_in_all or 0) > rows
    return bool(claims.shortfall(rows)) or _by_size(body, rows).action is Action.REFUSE


def row_count(body: Body) -> int:
    """The number of an answer's rows; 0 if they cannot be counted."""
    size, limits = len(body.page.content), addresses.limits_of(body.page.url).values()
    rows = body.size if (body.claims.total or size < SMALL_BYTES) and body.has_rows else 0
    is_sure = rows and (body.is_json or rows in limits or not limits)  # a title or a note may have passed for a row
    is_wanted = limits or body.claims.total
    return rows if is_sure or not is_wanted or size > _CHEAP_BYTES else _rows_as_read(body) or rows


def _rows_as_read(body: Body) -> int:
    """The number of rows that the reader of files finds, in any format; 0 if it finds no table."""
    with suppress(DataError):
        table = open_table(File(Path(), "The download", body.page.content), Source(whole=True), [])
        return len(table.read(range(len(table.names)), [], []))
    return 0


def _by_size(body: Body, rows: int) -> Suspicion:
    """The suspicion that a round number of rows gives.

    A growing file passes every round number, so one that is served as a file is never refused for that.
    """
    url = body.page.url
    sent = f"exactly {rows:,} rows, where many APIs cut an answer"
    is_usual, is_named_as_file = rows in _USUAL_LIMITS, addresses.names_a_file(url)
    if _is_static(body):
        is_sure = is_named_as_file and not _has_only_weak_tag(body)
        action = Action.WARN if is_usual and (rows >= _RARE_IN_A_FILE or not is_sure) else Action.ACCEPT
        return Suspicion(sent, action, is_unpaged=is_sure)
    if is_usual and rows >= (_RARE_IN_A_FILE if is_named_as_file and not url.query else _RARE_IN_AN_API):
        return Suspicion(sent, Action.REFUSE)
    return Suspicion(sent, Action.WARN if is_usual or rows % _ROUND == 0 else Action.ACCEPT)


def _is_static(body: Body) -> bool:
    """Whether it is served as a file is."""
    url, headers = body.page.url, body.page.headers
    if _hints_at_pages(body):
        return False
    return "last-modified" in headers or ("etag" in headers and addresses.names_a_file(url))


def _has_only_weak_tag(body: Body) -> bool:
    """Whether a weak ETag is the only sign that it is a file.

    Some hosts of files send no more, but web frameworks give one to every answer too.
    """
    return "last-modified" not in body.page.headers and body.page.headers.get("etag", "").startswith("W/")


def _is_unpaged_dhis2(body: Body) -> bool:
    """Whether it is DHIS2's answer to an aggregate query.

    Other APIs have an /api/analytics too, so the address alone does not tell.
    """
    if addresses.is_paged_dhis2(body.page.url) or body.claims.counters:
        return False
    if body.envelope and dhis2.is_analytics(body.envelope) and "metaData" in body.envelope.document:
        return True
    is_query = "dimension" in body.page.url.params or dhis2.is_aggregate_csv(body.page.content)
    return addresses.is_dhis2(body.page.url) and is_query


def _delphi_result(body: Body) -> object:
    return body.at("result") if body.at("epidata") is not None else None
