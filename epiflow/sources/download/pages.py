"""The rows of an API's page, and the pages' rows as one file."""

import csv
import io
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from epiflow.errors import DownloadError, TransientDownloadError
from epiflow.sources.download.transfer import Page

_JSON = re.compile(rb"(\xef\xbb\xbf)?\s*[\[{]")
_BINARY = (b"\x1f\x8b", b"PK\x03\x04", b"PAR1", b"\xff\xfe", b"\xfe\xff")
_USUAL_KEYS = ("features", "result.records", "records", "results", "data", "value", "items", "rows")
_NO_ROWS = {"links", "_links", "fields", "columns"}
_HALF_A_CHARACTER = re.compile(r"[\ud800-\udc7f\udd00-\udfff]")
_FIRST_LINE = re.compile(rb'(?:"[^"]*"|[^"\n])*\n?')


class Body:
    """A page's content: JSON, JSON Lines, or delimited text with a header."""

    def __init__(self, page: Page, first: "Body | None" = None) -> None:
        self.page, self.is_json, self._first = page, bool(_JSON.match(page.content)), first
        if first and self._header != first._header:
            raise DownloadError("sent a page with other columns than its first, or a message in its place")
        if (
            first
            and not self.is_json
            and self.size
            and page.content.endswith(b"\n") != first.page.content.endswith(b"\n")
        ):
            raise TransientDownloadError("sent a page that stops in mid-line")

    @property
    def _header(self) -> bytes | None:
        return None if self.is_json else self.text[0].strip()

    @cached_property
    def json(self) -> Any:
        """The parsed JSON; None for text or if broken. Bytes that are no UTF-8 pass through, for `encoding` to read."""
        text = self.page.content.decode("utf-8-sig", "surrogateescape") if self.is_json else ""
        with suppress(ValueError, RecursionError):
            return json.loads(text)
        with suppress(ValueError, RecursionError):
            return [json.loads(line) for line in text.split("\n") if line.strip()] or None
        return None

    @property
    def is_envelope(self) -> bool:
        """Whether it is one JSON object, which may say more than its rows."""
        return self.page.content[:64].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{") and isinstance(self.json, dict)

    def at(self, path: str) -> Any:
        """The value of `outer.inner`, or None."""
        value = self.json
        for key in [path] if isinstance(value, dict) and path in value else path.split("."):
            value = value.get(key) if isinstance(value, dict) else None
        return value

    @cached_property
    def rows_key(self) -> str:
        """Where a JSON object has its rows: under a usual name, or else in its longest list of objects."""
        if self._first or not isinstance(self.json, dict):
            return self._first.rows_key if self._first else ""
        inner = [f"{key}.{name}" for key, value in self.json.items() if isinstance(value, dict) for name in value]
        lists = {key: len(self.at(key)) for key in [*self.json, *inner] if _are_records(self.at(key))}
        lists = {key: size for key, size in lists.items() if key.rpartition(".")[2] not in _NO_ROWS}
        return next((key for key in _USUAL_KEYS if key in lists), max(lists, key=lists.__getitem__, default=""))

    @cached_property
    def records(self) -> list[dict[str, Any]]:
        records = self.at(self.rows_key) if self.rows_key else self.json
        if self.json is None:
            raise TransientDownloadError("sent a page that is broken or cut short")
        if not _are_records(records):
            raise DownloadError("sent a page without a list of rows, or an error in its place. Check `url`")
        return records

    @cached_property
    def text(self) -> tuple[bytes, bytes]:
        """The header, and the lines after it."""
        if self.page.content.startswith(_BINARY):
            raise DownloadError("sends pages that cannot be joined. Ask it for CSV in UTF-8, or for JSON")
        content = self.page.content.removeprefix(b"\xef\xbb\xbf")
        end = _FIRST_LINE.match(content).end()  # type: ignore[union-attr]
        return content[:end], content[end:].rstrip(b"\r\n")

    @cached_property
    def size(self) -> int:
        """The number of rows."""
        if self.is_json:
            return len(self.records)
        try:
            return sum(map(bool, csv.reader(io.StringIO(self.text[1].decode("latin-1"), newline=""))))
        except csv.Error:
            return len(self.text[1].splitlines())

    @cached_property
    def rows(self) -> bytes:
        """The rows, as lines of the joined file."""
        if not self.is_json:
            return self.text[1]
        text = ",\n".join(json.dumps(record, ensure_ascii=False) for record in self.records)
        return _HALF_A_CHARACTER.sub("?", text).encode(errors="surrogateescape")


def _are_records(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(each, dict) for each in value)


def joined(first: Body, rows: Sequence[bytes]) -> bytes:
    """The pages as one file. JSON becomes one array, without what was around the rows: a link there may hold a key."""
    if not (rows := [each for each in rows if each]):
        raise TransientDownloadError("sent no rows")
    if first.is_json:
        return b"[\n" + b",\n".join(rows) + b"\n]\n"
    ending = b"\r\n" if first.text[0].endswith(b"\r\n") else b"\n"
    return ending.join([first.text[0].rstrip(b"\r\n"), *rows, b""])
