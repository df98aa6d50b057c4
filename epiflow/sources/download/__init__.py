"""Fetching a signal's `url`. No message here holds a credential or an expanded address."""

import hashlib
import re
from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import urlsplit

from epiflow import network
from epiflow.errors import DownloadError
from epiflow.project.signals import Signal
from epiflow.sources.download import transfer
from epiflow.sources.download.paging import all_pages

_CONDITIONS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}
_GLANCE_SECONDS = 5  # after which the question is left to a download, with its patience
_SNIFFED_BYTES = 4096  # that show a file to be text


class Fetched(NamedTuple):
    """A whole release. Its `validators` let the next request ask whether it has changed."""

    content: bytes
    validators: dict[str, str]


def fetch(signal: Signal, known: Mapping[str, str]) -> Fetched | None:
    """Download a signal's file, with all its pages. None if that whose validators are `known` is still current."""
    with network.without_http_logs(), network.client(transfer.SILENCE_SECONDS) as client:
        publisher = transfer.Publisher(client, signal)
        if (first := publisher.get_changed(_conditions(signal, known))) is None:
            return None
        pages = all_pages(publisher, first)
    if not pages.is_single:  # the first page's validators say nothing of the others
        return Fetched(pages.content, {})
    validators = {name: first.headers[name] for name in _CONDITIONS if name in first.headers}
    return Fetched(first.content, {"for": _source(signal)} | validators)


def is_current(signal: Signal, known: Mapping[str, str]) -> bool:
    """Whether the server says so of the release whose validators are `known`. It is asked once, and for no file."""
    if not (conditions := _conditions(signal, known)):
        return False
    network.check_settings()
    with network.without_http_logs(), network.client(_GLANCE_SECONDS) as client:
        return transfer.Publisher(client, signal).is_unchanged(conditions)


def _conditions(signal: Signal, known: Mapping[str, str]) -> dict[str, str]:
    """The headers that ask for a file only if it has changed."""
    return {ask: known[name] for name, ask in _CONDITIONS.items() if name in known and known["for"] == _source(signal)}


def _source(signal: Signal) -> str:
    """A hash of the keys that decide what is kept of a download. Validators hold only while it is the same."""
    columns = signal.key_columns if signal.is_line_list else []  # a kept line list has no others
    return hashlib.sha256(repr(("whole", signal.whole, signal.url, signal.headers, *columns)).encode()).hexdigest()[:12]


def suffix_of(signal: Signal) -> str:
    """The ending of the file's name in the address, such as ".csv.gz"."""
    found = re.search(r"(\.[A-Za-z]{2,7}){1,2}$", urlsplit(signal.url or "").path)
    return found[0] if found else ""


def check_whole(content: bytes, before: bytes) -> None:
    """Refuse a file that the publisher's own upload cut short, which HTTP delivers without complaint."""
    if len(content) < len(before.rstrip()) and before.startswith(content):
        raise DownloadError("sent only the beginning of its last file. If that is right, add --allow-shorter")
    had_whole_lines = b"\0" not in before[:_SNIFFED_BYTES] and before.endswith(b"\n")
    if had_whole_lines and not content.endswith((b"\n", b"]", b"}")):
        raise DownloadError("sent a file that stops in mid-line. If it is whole, add --allow-shorter")
