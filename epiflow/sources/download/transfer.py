"""One request to a publisher: redirects, waiting as asked, and a body that is whole."""

import io
import json
import logging
import re
import ssl
import time
import zlib
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import NamedTuple
from urllib.parse import unquote

import httpx

from epiflow.errors import DownloadError, TransientDownloadError
from epiflow.project.signals import Signal
from epiflow.project.variables import expanded, expanded_address, values_in

log = logging.getLogger(__name__)

SILENCE_SECONDS = 30
WHOLE_SECONDS = 1800
RETRY_SECONDS = [1.0, 4.0, 16.0]

_LONGEST_WAIT = 300  # seconds, of those that a server asks for
_REDIRECTS = 10
_NO_SUCH_PAGE = (204, 404, 416)  # statuses with which APIs answer beyond their last page
_REASON_BYTES, _REASON_LENGTH = 10_000, 300  # of a refusal that is read, and of its reason that is quoted
_HEAD_BYTES = 4096  # that show an answer to be a message and not data
_SECRET_LENGTH = 8  # a shorter text may be in an answer by chance
_WEB_PAGE = re.compile(rb"(\xef\xbb\xbf)?\s*<(!doctype|html|head|body|title|h1|\?xml|!--)", re.IGNORECASE)


class Page(NamedTuple):
    """An answer, from `url` after any redirects. `links` are those of its `Link` header, by relation."""

    url: httpx.URL
    headers: httpx.Headers
    links: dict[str, str]
    content: bytes


class _Busy(TransientDownloadError):
    """A status that may pass, with the seconds of its `Retry-After`."""

    wait: float | None = None


class _NoPage(DownloadError):
    """A status that may mean the end of the pages."""


class _Empty(TransientDownloadError):
    """An answer with no content, which may mean that too."""


class _Lasting(DownloadError):
    """A failure that says nothing of the address: of the server, or of the download's limits."""


class Publisher:
    """The requests of one download, which share its limits of size and time."""

    def __init__(self, client: httpx.Client, signal: Signal) -> None:
        self.signal, self._client = signal, client
        self._headers = {name: expanded(text) for name, text in signal.headers.items()}
        self._deadline, self._room = time.monotonic() + WHOLE_SECONDS, int(signal.max_megabytes * 1e6)
        with _as_download_errors():
            self._home = httpx.URL(expanded_address(signal.url or ""))

    def get_changed(self, conditions: Mapping[str, str]) -> Page | None:
        """The first page, or None if it meets the `conditions` and is the only one."""
        page = self._get_with_retries(self._home, conditions, first=True)
        if not page.content and "next" in page.links:
            return self.get(self._home)
        return page if page.content else None

    def is_unchanged(self, conditions: Mapping[str, str]) -> bool:
        with _as_download_errors(), closing(self._follow(self._home, conditions)) as response:
            return response.status_code == 304 and "next" not in _links(response.headers.get("link", ""))

    def get(self, url: httpx.URL) -> Page:
        return self._get_with_retries(url, {}, first=False)

    def get_if_any(self, url: httpx.URL) -> Page | None:
        """A page that may lie beyond the last. An empty answer is believed the second time."""
        for _ in range(2):
            try:
                return self._get_with_retries(url, {}, first=False, may_be_empty=True)
            except _Empty:
                continue
            except _NoPage:
                break
        return None

    @contextmanager
    def trying(self) -> Iterator[None]:
        """A block of requests that the server may not understand. A refusal ends it, and its bytes do not count."""
        room = self._room
        try:
            yield
        except (_Lasting, TransientDownloadError):
            raise
        except DownloadError:
            pass
        finally:
            self._room = room

    def _get_with_retries(
        self, url: httpx.URL, conditions: Mapping[str, str], first: bool, may_be_empty: bool = False
    ) -> Page:
        """One page, asked for again after a failure that may pass.

        The flow's task tries a failed first page again. Any other is tried again here, to keep those before it.
        """
        attempt = 0
        while True:
            attempt += 1
            try:
                with _as_download_errors(), closing(self._follow(url, conditions)) as response:
                    return self._read(response, conditions)
            except TransientDownloadError as error:
                asked = error.wait if isinstance(error, _Busy) else None
                if (first and asked is None) or (may_be_empty and isinstance(error, _Empty)):
                    raise
                if attempt > len(RETRY_SECONDS):
                    raise _Lasting(f"{error}, in {attempt} attempts") from None
                wait = max(asked or 0, RETRY_SECONDS[attempt - 1])
                if wait > min(_LONGEST_WAIT, self._deadline - time.monotonic()):
                    raise _Lasting(f"{error}, and the wait of {wait:,.0f} s is too long") from None
                log.info(f"{self.signal.public_url} {error}. Waiting {wait:,.0f} s.")
                time.sleep(wait)

    def _follow(self, url: httpx.URL, conditions: Mapping[str, str]) -> httpx.Response:
        """Follow redirects, each with a new request, so that the project's headers and password go to no other host."""
        home = self._home
        for _ in range(_REDIRECTS):
            upgraded = (url.host, url.port, url.scheme) == (home.host, None, "https") and home.port is None
            at_home = upgraded or (url.scheme, url.netloc) == (home.scheme, home.netloc)
            url = url.copy_with(userinfo=home.userinfo) if at_home else url
            headers = httpx.Headers({"Accept-Encoding": "gzip", **conditions})
            headers.update(self._headers if at_home else {})
            response = self._client.send(self._client.build_request("GET", url, headers=headers), stream=True)
            if response.next_request is None:
                return response
            response.close()
            url = response.next_request.url
        raise DownloadError("redirects without end. Check `url`")

    def _read(self, response: httpx.Response, conditions: Mapping[str, str]) -> Page:
        page = Page(response.url, response.headers, _links(response.headers.get("link", "")), b"")
        if response.status_code == 304 and conditions:
            return page
        if response.status_code == httpx.codes.CONFLICT and (reason := self._reason(response)):
            raise DownloadError(f"answered 409 Conflict: {reason}. Correct the query in `url`")
        _check_status(response)
        if (length := response.headers.get("content-length", "")).isdecimal():
            self._check_limits(int(length))
        sent = io.BytesIO()
        for block in response.iter_raw():
            sent.write(block)
            self._check_limits(sent.tell())
        content = _decoded(sent.getvalue(), response.headers.get("content-encoding", ""), self._room + 1)
        self._check_limits(len(content))
        self._check_content(content[:_HEAD_BYTES])
        self._room -= len(content)
        return page._replace(content=content)

    def _reason(self, response: httpx.Response) -> str:
        """Why DHIS2 refuses a query. Its words are left out if they may hold a credential, or are no plain sentence."""
        sent = b""
        for block in response.iter_raw():
            if len(sent := sent + block) > _REASON_BYTES:
                return ""
        try:
            refusal = json.loads(_decoded(sent, response.headers.get("content-encoding", ""), _REASON_BYTES))
            code, message = str(refusal.get("errorCode")), str(refusal["message"]).rstrip(". ")
        except (ValueError, KeyError, AttributeError, RecursionError):
            return ""
        written = [*" ".join(self._headers.values()).split(), *self._home.params.values()]
        secrets = [*self._secrets(), *(text for text in written if len(text) >= _SECRET_LENGTH)]
        is_plain = message.isprintable() and len(message) <= _REASON_LENGTH
        is_safe = is_plain and not any(secret in unquote(message) or secret in message for secret in secrets)
        shown = [code if re.fullmatch(r"E\d{4}", code) else "", f'"{message}"' if is_safe else ""]
        return " ".join(filter(None, shown))

    def _secrets(self) -> list[str]:
        return values_in(" ".join([self.signal.url or "", *self.signal.headers.values()]))

    def _check_limits(self, size: int) -> None:
        if size > self._room:
            limit = self.signal.max_megabytes
            raise _Lasting(f"sends more than {limit:,g} MB. If that is right, raise `max_megabytes`")
        if time.monotonic() > self._deadline:
            raise _Lasting(f"had not sent the whole file after {WHOLE_SECONDS:,} s")

    def _check_content(self, head: bytes) -> None:
        """Refuse an error page, by its content: servers often mislabel data as HTML, and error pages as data."""
        if not head.strip():
            raise _Empty("sent an empty file")
        if _WEB_PAGE.match(head):
            raise DownloadError("sent a web page and not data. It may be down, or want a login: check the credentials")
        text = re.sub(rb'"(https?:|\\?/|\?)[^"]*"', b"", head)  # a link to the next page may repeat a key
        secrets = (each.encode() for each in self._secrets() if len(each) >= _SECRET_LENGTH)
        if len(head) < _HEAD_BYTES and any(secret in text for secret in secrets):
            raise DownloadError("sent a message and not data. Check the credentials")


def _links(header: str) -> dict[str, str]:
    """A `Link` header by relation, less a web archive's other releases. httpx's parser loses an address with a ";"."""
    links: dict[str, str] = {}
    for address, parameters in re.findall(r'<([^>]*)>((?:"[^"]*"|[^,"])*)', header):
        named = dict(re.findall(r';\s*(\w+)\s*=\s*("[^"]*"|[^;]*)', parameters.lower()))
        if "memento" not in (relations := named.get("rel", "").strip("\"' ").split()):
            links |= dict.fromkeys(relations, address.strip())
    return links


def _check_status(response: httpx.Response) -> None:
    status = response.status_code
    answer = f"answered {status} {httpx.codes.get_reason_phrase(status)}".strip()
    if status >= 500 or status in (408, 425, 429):
        error = _Busy(answer)
        error.wait = _seconds_asked(response.headers)
        raise error
    if status != 200:
        cause = {401: "the credentials", 403: "the credentials", 407: "the proxy's password"}.get(status, "`url`")
        raise (_NoPage if status in _NO_SUCH_PAGE else DownloadError)(f"{answer}. Check {cause}")


def _seconds_asked(headers: httpx.Headers) -> float | None:
    """The wait that `Retry-After` asks for, which is in seconds or is a time on the server's clock."""
    with suppress(ValueError):
        if (asked := headers.get("retry-after", "")).isdecimal():
            return float(asked)
        now = parsedate_to_datetime(headers["date"]) if "date" in headers else datetime.now(UTC)
        return (parsedate_to_datetime(asked).replace(tzinfo=UTC) - now.replace(tzinfo=UTC)).total_seconds()
    return None


def _decoded(body: bytes, encodings: str, most: int) -> bytes:
    """The body decompressed, up to `most` bytes. httpx would not notice a compressed stream that lacks its end."""
    for encoding in reversed(re.findall(r"gzip|deflate", encodings.lower())):
        has_header = encoding == "gzip" or int.from_bytes(body[:2]) % 31 == 0  # RFC 1950; some servers leave it out
        rest, body = body, b""
        while True:
            inflater = zlib.decompressobj(zlib.MAX_WBITS + 32 if has_header else -zlib.MAX_WBITS)
            if len(body := body + inflater.decompress(rest, most - len(body))) >= most:
                return body
            if not inflater.eof:
                raise EOFError
            if not (rest := inflater.unused_data).startswith(b"\x1f"):  # a further gzip member
                break
    return body


@contextmanager
def _as_download_errors() -> Iterator[None]:
    try:
        yield
    except httpx.TimeoutException:
        raise TransientDownloadError(f"was silent for {SILENCE_SECONDS} s") from None
    except httpx.ProxyError:
        raise TransientDownloadError(
            "is refused by the proxy. Check HTTPS_PROXY and its password, or NO_PROXY"
        ) from None
    except httpx.ConnectError as error:
        if "certificate" in str(error).lower():
            advice = "Add its issuer to the system's certificates, or name it in SSL_CERT_FILE"
            raise DownloadError(f"has a certificate that is not trusted. {advice}") from None
        raise TransientDownloadError("cannot be reached") from None
    except (httpx.LocalProtocolError, httpx.UnsupportedProtocol, httpx.InvalidURL, UnicodeError):
        raise DownloadError("cannot be requested. Check `url`, `headers` and their variables") from None
    except (httpx.HTTPError, ssl.SSLError, EOFError, zlib.error):
        raise TransientDownloadError("broke off before the file was whole") from None
