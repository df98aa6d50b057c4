"""Fetching a signal's `url`. No message here holds a credential, an expanded address or a server's text."""

import hashlib
import logging
import os
import re
import ssl
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import quote, urlsplit

import httpx

from epiflow import __version__
from epiflow.errors import DownloadError, PassingError, ProjectError
from epiflow.project.signals import Signal

SILENCE_SECONDS = 30
WHOLE_SECONDS = 1800

_VARIABLE = re.compile(r"\$\{(\w+)\}")
_PAGE = re.compile(rb"(\xef\xbb\xbf)?\s*<(!doctype|html|head|body|title|h1|\?xml|!--)", re.IGNORECASE)
_CONDITIONS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}
_REDIRECTS = 10


def fetch(signal: Signal, draft: Path, known: Mapping[str, str]) -> dict[str, str] | None:
    """Write the file to `draft` and return its validators, or None if the one with `known` is still current."""
    assert signal.url
    columns = signal.key_columns if signal.is_line_list else []  # a kept line list has no others
    source = hashlib.sha256(repr((signal.url, signal.headers, *columns)).encode()).hexdigest()[:12]
    conditions = {ask: known[name] for name, ask in _CONDITIONS.items() if name in known and known["for"] == source}
    try:
        with _unlogged(), _client(conditions) as client, closing(_follow(client, signal)) as response:
            if response.status_code == 304 and conditions:
                return None
            _check_status(response)
            _save(response, draft, signal.max_megabytes)
    except httpx.TimeoutException:
        raise PassingError(f"was silent for {SILENCE_SECONDS} s") from None
    except httpx.ConnectError as error:
        if "CERTIFICATE" in str(error):
            raise DownloadError("has a certificate that is not trusted. Name its issuer's in SSL_CERT_FILE") from None
        raise PassingError("cannot be reached") from None
    except (httpx.LocalProtocolError, httpx.UnsupportedProtocol, httpx.InvalidURL, UnicodeError):
        raise DownloadError("cannot be requested. Check `url`, `headers` and their variables") from None
    except (httpx.HTTPError, ssl.SSLError):
        raise PassingError("broke off before the file was whole") from None
    _check_content(draft, signal)
    return {"for": source} | {name: response.headers[name] for name in _CONDITIONS if name in response.headers}


def suffix_of(signal: Signal) -> str:
    found = re.search(r"(\.[A-Za-z]{2,7}){1,2}$", urlsplit(signal.url or "").path)
    return found[0] if found else ""


def check_whole(content: bytes, before: bytes) -> None:
    """Refuse a file that the publisher's own upload cut short, which HTTP delivers without complaint."""
    if len(content) < len(before.rstrip()) and before.startswith(content):
        raise DownloadError("sent only the beginning of its last file. If that is right, add --allow-shorter")
    if b"\0" not in before[:4096] and before.endswith(b"\n") and not content.endswith((b"\n", b"]", b"}")):
        raise DownloadError("sent a file that stops in mid-line. If it is whole, add --allow-shorter")


def _client(conditions: Mapping[str, str]) -> httpx.Client:
    return httpx.Client(timeout=SILENCE_SECONDS, headers={"User-Agent": f"epiflow/{__version__}", **conditions})


def _follow(client: httpx.Client, signal: Signal) -> httpx.Response:
    """The project's headers go to the host that it names, and to no other that this one redirects to."""
    headers = {name: _VARIABLE.sub(lambda found: _variable(found[1]), text) for name, text in signal.headers.items()}
    url = _VARIABLE.sub(_in_address, signal.url or "")
    first = request = client.build_request("GET", url, headers=headers)
    for _ in range(_REDIRECTS):
        response = client.send(request, stream=True)
        if response.next_request is None:
            return response
        response.close()
        request = response.next_request
        upgraded = (request.url.host, request.url.port, request.url.scheme) == (first.url.host, None, "https")
        if (request.url.scheme, request.url.netloc) != (first.url.scheme, first.url.netloc) and not upgraded:
            for name in headers:
                request.headers.pop(name, None)
    raise DownloadError("redirects without end. Check `url`")


def _in_address(found: re.Match[str]) -> str:
    """A variable at the start is an address. Any other is a part of one, where `&`, `/` and `@` need escaping."""
    return quote(_variable(found[1]), safe="") if found.start() else _variable(found[1])


def _variable(name: str) -> str:
    if value := os.environ.get(name, "").strip():
        return value
    raise ProjectError(f"The project file uses the environment variable {name}, which is not set. Set it.")


def _check_status(response: httpx.Response) -> None:
    status = response.status_code
    answer = f"answered {status} {httpx.codes.get_reason_phrase(status)}".strip()
    if status >= 500 or status in (408, 425, 429):
        raise PassingError(answer)
    if status != 200:
        raise DownloadError(f"{answer}. Check {'the credentials' if status in (401, 403) else '`url`'}")


def _save(response: httpx.Response, draft: Path, megabytes: float) -> None:
    deadline, length = time.monotonic() + WHOLE_SECONDS, response.headers.get("content-length", "")
    too_large = DownloadError(f"sends more than {megabytes:,g} MB. If that is right, raise `max_megabytes`")
    if length.isdecimal() and int(length) > megabytes * 1e6:
        raise too_large
    with draft.open("wb") as file:
        for block in response.iter_bytes():
            if file.tell() + len(block) > megabytes * 1e6:
                raise too_large
            if time.monotonic() > deadline:
                raise DownloadError(f"had not sent the whole file after {WHOLE_SECONDS:,} s")
            file.write(block)


def _check_content(draft: Path, signal: Signal) -> None:
    """By the content, since servers often mislabel data as HTML, and error pages as data."""
    with draft.open("rb") as file:
        head = file.read(4096)
    if not head.strip():
        raise PassingError("sent an empty file")
    if _PAGE.match(head):
        raise DownloadError("sent a web page and not data. It may be down, or want a login")
    secrets = map(_variable, _VARIABLE.findall(" ".join([signal.url or "", *signal.headers.values()])))
    if len(head) < 4096 and any(len(secret) >= 8 and secret.encode() in head for secret in secrets):
        raise DownloadError("sent a message and not data. Check the credentials")


@contextmanager
def _unlogged() -> Iterator[None]:
    """httpx logs each address in full, and httpcore each answer's headers."""
    loggers = {logger: logger.level for logger in map(logging.getLogger, ("httpx", "httpcore"))}
    for logger in loggers:
        logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        for logger, level in loggers.items():
            logger.setLevel(level)
